import { Box, LinearProgress, Link } from "@mui/material";
import { type ReactNode, useCallback } from "react";
import type { RequestUsage } from "../../client/api.ts";
import { bytes, count, facts, number, percent, SCRIPTED_TOKENS, shortNumber } from "../format.ts";
import { useResource } from "../requests.ts";
import { hrefOf } from "../route.ts";
import { useSession } from "../server.ts";
import { Rows } from "../ui/fold.tsx";
import { Empty, Figures, Heading, Loaded, Page, Section } from "../ui/page.tsx";
import { Plot, roundUp, type Series } from "../ui/plot.tsx";
import { Muted } from "../ui/text.tsx";
import { Unanswered } from "./unanswered.tsx";

type Requests = { requests: readonly RequestUsage[] };

const WINDOW = 20;
const MOST_REUSED = 5;
const NOT_KNOWN = "Not known";

const KINDS: Record<RequestUsage["kind"], Series> = {
  reused: { label: "Reused a skill", color: "success-light" },
  learned: { label: "Learned one", color: "primary-light", isHollow: true },
  script: { label: "Wrote a script", color: "warning-light", isHollow: true },
  plain: { label: "Ran no script", color: "grey-500" },
};

export function Overview(): ReactNode {
  const { api } = useSession();
  const resource = useResource(useCallback(() => api.requests(), [api]));
  return (
    <Page title="Overview">
      <Heading title="Overview">How the latest requests ended, and what they cost.</Heading>
      <Loaded resource={resource} name="The requests">
        {({ requests }) =>
          requests.length > 0 ? (
            <Report requests={requests} />
          ) : (
            <Empty title="No requests yet">
              <Link href={hrefOf({ view: "chat" })}>Ask something</Link>, and it will be counted here.
            </Empty>
          )
        }
      </Loaded>
    </Page>
  );
}

function Report({ requests }: Requests): ReactNode {
  const { isScripted } = useSession();
  // A request that ended early used few tokens, and would pass for a cheap one.
  const answered = requests.filter(({ outcome }) => outcome === "answered");
  const failed = requests.filter(({ outcome }) => outcome === "failed" || outcome === "lost");
  // The tokens of a retried answer include those of its failure.
  const metered = answered.filter(({ tokens, error }) => tokens !== undefined && !error);
  const saving = describeSaving(answered);
  const hasAnswers = answered.length > 0;
  return (
    <>
      <Figures
        items={[
          ["Answered", `${number(answered.length)} of ${number(requests.length)}`],
          ["Failed or lost", number(failed.length)],
          ["Reused a skill", hasAnswers ? percent(reuseOf(answered)) : "–"],
          [
            "Tokens per answer",
            metered.length > 0 ? number(meanTokens(metered)) : hasAnswers ? NOT_KNOWN : "–",
          ],
          ["Tokens saved (estimate)", saving.figure],
          ["Kept from the model", bytes(answered.reduce((sum, { bytesKeptOut }) => sum + bytesKeptOut, 0))],
        ]}
      />
      <Muted>
        {saving.method} {isScripted && metered.length > 0 && `Tokens are ${SCRIPTED_TOKENS}.`}
      </Muted>
      <Unanswered requests={requests} />
      {hasAnswers && (
        <>
          <Section
            title="Reuse"
            note={`At each answer, the share of the last ${WINDOW} that reused a skill.`}
          >
            <ReusePlot requests={answered} />
          </Section>
          <Section
            title="Tokens per answer"
            note="Input and output of every model call, the selector's included."
          >
            {metered.length > 0 ? (
              <TokenPlot requests={metered} />
            ) : (
              <Empty title="No tokens to show">
                The model reported none, or each answer followed a failure.
              </Empty>
            )}
          </Section>
          <MostReused requests={answered} />
        </>
      )}
    </>
  );
}

function describeSaving(answered: readonly RequestUsage[]): { figure: string; method: string } {
  const reuses = answered.filter(({ kind }) => kind === "reused");
  if (reuses.length === 0)
    return { figure: "–", method: "No answer has reused a skill, so there is no saving to estimate." };
  const known = reuses.flatMap(({ tokensSaved }) => tokensSaved ?? []);
  const total = known.reduce((sum, tokens) => sum + tokens, 0);
  const unknown = reuses.length - known.length;
  const sentences = [
    "The estimate is what the request that learned a skill used, less what each reuse used, the selector included.",
    total < 0 && "It is negative: reuse took more, as it can late in a long chat.",
    unknown > 0 &&
      `It is not known for ${unknown} of ${count(reuses.length, "reuse")}: one of the two requests reported no usage, was retried, or is not on record.`,
  ];
  return {
    figure: known.length > 0 ? number(total) : NOT_KNOWN,
    method: sentences.filter(Boolean).join(" "),
  };
}

function ReusePlot({ requests }: Requests): ReactNode {
  const points = requests.map(({ at, kind, skills }, index) => ({
    at,
    value: reuseOf(requests.slice(Math.max(0, index + 1 - WINDOW), index + 1)),
    series: KINDS[kind],
    text: kind === "reused" ? `Reused ${skills.join(", ")}` : KINDS[kind].label,
  }));
  const summary = `Of ${count(requests.length, "answer")}, ${percent(reuseOf(requests))} reused a skill.`;
  return <Plot kind="line" points={points} max={1} format={percent} summary={summary} />;
}

function TokenPlot({ requests }: Requests): ReactNode {
  const points = requests.map(({ at, kind, tokens = 0, tokensSaved }) => ({
    at,
    value: tokens,
    series: KINDS[kind],
    text: facts(
      count(tokens, "token"),
      tokensSaved !== undefined && `an estimated ${number(tokensSaved)} saved`,
    ),
  }));
  const means = Object.entries(KINDS).flatMap(([kind, { label }]) => {
    const some = requests.filter((request) => request.kind === kind);
    return some.length > 0 ? `${label}: ${count(meanTokens(some), "token")} on average.` : [];
  });
  const max = roundUp(Math.max(...points.map(({ value }) => value)));
  return <Plot kind="bars" points={points} max={max} format={shortNumber} summary={means.join(" ")} />;
}

function MostReused({ requests }: Requests): ReactNode {
  const uses = new Map<string, number>();
  for (const name of requests.flatMap(({ skills }) => skills)) uses.set(name, (uses.get(name) ?? 0) + 1);
  const ranked = [...uses].sort(([, a], [, b]) => b - a).slice(0, MOST_REUSED);
  if (ranked.length === 0) return null;
  return (
    <Section title="Most reused">
      <Rows>
        {ranked.map(([name, times]) => (
          <Box
            key={name}
            sx={{
              display: "grid",
              gridTemplateColumns: { xs: "1fr 90px", sm: "1fr 1fr 90px" },
              alignItems: "center",
              gap: 2,
              px: 2,
              py: 1.25,
            }}
          >
            <Link href={hrefOf({ view: "skills", id: name })} variant="body2" underline="hover" noWrap>
              <code>{name}</code>
            </Link>
            <LinearProgress
              variant="determinate"
              value={(100 * times) / requests.length}
              color="success"
              aria-hidden
              sx={{
                display: { xs: "none", sm: "block" },
                height: 6,
                borderRadius: 1,
                bgcolor: "action.hover",
              }}
            />
            <Muted align="right">{count(times, "answer")}</Muted>
          </Box>
        ))}
      </Rows>
    </Section>
  );
}

function reuseOf(requests: readonly RequestUsage[]): number {
  return requests.filter(({ kind }) => kind === "reused").length / requests.length;
}

function meanTokens(requests: readonly RequestUsage[]): number {
  return requests.reduce((sum, { tokens = 0 }) => sum + tokens, 0) / requests.length;
}
