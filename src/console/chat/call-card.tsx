import { Box, Typography } from "@mui/material";
import type { ChatMessageStatus, ChatToolInvocation } from "@mui/x-chat/types";
import { parse as parsePartial } from "partial-json";
import { memo, type ReactNode, useState } from "react";
import type { ScriptPart } from "../../client/index.ts";
import { bytes, count, duration, facts, json } from "../format.ts";
import { CallList, Labelled } from "../ui/call-list.tsx";
import { Code, Value } from "../ui/code.tsx";
import { Fold, Preview, Rows, ShowAll } from "../ui/fold.tsx";
import { type Status, StatusMark } from "../ui/status.tsx";
import { Caption, Muted, WRAPPED } from "../ui/text.tsx";

interface CallCardProps {
  call: ChatToolInvocation;
  script: ScriptPart | undefined;
  /** Its arguments so far, while the model writes them. */
  draft: string | undefined;
  /** The status of the answer if the call is in its last step, and otherwise `"sent"`. */
  stepStatus: ChatMessageStatus | undefined;
}

/** What the model is shown of `execute_typescript`. */
interface ScriptOutput {
  success?: boolean;
  result?: unknown;
  error?: { name: string; message: string; line?: number };
  logs?: string[];
  saved?: { success: boolean; error?: string; candidate?: boolean; version?: number };
}

const EXECUTE = "execute_typescript";
const FEW_LINES = 7;

/** One of the model's calls: a script, a skill, or a plain tool. */
export const CallCard = memo((props: CallCardProps): ReactNode => {
  const { call, script } = props;
  const status = statusOf(props);
  if (call.toolName === EXECUTE || script) return <ScriptCard {...props} status={status} />;
  const summary = (
    <>
      <StatusMark status={status} />
      <Box component="code" sx={{ fontWeight: 600, overflowWrap: "anywhere" }}>
        {call.toolName}
      </Box>
      <Preview>{props.draft ?? json(call.input ?? {}, 0)}</Preview>
    </>
  );
  return (
    <Rows role="group" aria-label={`Call to ${call.toolName}`}>
      <Fold summary={summary}>
        <Labelled label="Arguments" value={call.input ?? {}} />
        {call.state === "output-available" && <Labelled label="Result" value={call.output} />}
      </Fold>
      {status === "failed" && <Failure text={call.errorText} />}
    </Rows>
  );
});

function ScriptCard({ call, script, draft, status }: CallCardProps & { status: Status }): ReactNode {
  const isWritten = call.toolName === EXECUTE;
  const { typescriptCode: code, input } = isWritten
    ? Object(call.input ?? readDraft(draft))
    : { typescriptCode: undefined, input: call.input };
  const output: ScriptOutput = isWritten ? Object(call.output) : { result: call.output };
  const logs =
    script?.logs.map(({ level, message }) => (level === "log" ? message : `${level}: ${message}`)) ??
    output.logs ??
    [];
  const { error, saved } = output;
  const at = error?.line ? ` at line ${error.line}` : "";
  const failure = error ? `${error.name}${at}: ${error.message}` : call.errorText;
  return (
    <Rows role="group" aria-label={isWritten ? "Script" : `Skill ${script?.skill}`}>
      <Box sx={{ display: "flex", flexWrap: "wrap", alignItems: "center", columnGap: 1, px: 1.5, py: 1 }}>
        <StatusMark status={status} />
        <Typography variant="body2" sx={{ fontWeight: 600, mr: "auto", overflowWrap: "anywhere" }}>
          {isWritten ? (
            "Script"
          ) : (
            <>
              Skill <code>{script?.skill}</code>
            </>
          )}
        </Typography>
        <Caption>
          {call.state === "input-streaming" && status === "running"
            ? "Being written"
            : describe(script, status)}
        </Caption>
      </Box>
      {typeof code === "string" && <Source code={code} isBeingWritten={draft !== undefined} />}
      {input !== undefined && <ValueFold label="Input" value={input} />}
      {script && (
        <CallList
          calls={script.calls}
          unfinished={status === "running" || status === "paused" ? status : "stopped"}
        />
      )}
      {logs.length > 0 && (
        <Fold summary="Logs" preview={logs.at(-1)}>
          <Value value={logs.join("\n")} />
        </Fold>
      )}
      {status === "succeeded" && <ValueFold label="Result" value={output.result} />}
      {status === "failed" && <Failure text={failure} />}
      {saved && (saved.candidate || !saved.success) && (
        <Muted sx={{ px: 1.75, py: 1, overflowWrap: "anywhere" }}>
          {saved.success
            ? `Saved as version ${saved.version}, which waits for an admin to promote it.`
            : `Not saved as a skill: ${saved.error}`}
        </Muted>
      )}
    </Rows>
  );
}

function Source({ code, isBeingWritten }: { code: string; isBeingWritten: boolean }): ReactNode {
  const [showsAll, setShowsAll] = useState(false);
  const lines = code.trimEnd().split("\n");
  const isLong = !isBeingWritten && lines.length > FEW_LINES + 3;
  return (
    <Box sx={{ bgcolor: "background.sunken" }}>
      <Code code={isLong && !showsAll ? lines.slice(0, FEW_LINES).join("\n") : code} language="typescript" />
      {isLong && <ShowAll of={count(lines.length, "line")} isOn={showsAll} onChange={setShowsAll} />}
    </Box>
  );
}

function ValueFold({ label, value }: { label: string; value: unknown }): ReactNode {
  return (
    <Fold summary={label} preview={typeof value === "string" ? value : json(value, 0)}>
      <Value value={value} />
    </Fold>
  );
}

function Failure({ text }: { text: string | undefined }): ReactNode {
  return (
    <Typography variant="body2" color="error" sx={{ ...WRAPPED, px: 1.75, py: 1 }}>
      {text}
    </Typography>
  );
}

function statusOf({ call, script, stepStatus }: CallCardProps): Status {
  const hasFailed = call.toolName === EXECUTE && (call.output as ScriptOutput | undefined)?.success === false;
  if (call.state === "output-available" && !hasFailed) return "succeeded";
  if (call.state.startsWith("output")) return stepStatus === "cancelled" ? "stopped" : "failed";
  if (stepStatus === "streaming") return "running";
  return stepStatus === "sent" || script?.status === "paused" ? "paused" : "stopped";
}

function describe(script: ScriptPart | undefined, status: Status): string {
  if (!script) return "";
  const hasEnded = status !== "running" && status !== "paused";
  return facts(
    status === "paused" && "Waiting",
    count(script.calls.length, "call"),
    hasEnded && script.duration !== undefined && duration(script.duration),
    hasEnded && script.bytesKeptOut && `${bytes(script.bytesKeptOut)} kept from the model`,
  );
}

function readDraft(draft: string | undefined): unknown {
  try {
    return draft && parsePartial(draft);
  } catch {
    return undefined;
  }
}
