import type { DebugLog } from "../core/debug.ts";
import type { Caller } from "../domain/caller.ts";
import type { EmitCustomEvent } from "../domain/events.ts";
import type { Answer, CallRecord, Decision, JournalStore } from "../domain/journal.ts";
import type { OpenInterrupt } from "../domain/pause.ts";
import type { Credentials, Tool, ToolContext } from "../domain/tool.ts";
import type { Budget } from "./budget.ts";
import type { Recorder } from "./recorder.ts";

export type InterruptAnswer =
  | { kind: "approval"; decision: Decision }
  /** `text` is the answer as the client wrote it, before it was read as JSON. */
  | { kind: "client"; answer: Answer; text?: string };

/** The way to whoever can answer questions. */
export interface Inbox {
  /** By question id. The caller vouches that each reply is genuine and has not been used before. */
  readonly replies: ReadonlyMap<string, InterruptAnswer>;
  /** The gate adds each question that is still open. */
  readonly questions: OpenInterrupt[];
}

/** What all the calls of one request share. */
export interface RunContext {
  caller: Caller;
  threadId?: string;
  runId?: string;
  credentials?: Credentials;
  emit?: EmitCustomEvent;
  log: DebugLog;
  store?: JournalStore;
  /** Milliseconds for a call that is made in a step. A script's calls share the script's own limit. */
  toolTimeout?: number;
  /** Without one nobody can be asked, and a call that needs an answer is refused. Needs `store`. */
  inbox?: Inbox;
}

/** Where a call is made: in a step of the model's, or in a script. */
export interface Scope {
  run: RunContext;
  recorder: Recorder;
  signal: AbortSignal;
  /** Only scripts have one. */
  budget?: Budget;
  /** How many skills deep this is. */
  depth: number;
  toolCallId?: string;
  /** Told when a call has passed every check and its tool is about to run. */
  onStart?(call: CallRecord, tool: Tool): void;
}

/** The call that a tool is serving. A tool that runs a script nests its journal there. */
export interface Origin {
  scope: Scope;
  call: CallRecord;
  tool: Tool;
}

/** A symbol keeps the origin out of sight, yet lets it survive `{...context}` in a wrapper. */
const ORIGIN = Symbol("origin");

export function createToolContext(origin: Origin): ToolContext {
  const { run, signal, toolCallId = origin.call.toolCallId } = origin.scope;
  const context: ToolContext & { [ORIGIN]: Origin } = {
    signal,
    abortSignal: signal,
    emitCustomEvent: run.emit ?? ignore,
    caller: run.caller,
    threadId: run.threadId,
    runId: run.runId,
    toolCallId,
    credentials: run.credentials,
    [ORIGIN]: origin,
  };
  return context;
}

export function originOf(context: Partial<ToolContext> | undefined): Origin | undefined {
  return (context as { [ORIGIN]?: Origin } | undefined)?.[ORIGIN];
}

function ignore(): void {}
