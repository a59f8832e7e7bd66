import { Box, Button } from "@mui/material";
import { type ReactNode, useState } from "react";
import type { SkillOutcome } from "../../client/api.ts";
import { ago, count, duration, facts } from "../format.ts";
import { Fold, Rows } from "../ui/fold.tsx";
import { Empty, Section } from "../ui/page.tsx";
import { Plot, type Point, type Series } from "../ui/plot.tsx";
import { StatusMark } from "../ui/status.tsx";
import { TRUST } from "./badges.tsx";
import { Execution } from "./execution.tsx";

const SUCCESS: Series = { label: "Succeeded", color: "success-light" };
const FAILURE: Series = { label: "Failed", color: "error-light", isHollow: true };
const PAGE = 10;

/** `outcomes` are newest first. */
export function Activity({ outcomes }: { outcomes: readonly SkillOutcome[] }): ReactNode {
  const [shown, setShown] = useState(PAGE);
  const [newest] = outcomes;
  if (!newest)
    return <Empty title="It has not run yet">Each execution will be counted here, whoever starts it.</Empty>;
  const failures = outcomes.filter(({ success }) => !success).length;
  const summary = `${count(outcomes.length, "execution")}, of which ${failures} failed. The trust score is now ${newest.trustScore.toFixed(2)}.`;
  return (
    <>
      <Section
        title="Trust over time"
        note="The score after each execution: a cautious estimate of its success rate."
      >
        <Plot
          kind="line"
          points={toPoints(outcomes.toReversed())}
          max={1}
          format={(score) => score.toFixed(1)}
          summary={summary}
        />
      </Section>
      <Section title="Recent executions">
        <Rows>
          {outcomes.slice(0, shown).map((outcome) => (
            <Row key={outcome.executionId ?? outcome.at} outcome={outcome} />
          ))}
        </Rows>
        {outcomes.length > shown && (
          <Button sx={{ mt: 1 }} onClick={() => setShown(shown + 2 * PAGE)}>
            Show more
          </Button>
        )}
      </Section>
    </>
  );
}

function toPoints(outcomes: readonly SkillOutcome[]): Point[] {
  return outcomes.map(({ at, success, trustScore, trustLevel, version }, index) => ({
    at,
    value: trustScore,
    series: success ? SUCCESS : FAILURE,
    phase: TRUST[trustLevel],
    flag: outcomes[index - 1]?.version === version ? undefined : `v${version}`,
    text: facts(`v${version}`, TRUST[trustLevel].label, trustScore.toFixed(2)),
  }));
}

function Row({ outcome }: { outcome: SkillOutcome }): ReactNode {
  const { success, error, version, subject, at, executionId } = outcome;
  const summary = (
    <>
      <StatusMark status={success ? "succeeded" : "failed"} />
      <Box
        component="span"
        sx={{
          flex: 1,
          display: "flex",
          flexWrap: "wrap",
          alignItems: "baseline",
          justifyContent: "space-between",
          columnGap: 1,
          overflowWrap: "anywhere",
        }}
      >
        {success ? "Succeeded" : facts("Failed", error !== "Error" && error)}
        <Box component="span" sx={{ typography: "caption", color: "text.secondary" }}>
          {facts(
            `v${version}`,
            subject,
            outcome.duration !== undefined && duration(outcome.duration),
            ago(at),
          )}
        </Box>
      </Box>
    </>
  );
  return (
    <Fold summary={summary}>
      <Execution id={executionId} />
    </Fold>
  );
}
