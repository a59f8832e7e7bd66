import { Box, Button, Typography } from "@mui/material";
import type { ReactNode } from "react";
import type { SkillHistory, SkillVersion } from "../../client/api.ts";
import { ago, count, facts, json, percent } from "../format.ts";
import { useSession } from "../server.ts";
import type { Question } from "../ui/confirm.tsx";
import { Fold, Rows } from "../ui/fold.tsx";
import { Tag } from "../ui/tag.tsx";
import { Diff } from "./diff.tsx";
import { askToServe, type Serving } from "./questions.tsx";

interface VersionsProps {
  history: SkillHistory;
  /** Why this person cannot change which version serves. */
  whyFixed: string | undefined;
  ask(question: Question): void;
}

export function Versions({ history: { versions }, whyFixed, ask }: VersionsProps): ReactNode {
  const { api } = useSession();
  const serving = versions.find(({ state }) => state === "active");
  return (
    <>
      {whyFixed && (
        <Typography variant="body2" color="textSecondary">
          {whyFixed}
        </Typography>
      )}
      {versions.map((one, index) => {
        const { version, state, stats, savedBy, updatedAt } = one;
        // A candidate is judged against what it would replace.
        const base =
          state === "candidate" && serving
            ? serving
            : versions.slice(index + 1).find((other) => other.state !== "candidate");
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
              <Typography
                variant="caption"
                color="textSecondary"
                sx={{ order: { xs: 1, sm: 0 }, flex: { xs: "100%", sm: 1 }, overflowWrap: "anywhere" }}
              >
                {facts(
                  `Saved ${ago(updatedAt)}${savedBy ? ` by ${savedBy}` : ""}`,
                  count(stats.executions, "run"),
                  stats.executions && `${percent(stats.successRate)} succeeded`,
                )}
              </Typography>
              {state !== "active" && !whyFixed && (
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

function verbFor({ state, version }: SkillVersion, serving: SkillVersion | undefined): Serving {
  if (state === "candidate") return "Promote";
  return serving && version < serving.version ? "Roll back" : "Restore";
}

function describe({ description, usageHints, inputSchema, outputSchema }: SkillVersion): string {
  return json({ description, usageHints, inputSchema, outputSchema });
}
