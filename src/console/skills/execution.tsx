import { Box } from "@mui/material";
import { type ReactNode, useCallback } from "react";
import { decodeJson, type Journal } from "../../client/api.ts";
import type { ScriptCall } from "../../client/index.ts";
import { useResource } from "../requests.ts";
import { useSession } from "../server.ts";
import { CallList, Labelled } from "../ui/call-list.tsx";
import { Loaded } from "../ui/page.tsx";
import { Muted } from "../ui/text.tsx";

/** What an execution's journal says: its input, calls, logs and outcome. */
export function Execution({ id }: { id: string | undefined }): ReactNode {
  const { api } = useSession();
  const resource = useResource(
    useCallback(async () => (id === undefined ? null : api.execution(id)), [api, id]),
  );
  const missing = (
    <Muted sx={{ px: 1.75, py: 1.25, bgcolor: "background.sunken" }}>
      There is no journal to show. It is private to whoever started the execution, and is kept only for a
      time.
    </Muted>
  );
  if (resource.error?.name === "ExecutionNotFound") return missing;
  return (
    <Loaded resource={resource} name="The journal">
      {(journal) => (journal ? <JournalView journal={journal} /> : missing)}
    </Loaded>
  );
}

function JournalView({ journal: { script, calls, logs, outcome } }: { journal: Journal }): ReactNode {
  return (
    <Box>
      <Labelled label="Input" value={decodeJson(script?.input ?? "")} />
      <CallList calls={calls.map(toCall)} unfinished="stopped" />
      {logs && <Labelled label="Logs" value={logs.join("\n")} />}
      {outcome?.error ? (
        <Labelled label="Error" value={`${outcome.error.name}: ${outcome.error.message}`} />
      ) : (
        outcome && <Labelled label="Result" value={decodeJson(outcome.value)} />
      )}
    </Box>
  );
}

function toCall({ index, name, args, answer, duration }: Journal["calls"][number]): ScriptCall {
  const call = { id: String(index), name, args: decodeJson(args), duration };
  if (!answer) return { ...call, status: "running" };
  if (answer.error) return { ...call, status: "failed", error: answer.error.message };
  return { ...call, status: "succeeded", result: decodeJson(answer.value) };
}
