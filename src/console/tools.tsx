import { Box, Stack, Typography } from "@mui/material";
import { type ReactNode, useCallback, useState } from "react";
import { type ListedSource, type ListedTool, spellOutInvisible, type ToolsReport } from "../client/api.ts";
import { count } from "./format.ts";
import { useResource } from "./requests.ts";
import { useSession } from "./server.ts";
import { FirstRows, Rows, ShowAll } from "./ui/fold.tsx";
import { Notice } from "./ui/notice.tsx";
import { Empty, Heading, Loaded, Page } from "./ui/page.tsx";
import { SearchField } from "./ui/search-field.tsx";
import { Tag } from "./ui/tag.tsx";
import { Caption, Muted, WRAPPED } from "./ui/text.tsx";

/** An API can have a thousand tools, and the next source should still be in sight. */
const FIRST_TOOLS = 8;
const FIRST_PROBLEMS = 3;

const STATES = {
  up: <Tag tone="success">Up</Tag>,
  starting: <Tag tone="warning">Starting</Tag>,
  down: <Tag tone="error">Down</Tag>,
  unknown: undefined,
};

const APPROVALS = {
  always: <Tag tone="warning">Needs approval</Tag>,
  sometimes: <Tag tone="warning">May need approval</Tag>,
  never: undefined,
};

export function Tools(): ReactNode {
  const { api } = useSession();
  const resource = useResource(useCallback(() => api.tools(), [api]));
  return (
    <Page title="Tools">
      <Heading title="Tools">What scripts can call, and the state of each source.</Heading>
      <Loaded resource={resource} name="The tools">
        {(report) => <Groups {...report} />}
      </Loaded>
    </Page>
  );
}

function Groups({ sources, tools }: ToolsReport): ReactNode {
  const [query, setQuery] = useState("");
  if (sources.length + tools.length === 0)
    return <Empty title="No tools yet">Add your own tools, an API or an MCP server to the agent.</Empty>;

  const words = query.toLowerCase().match(/\S+/g) ?? [];
  const found = tools.filter((tool) => {
    const text = `${tool.function} ${tool.summary}`.toLowerCase();
    return words.every((word) => text.includes(word));
  });
  // Sources that need attention come first.
  const groups = [
    ...sources.filter(({ error }) => error),
    undefined,
    ...sources.filter(({ error }) => !error),
  ]
    .map((source) => ({ source, tools: found.filter((tool) => tool.source === source?.name) }))
    .filter((group) => group.tools.length > 0 || (group.source && words.length === 0));
  return (
    <>
      <Box role="search">
        <SearchField label="Search tools" value={query} onChange={setQuery} />
      </Box>
      {groups.map((group) => (
        <Group key={group.source?.name ?? ""} {...group} />
      ))}
      {groups.length === 0 && <Empty title="No tool matches">Try other words.</Empty>}
    </>
  );
}

function Group({ source, tools }: { source?: ListedSource; tools: ListedTool[] }): ReactNode {
  return (
    <Stack component="section" spacing={1.25}>
      <Box sx={{ display: "flex", flexWrap: "wrap", alignItems: "center", columnGap: 1.25 }}>
        <Typography variant="h2" sx={WRAPPED}>
          {source?.name ?? "The agent's own"}
        </Typography>
        {source && STATES[source.state]}
        <Caption>{count(tools.length, "tool")}</Caption>
      </Box>
      {source?.error && (
        <Notice tone="error" title={source.error}>
          The server keeps trying to connect. Its log, and <code>skillwright tools</code>, have the details.
        </Notice>
      )}
      {source && source.problems.length > 0 && <Problems problems={source.problems} />}
      {tools.length > 0 && (
        <Rows>
          <FirstRows limit={FIRST_TOOLS} of={count(tools.length, "tool")}>
            {tools.map((tool) => (
              <Row key={tool.function} tool={tool} />
            ))}
          </FirstRows>
        </Rows>
      )}
    </Stack>
  );
}

function Problems({ problems }: { problems: string[] }): ReactNode {
  const [showsAll, setShowsAll] = useState(false);
  const distinct = [...new Set(problems)];
  const total = count(distinct.length, "problem");
  const toggle = distinct.length > FIRST_PROBLEMS && (
    <ShowAll of={total} isOn={showsAll} onChange={setShowsAll} />
  );
  return (
    <Notice tone="warning" title={total} action={toggle}>
      {(showsAll ? distinct : distinct.slice(0, FIRST_PROBLEMS)).map((problem) => (
        <Box key={problem} sx={{ mt: 0.5 }}>
          {spellOutInvisible(problem)}
        </Box>
      ))}
    </Notice>
  );
}

function Row({ tool }: { tool: ListedTool }): ReactNode {
  return (
    <Box sx={{ px: 2, py: 1.25 }}>
      <Box sx={{ display: "flex", flexWrap: "wrap", alignItems: "center", columnGap: 1.25, rowGap: 0.5 }}>
        <Box component="code" sx={{ fontSize: "0.875rem", fontWeight: 600, overflowWrap: "anywhere" }}>
          {tool.function}
        </Box>
        {tool.readOnly && <Tag>Read-only</Tag>}
        {APPROVALS[tool.approval]}
      </Box>
      <Muted sx={{ mt: 0.25, ...WRAPPED }}>{spellOutInvisible(tool.summary)}</Muted>
    </Box>
  );
}
