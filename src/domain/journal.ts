import { type ErrorInfo, toError } from "../core/errors.ts";
import { decodeJson, type JsonText } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import type { Caller } from "./caller.ts";

export const JOURNAL_FORMAT = 1;

/** The key of the content blocks that an answer's value leaves out. It is a symbol, so that they are never stored. */
export const UNREAD = Symbol("unread");

/** How a call or a script ended. `nanAt` says where a script's result had a `NaN`, which its JSON gives as `null`. */
export type Answer =
  { value: JsonText; nanAt?: string; [UNREAD]?: JsonText; error?: undefined } | { error: ErrorInfo };

export interface Decision {
  approved: boolean;
  reason?: string;
}

export interface TouchedFile {
  path: string;
  change: "written" | "removed";
}

export interface CallRecord {
  /** The position among its journal's calls. */
  index: number;
  /** The name that it was called by: `external_pay` in a script, `pay` from the model. */
  name: string;
  args: JsonText;
  toolCallId?: string;
  /** Its interrupt, if it was put to a person or handed to the client. Stored data has this field name, so it cannot change. */
  question?: { id: string; kind: "approval" | "client" };
  decision?: Decision;
  /** Set just before the tool runs. With no `answer`, the call's outcome is unknown. */
  startedAt?: number;
  duration?: number;
  readOnly?: boolean;
  /** The journal of the script that this call ran. */
  executionId?: string;
  /** For a call that runs a script: the functions with side effects that ran under it, at any depth. Older journals lack it. */
  effects?: string[];
  /** By the tool, or by the calls of its script. */
  filesTouched?: TouchedFile[];
  /** The tool did its work, and the answer is an error only because its result could not be passed on. */
  resultRefused?: boolean;
  answer?: Answer;
}

/** One turn of a script: what the host told it on waking it. The script then ran until it had to wait again. */
export interface ScriptTurn {
  /** The date, in milliseconds. */
  now: number;
  /** Milliseconds since the script began, less any pause. Timers follow this clock. */
  elapsed: number;
  /** The indexes of the calls that were answered, in order. */
  settled: number[];
  /** What the script was told in mid-turn about the clock and locales, in order. */
  facts?: unknown[];
}

/** Everything that decides what a script does. Running `source` against the rest repeats it exactly. */
export interface Recording {
  source: string;
  input: JsonText;
  /** 32 hexadecimal digits. */
  seed: string;
  /** An IANA name. Without one, the script runs in the zone of whichever process replays it. */
  timeZone?: string;
  turns: ScriptTurn[];
  calls: CallRecord[];
}

/** The record of one script, or of the calls that the model made in one step (which has no `script`). */
export interface Journal {
  format: typeof JOURNAL_FORMAT;
  id: string;
  owner: Pick<Caller, "tenant" | "subject">;
  threadId?: string;
  runId?: string;
  /** The journal whose call ran this script. */
  parentId?: string;
  /** The skill whose code this is. */
  skill?: { name: string; version: number };
  script?: Omit<Recording, "calls">;
  calls: CallRecord[];
  status: "running" | "paused" | "succeeded" | "failed";
  startedAt: number;
  endedAt?: number;
  /** What had been used of the limits at the last write, by nested skills too. */
  spent?: Spending;
  outcome?: Answer;
  logs?: string[];
}

export interface Spending {
  calls: number;
  /** Of the arguments and results that passed into or out of the sandbox. */
  bytes: number;
  /** Of the results that tools gave to scripts. */
  resultBytes: number;
}

export interface JournalStore {
  /**
   * Stores the journal's own fields and, of its calls, those in `changed`, as one durable write.
   * The journal goes on changing, so it is read before the first `await`.
   */
  writeJournal(journal: Journal, changed: readonly CallRecord[]): Promise<void>;
  /** Another subject's journal is not found. */
  readJournal(id: string, caller: Caller): Promise<Journal | undefined>;
}

/** Gives an answer's value, or throws its error. */
export function unwrap(answer: Answer): unknown {
  if (answer.error) throw toError(answer.error);
  return decodeJson(answer.value);
}

const MAX_LISTED_CALLS = 20;

/** The calls with side effects that a script had made before it stopped, so that a retry does not repeat them. */
export function describeSideEffects(calls: readonly CallRecord[]): string | undefined {
  const ran = calls.filter(mayHaveActed);
  if (ran.length === 0) return undefined;
  const listed = ran
    .slice(0, MAX_LISTED_CALLS)
    .map((call) => `${call.name}(${preview(call.args, 160)}): ${stateOf(call)}${partOf(call)}`);
  if (ran.length > listed.length) listed.push(`and ${ran.length - listed.length} more`);
  return `Calls that already ran; do not repeat those that are done:\n${listed.join("\n")}`;
}

/** The names of the functions with side effects that these calls ran, themselves or through skills. */
export function effectsOf(calls: readonly CallRecord[]): string[] {
  return [...new Set(calls.filter(mayHaveActed).flatMap(({ name, effects }) => effects ?? name))];
}

/** A skill is judged by what it did in this call, and not by what it could do. */
function mayHaveActed(call: CallRecord): boolean {
  return hasRun(call) && !call.readOnly && call.effects?.length !== 0;
}

/** A skill that did not finish may have done part of its work, so it is not simply safe to call again. */
function partOf(call: CallRecord): string {
  if (!call.effects || stateOf(call) === "done") return "";
  return `, after it had called ${preview(call.effects.join(", "), 160)}`;
}

function stateOf(call: CallRecord): string {
  const error = call.answer?.error;
  if (!isSettled(call) || error?.name === "OutcomeUnknown") return "outcome unknown";
  return error && !call.resultRefused ? "failed" : "done";
}

/** A call that the client runs has no `startedAt`, so only its answer shows that it ran. */
function hasRun(call: CallRecord): boolean {
  return call.startedAt !== undefined || (call.question?.kind === "client" && isSettled(call));
}

function isSettled({ answer }: CallRecord): boolean {
  return answer !== undefined && answer.error?.kind !== "cancelled";
}
