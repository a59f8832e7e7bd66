import { createDebugLog, type DebugLog } from "../core/debug.ts";
import { type Caller, LOCAL_CALLER } from "../domain/caller.ts";
import type { EmitCustomEvent, TokenUsage } from "../domain/events.ts";
import type { CallRecord, JournalStore } from "../domain/journal.ts";
import type { InterruptAnswers, OpenInterrupt, RunStore } from "../domain/pause.ts";
import type { Credentials, RequestContext, Tool, ToolContext } from "../domain/tool.ts";
import type { Budget } from "./budget.ts";
import { createJournal, Recorder } from "./recorder.ts";

/** What all the calls of one run share. Each entry point works it out once, with `createRunContext`. */
export interface RunContext {
  caller: Caller;
  threadId?: string;
  runId?: string;
  credentials?: Credentials;
  requestContext?: RequestContext;
  /** The IANA name that the request gave, if any. */
  timeZone?: string;
  log: DebugLog;
  /** Keeps the run's journals. Without it, only scripts whose runner has a store of its own are recorded. */
  store?: JournalStore;
  /** The skills' storage, which may hold scripts' journals in place of `store`. Abandoning a pause looks here first. */
  scriptStore?: JournalStore;
  /** Milliseconds for a call that is made in a step. A script's calls share the script's own limit. */
  toolTimeout: number;
  emit?: EmitCustomEvent;
  /** Hears each line that a script logs, whole and unredacted. */
  onScriptLog?(message: string): void;
  /** Rejects if the run has lost its thread. It is asked before each side effect. */
  confirmLease?(): Promise<void>;
  /** Does some work once the run has answered, if it does. Only a run with a model has this. */
  afterAnswer?(work: AfterAnswer): void;
}

/** Work that the user does not wait for. `onUsage` charges a model call to the tenant's day. */
export type AfterAnswer = (after: { signal: AbortSignal; onUsage(usage: TokenUsage): void }) => Promise<void>;

/** Only a run that can store a pause may stop to ask. */
export interface PausableRun extends RunContext {
  store: RunStore;
}

export const DEFAULT_TOOL_TIMEOUT = 10 * 60 * 1000;

export function createRunContext<Given extends Partial<RunContext>>(given: Given): RunContext & Given {
  const { caller = LOCAL_CALLER, log = createDebugLog(), toolTimeout = DEFAULT_TOOL_TIMEOUT } = given;
  return { ...given, caller, log, toolTimeout };
}

interface Site {
  run: RunContext;
  recorder: Recorder;
  signal: AbortSignal;
  /** The answers to earlier interrupts. `undefined` means that nobody can be asked, so such a call is refused. */
  answers: InterruptAnswers | undefined;
}

export interface StepSite extends Site {
  kind: "step";
}

export interface ScriptSite extends Site {
  kind: "script";
  budget: Budget;
  /** Resolves when the outermost script ends or pauses. */
  stopped: Promise<void>;
  /** How many skills deep the script is. */
  depth: number;
  /** The model's call that led to the script. */
  toolCallId: string | undefined;
  /** Told when a call has passed every check and its tool is about to run. */
  onStart(record: CallRecord, tool: Tool): void;
}

/** Where a call is made: in a step, or in a script. */
export type CallSite = StepSite | ScriptSite;

/** The call that one of our own tools is serving. */
export interface Call extends Pick<ToolContext, "onUnread"> {
  site: CallSite;
  record: CallRecord;
  signal: AbortSignal;
  toolCallId: string | undefined;
  /** The caller, if the program gave one. Without one, a skill library uses the caller that it was made with. */
  namedCaller: Caller | undefined;
  /** True if the gate called a `runsScript` tool. Otherwise `site` and `record` are placeholders that are not stored. */
  isGated: boolean;
  /** Says that the tool's script has paused. The gate then ignores what the tool returns. */
  pause(interrupts: OpenInterrupt[]): void;
}

type GatedCall = Pick<Call, "site" | "record" | "pause"> & { tool: Tool };

/** A symbol keeps the call out of sight, yet lets it survive `{...context}` in a tool that wraps another. */
const CALL = Symbol("call");

/** What a call's approval rule is told. Its tool is told the same. */
export function contextOf(site: CallSite, record: CallRecord): ToolContext {
  return contextIn(site.run, site.signal, toolCallIdOf(site, record));
}

export function contextIn(run: RunContext, signal: AbortSignal, toolCallId?: string): ToolContext {
  return {
    signal,
    abortSignal: signal,
    emitCustomEvent: run.emit ?? ignore,
    caller: run.caller,
    threadId: run.threadId,
    runId: run.runId,
    toolCallId,
    credentials: run.credentials,
    requestContext: run.requestContext,
  };
}

export function createToolContext(call: GatedCall): ToolContext {
  const context: ToolContext & { [CALL]?: GatedCall } = contextOf(call.site, call.record);
  context[CALL] = call;
  return context;
}

/**
 * The one reader of a tool's context. A program may call a tool itself, with any part of a context or none, and
 * `defaults` then fill in the run.
 */
export function callOf(context: Partial<ToolContext> = {}, defaults: Partial<RunContext> = {}): Call {
  const { signal = new AbortController().signal, toolCallId, caller, runId, credentials } = context;
  const gated = (context as { [CALL]?: GatedCall })[CALL];
  const given = { signal, toolCallId, namedCaller: caller === LOCAL_CALLER ? undefined : caller };
  if (gated?.tool.runsScript) return { ...gated, ...given, onUnread: context.onUnread, isGated: true };

  const run =
    gated?.site.run ??
    createRunContext({
      caller: caller ?? defaults.caller,
      threadId: context.threadId ?? defaults.threadId,
      runId,
      credentials,
      requestContext: context.requestContext,
      emit: context.emitCustomEvent,
      log: defaults.log,
    });
  const site: StepSite = {
    kind: "step",
    run,
    signal,
    recorder: new Recorder(createJournal(run)),
    answers: undefined,
  };
  return { ...given, site, record: { index: 0, name: "", args: "" }, isGated: false, pause: ignore };
}

/** For a tool that keeps something for as long as the script that called it runs. Nothing if no script made the call. */
export function scriptStopOf(context: Partial<ToolContext>): Promise<void> | undefined {
  const site = (context as { [CALL]?: GatedCall })[CALL]?.site;
  return site?.kind === "script" ? site.stopped : undefined;
}

/** The id of the model's call: this one, or the one whose script made it. */
export function toolCallIdOf(site: CallSite, record: CallRecord): string | undefined {
  return site.kind === "script" ? site.toolCallId : record.toolCallId;
}

function ignore(): void {}
