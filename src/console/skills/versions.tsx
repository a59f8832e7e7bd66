import { Box, Button, Typography } from "@mui/material";
import { structuredPatch } from "diff";
import { type ReactNode, useMemo } from "react";
import { type SkillHistory, type SkillVersion, spellOutInvisible } from "../../client/api.ts";
import { ago, describeStats, facts, json } from "../format.ts";
import { useSession } from "../server.ts";
import { tint } from "../theme.ts";
import { Pre, Tokens } from "../ui/code.tsx";
import type { Confirmation } from "../ui/confirm.tsx";
import { Fold, Rows } from "../ui/fold.tsx";
import { Tag } from "../ui/tag.tsx";
import { BlockLabel, Caption, Muted } from "../ui/text.tsx";
import { askToServe, type Serving } from "./confirmations.tsx";

interface VersionsProps {
  history: SkillHistory;
  /** Why this person cannot change which version serves. */
  whyReadOnly: string | undefined;
  ask(confirmation: Confirmation): void;
}

export function Versions({ history: { versions }, whyReadOnly, ask }: VersionsProps): ReactNode {
  const { api } = useSession();
  const serving = versions.find(({ state }) => state === "active");
  return (
    <>
      {whyReadOnly && <Muted>{whyReadOnly}</Muted>}
      {versions.map((one, index) => {
        const { version, state, stats, savedBy, updatedAt } = one;
        // A candidate is judged against what it would replace.
        const base =
          state === "candidate" && serving
            ? serving
            : versions.slice(index + 1).find((other) => other.state !== "candidate");
        const isPrivate = one.audience === "author";
        const verb = verbFor(one, serving);
        return (
          <Rows key={version} role="group" aria-label={`Version ${version}`}>
            <Box
              sx={{
                display: "flex",
                flexWrap: "wrap",
                alignItems: "center",
                gap: "4px 10px",
                px: 1.75,
                py: 1,
                minHeight: 52,
              }}
            >
              <Typography variant="h2">v{version}</Typography>
              {state === "active" && <Tag tone="success">Serving</Tag>}
              {state === "candidate" && <Tag tone="primary">Candidate</Tag>}
              {state === "active" && isPrivate && <Tag tone="info">Private</Tag>}
              <Caption
                sx={{ order: { xs: 1, sm: 0 }, flex: { xs: "100%", sm: 1 }, overflowWrap: "anywhere" }}
              >
                {facts(`Saved ${ago(updatedAt)}${savedBy ? ` by ${savedBy}` : ""}`, describeStats(stats))}
              </Caption>
              {(state !== "active" || isPrivate) && !whyReadOnly && (
                <Button
                  variant={state === "candidate" ? "contained" : "outlined"}
                  color={state === "candidate" ? "primary" : "inherit"}
                  onClick={() => ask(askToServe(api, one, verb))}
                  sx={{ ml: "auto" }}
                >
                  {verb}
                </Button>
              )}
            </Box>
            {one.doubts?.map(({ advice }) => (
              <Muted key={advice} sx={{ px: 1.75, py: 1, overflowWrap: "anywhere" }}>
                Doubt: {advice}
              </Muted>
            ))}
            <Fold
              summary={base ? `Changes from v${base.version}` : "As first saved"}
              startsOpen={index === 0}
            >
              <Diff title="Code" before={base?.code ?? ""} after={one.code} language="typescript" />
              <Diff
                title="Description and schemas"
                before={base ? describe(base) : ""}
                after={describe(one)}
                language="json"
              />
            </Fold>
          </Rows>
        );
      })}
    </>
  );
}

function verbFor({ state, audience, version }: SkillVersion, serving: SkillVersion | undefined): Serving {
  if (state === "candidate" || audience === "author") return "Promote";
  return serving && version < serving.version ? "Roll back" : "Restore";
}

function describe({ description, usageHints, inputSchema, outputSchema }: SkillVersion): string {
  return json({ description, usageHints, inputSchema, outputSchema });
}

interface DiffProps {
  title: string;
  before: string;
  after: string;
  language: string;
}

const MAX_DIFF_MS = 1000;

const LINES = {
  ...{ px: 0, "& > div": { minWidth: "max-content" } },
  "& > div > *": { display: "block", px: 1.75, textDecoration: "none" },
  "& ins": { bgcolor: tint("success", 0.12) },
  "& del": { bgcolor: tint("error", 0.12) },
};

function Diff({ title, before, after, language }: DiffProps): ReactNode {
  const lines = useMemo(
    () => linesOf(`${before.trimEnd()}\n`.replace(/^\n$/, ""), `${after.trimEnd()}\n`),
    [before, after],
  );
  if (lines.length === 0) return null;
  return (
    <Box sx={{ bgcolor: "background.sunken" }}>
      <BlockLabel>{title}</BlockLabel>
      <Pre tabIndex={0} sx={LINES}>
        <div>
          {lines.map((line, index) => {
            const Line = line.startsWith("+") ? "ins" : line.startsWith("-") ? "del" : "span";
            return (
              <Line key={index}>
                {line[0]} <Tokens code={spellOutInvisible(line.slice(1))} language={language} />
              </Line>
            );
          })}
        </div>
      </Pre>
    </Box>
  );
}

/** A diff's lines, each with its sign. Texts too different to compare in time are shown as replaced whole. */
function linesOf(before: string, after: string): string[] {
  const patch = structuredPatch("", "", before, after, "", "", { context: 3, timeout: MAX_DIFF_MS });
  const signed = (sign: string, text: string): string[] =>
    text
      .trimEnd()
      .split("\n")
      .map((line) => sign + line);
  if (!patch) return [...signed("-", before), ...signed("+", after)];
  return patch.hunks.flatMap(({ lines }, index) => (index > 0 ? ["⋯", ...lines] : lines));
}
