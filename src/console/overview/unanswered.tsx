import { Box, Link, Typography } from "@mui/material";
import type { ReactNode } from "react";
import { type RequestUsage, spellOutInvisible } from "../../client/api.ts";
import { ago, count, facts } from "../format.ts";
import { hrefOf } from "../route.ts";
import { FirstRows, Rows } from "../ui/fold.tsx";
import { OUTCOMES, OutcomeTag } from "../ui/outcome.tsx";
import { Section } from "../ui/page.tsx";
import { Caption, Muted, WRAPPED } from "../ui/text.tsx";

const FIRST_CAUSES = 6;
const BY_URGENCY = Object.keys(OUTCOMES);

/** Requests that ended the same way for the same reason, newest first. */
type Alike = [RequestUsage, ...RequestUsage[]];

/** Each request that has no answer, or got one only on a retry. An outage fails many at once, so those alike share a row. */
export function Unanswered({ requests }: { requests: readonly RequestUsage[] }): ReactNode {
  const byCause = new Map<string, Alike>();
  for (const request of requests.toReversed()) {
    if (request.outcome === "answered" && !request.error) continue;
    const cause = JSON.stringify([request.outcome, request.error]);
    byCause.set(cause, [...(byCause.get(cause) ?? []), request] as Alike);
  }
  const urgency = ([{ outcome }]: Alike): number => BY_URGENCY.indexOf(outcome);
  const causes = [...byCause].sort(([, a], [, b]) => urgency(a) - urgency(b));
  if (causes.length === 0) return null;
  return (
    <Section
      title="Failures and open requests"
      note="Only answered requests count in the figures for reuse and tokens."
    >
      <Rows>
        <FirstRows limit={FIRST_CAUSES} of={count(causes.length, "cause")}>
          {causes.map(([cause, alike]) => (
            <Cause key={cause} alike={alike} />
          ))}
        </FirstRows>
      </Rows>
    </Section>
  );
}

function Cause({ alike }: { alike: Alike }): ReactNode {
  const [{ outcome, error, at }] = alike;
  const threadId = alike.find((request) => request.threadId !== undefined)?.threadId;
  const wasRetried = error && outcome !== "failed" && outcome !== "lost";
  return (
    <Box sx={{ px: 2, py: 1.25 }}>
      <Box sx={{ display: "flex", flexWrap: "wrap", alignItems: "center", gap: "4px 10px" }}>
        <OutcomeTag outcome={outcome} />
        {error && (
          <Typography variant="body2" sx={WRAPPED}>
            {wasRetried && "on a retry, after "}
            <Box component="code" sx={{ fontWeight: 600 }}>
              {error.code}
            </Box>
          </Typography>
        )}
        <Caption sx={{ ml: { sm: "auto" } }}>{facts(count(alike.length, "request"), ago(at))}</Caption>
      </Box>
      <Muted sx={{ mt: 0.5, ...WRAPPED }}>
        {error
          ? spellOutInvisible(error.message ?? "Only its author and admins can read the message.")
          : OUTCOMES[outcome].meaning}{" "}
        {threadId !== undefined && (
          <Link href={hrefOf({ view: "chat", id: threadId })} sx={{ whiteSpace: "nowrap" }}>
            {alike.length > 1 ? "Open your latest chat" : "Open the chat"}
          </Link>
        )}
      </Muted>
    </Box>
  );
}
