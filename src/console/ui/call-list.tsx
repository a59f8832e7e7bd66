import { Box } from "@mui/material";
import { memo, type ReactNode, useState } from "react";
import type { ScriptCall } from "../../client/index.ts";
import { count, duration, json } from "../format.ts";
import { Value } from "./code.tsx";
import { Fold, Preview, ShowAll } from "./fold.tsx";
import { type Status, StatusMark } from "./status.tsx";
import { BlockLabel, Caption } from "./text.tsx";

const FEW = 3;

interface CallListProps {
  calls: readonly ScriptCall[];
  /** How to show a call that has not ended: it is running only while its script is. */
  unfinished: Status;
}

/** The latest calls, which in a running script are where things happen. Failures are never left out. */
export function CallList({ calls, unfinished }: CallListProps): ReactNode {
  const [showsAll, setShowsAll] = useState(false);
  const failed = calls.filter(({ status }) => status === "failed").slice(-FEW);
  const isShort = showsAll || calls.length <= FEW + 1;
  const shown = isShort
    ? calls
    : calls.filter((call, index) => index >= calls.length - FEW || failed.includes(call));
  if (calls.length === 0) return null;
  return (
    <Box role="group" aria-label="Calls" sx={{ py: 0.5, "& summary": { py: 0.5 } }}>
      {calls.length > FEW + 1 && (
        <ShowAll of={count(calls.length, "call")} isOn={showsAll} onChange={setShowsAll} />
      )}
      {shown.map((call) => (
        <CallRow key={call.id} call={call} unfinished={unfinished} />
      ))}
    </Box>
  );
}

const CallRow = memo(({ call, unfinished }: { call: ScriptCall; unfinished: Status }): ReactNode => {
  const summary = (
    <>
      <StatusMark status={call.status === "running" ? unfinished : call.status} />
      <Box component="code" sx={{ fontSize: "0.75rem", fontWeight: 600, overflowWrap: "anywhere" }}>
        {call.name.replace(/^external_/, "")}
      </Box>
      <Preview>{typeof call.args === "string" ? call.args : json(call.args ?? {}, 0)}</Preview>
      <Caption sx={{ whiteSpace: "nowrap" }}>
        {call.duration !== undefined && duration(call.duration)}
      </Caption>
    </>
  );
  return (
    <Fold summary={summary}>
      <Labelled label="Arguments" value={call.args ?? {}} />
      {call.status === "succeeded" && <Labelled label="Result" value={call.result} />}
      {call.status === "failed" && <Labelled label="Error" value={call.error} />}
    </Fold>
  );
});

export function Labelled({ label, value }: { label: string; value: unknown }): ReactNode {
  return (
    <Box sx={{ bgcolor: "background.sunken", "& pre": { pt: 0.25 } }}>
      <BlockLabel>{label}</BlockLabel>
      <Value value={value} />
    </Box>
  );
}
