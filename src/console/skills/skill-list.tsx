import { Box, Button, ButtonBase, Link, TextField, Typography } from "@mui/material";
import { type ReactNode, useCallback, useEffect, useState } from "react";
import type { ListedSkill } from "../../client/api.ts";
import { describeStats, facts } from "../format.ts";
import { useResource } from "../requests.ts";
import { hrefOf } from "../route.ts";
import { useSession } from "../server.ts";
import { Rows } from "../ui/fold.tsx";
import { Empty, Heading, Loaded, Page } from "../ui/page.tsx";
import { SearchField } from "../ui/search-field.tsx";
import { Badges, STATES, TRUST } from "./badges.tsx";

type Filter = { q: string; trust: string; state: string };

const TYPING_MS = 200;
const { retired: _retired, ...MEMBERS_STATES } = STATES;

export function SkillList(): ReactNode {
  const { caller } = useSession();
  const [typed, setTyped] = useState("");
  const [filter, setFilter] = useState<Filter>({ q: "", trust: "", state: "" });
  useEffect(() => {
    const timer = setTimeout(
      () => setFilter((now) => (now.q === typed ? now : { ...now, q: typed })),
      TYPING_MS,
    );
    return () => clearTimeout(timer);
  }, [typed]);
  return (
    <Page title="Skills">
      <Heading title="Skills">
        Scripts that worked, kept for the next request. They earn trust by their results.
      </Heading>
      <Box
        role="search"
        sx={{ display: "grid", gridTemplateColumns: { xs: "1fr 1fr", sm: "1fr 150px 180px" }, gap: 1.25 }}
      >
        <SearchField
          label="Search skills"
          value={typed}
          onChange={setTyped}
          sx={{ gridColumn: { xs: "span 2", sm: "auto" } }}
        />
        <Choice
          label="Trust"
          options={TRUST}
          value={filter.trust}
          onChange={(trust) => setFilter({ ...filter, trust })}
        />
        <Choice
          label="State"
          options={caller.admin ? STATES : MEMBERS_STATES}
          value={filter.state}
          onChange={(state) => setFilter({ ...filter, state })}
        />
      </Box>
      <Results filter={filter} />
    </Page>
  );
}

interface ChoiceProps {
  label: string;
  options: Record<string, { label: string }>;
  value: string;
  onChange(value: string): void;
}

function Choice({ label, options, value, onChange }: ChoiceProps): ReactNode {
  return (
    <TextField
      select
      value={value}
      onChange={(event) => onChange(event.target.value)}
      slotProps={{ select: { native: true }, htmlInput: { "aria-label": label } }}
    >
      <option value="">Any {label.toLowerCase()}</option>
      {Object.entries(options).map(([key, option]) => (
        <option key={key} value={key}>
          {option.label}
        </option>
      ))}
    </TextField>
  );
}

/** One page, and on request the next. */
function Results({ filter, cursor }: { filter: Filter; cursor?: string }): ReactNode {
  const { api } = useSession();
  const resource = useResource(useCallback(() => api.skills({ ...filter, cursor }), [api, filter, cursor]));
  const [extended, setExtended] = useState<object>();
  return (
    <Loaded resource={resource} name="The skills">
      {(page) => (
        <>
          {page.skills.length > 0 && (
            <Rows>
              {page.skills.map((skill) => (
                <Row key={skill.name} skill={skill} />
              ))}
            </Rows>
          )}
          {page.skills.length === 0 && !page.cursor && !cursor && (
            <NoSkills isFiltered={Object.values(filter).some(Boolean)} />
          )}
          {page.cursor && extended === page && <Results filter={filter} cursor={page.cursor} />}
          {page.cursor && extended !== page && <Button onClick={() => setExtended(page)}>Show more</Button>}
        </>
      )}
    </Loaded>
  );
}

function Row({ skill }: { skill: ListedSkill }): ReactNode {
  const { name, description, version, stats } = skill;
  return (
    <div>
      <ButtonBase
        href={hrefOf({ view: "skills", id: name })}
        sx={{ display: "block", px: 2, py: 1.5, "&:hover": { bgcolor: "action.hover" } }}
      >
        <Box sx={{ display: "flex", flexWrap: "wrap", alignItems: "center", columnGap: 1.25, rowGap: 0.5 }}>
          <Box component="code" sx={{ fontSize: "0.875rem", fontWeight: 600, overflowWrap: "anywhere" }}>
            {name}
          </Box>
          <Badges skill={skill} />
        </Box>
        <Box
          sx={{ display: { sm: "flex" }, alignItems: "baseline", gap: 3, mt: 0.5, color: "text.secondary" }}
        >
          <Typography variant="body2" sx={{ flex: 1, overflowWrap: "anywhere" }}>
            {description}
          </Typography>
          <Typography variant="caption">{facts(`v${version}`, describeStats(stats))}</Typography>
        </Box>
      </ButtonBase>
    </div>
  );
}

function NoSkills({ isFiltered }: { isFiltered: boolean }): ReactNode {
  if (isFiltered) return <Empty title="No skill matches">Try other words, or fewer filters.</Empty>;
  return (
    <Empty title="No skills yet">
      The agent saves a script that is worth running again.{" "}
      <Link href={hrefOf({ view: "chat" })}>Ask it something</Link> to begin.
    </Empty>
  );
}
