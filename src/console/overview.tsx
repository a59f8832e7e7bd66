import { Box, LinearProgress, Link } from "@mui/material";
import { type ReactNode, useCallback } from "react";
import type { RequestUsage } from "../client/api.ts";
import { bytes, count, number, percent, shortNumber } from "./format.ts";
import { useResource } from "./requests.ts";
import { hrefOf } from "./route.ts";
import { useSession } from "./server.ts";
import { Rows } from "./ui/fold.tsx";
import { Empty, Figures, Heading, Loaded, Page, Section } from "./ui/page.tsx";
import { Plot, roundUp, type Series } from "./ui/plot.tsx";
import { Muted } from "./ui/text.tsx";

type Requests = { requests: readonly RequestUsage[] };

const WINDOW = 20;
const MOST_REUSED = 5;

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
      <Heading title="Overview">How the latest requests were answered, and what they cost.</Heading>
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
  const metered = isScripted ? [] : requests.filter(({ tokens }) => tokens !== undefined);
  return (
    <>
      <Figures
        items={[
          ["Requests", number(requests.length)],
          ["Reused a skill", percent(reuseOf(requests))],
          ["Tokens per request", metered.length > 0 ? number(meanTokens(metered)) : "–"],
          ["Kept from the model", bytes(requests.reduce((sum, { bytesKeptOut }) => sum + bytesKeptOut, 0))],
        ]}
      />
      <Section title="Reuse" note={`At each request, the share of the last ${WINDOW} that a skill answered.`}>
        <ReusePlot requests={requests} />
      </Section>
      <Section
        title="Tokens per request"
        note="Input and output of every model call, the selector's included."
      >
        {metered.length > 0 ? (
          <TokenPlot requests={metered} />
        ) : (
          <Empty title="No tokens to show">
            {isScripted
              ? "A scripted model uses none. Connect a model to see what reuse saves."
              : "The model has not reported any."}
          </Empty>
        )}
      </Section>
      <MostReused requests={requests} />
    </>
  );
}

function ReusePlot({ requests }: Requests): ReactNode {
  const points = requests.map(({ at, kind, skills }, index) => ({
    at,
    value: reuseOf(requests.slice(Math.max(0, index + 1 - WINDOW), index + 1)),
    series: KINDS[kind],
    text: kind === "reused" ? `Reused ${skills.join(", ")}` : KINDS[kind].label,
  }));
  const summary = `Of ${count(requests.length, "request")}, ${percent(reuseOf(requests))} reused a skill.`;
  return <Plot kind="line" points={points} max={1} format={percent} summary={summary} />;
}

function TokenPlot({ requests }: Requests): ReactNode {
  const points = requests.map(({ at, kind, tokens = 0 }) => ({
    at,
    value: tokens,
    series: KINDS[kind],
    text: count(tokens, "token"),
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
            <Muted align="right">{count(times, "request")}</Muted>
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
