import { isJson, type JsonText } from "../core/json.ts";
import { quoteLargeIntegers } from "../core/json-integers.ts";
import type { Caller } from "./caller.ts";
import type { Answer, Decision, JournalStore } from "./journal.ts";
import type { Message } from "./messages.ts";

/** A call that cannot go on until a person approves it, or the client runs it. */
export interface OpenInterrupt {
  id: string;
  kind: "approval" | "client";
  /** The tool's own name, whatever a script calls it. */
  tool: string;
  args: JsonText;
  /** The model's call that led here. */
  toolCallId?: string;
}

/** How a call or a script stopped: with its answer, or because it waits on these interrupts. */
export type CallResult =
  { status: "done"; answer: Answer } | { status: "paused"; interrupts: OpenInterrupt[] };

/** What a person or the client said to an interrupt. */
export type InterruptAnswer =
  | { kind: "approval"; decision: Decision }
  /** `text` is the result as the client wrote it, before it was read as JSON. */
  | { kind: "client"; answer: Answer; text?: string };

/** By interrupt id. Whoever gives them vouches that each is genuine and has not been used before. */
export type InterruptAnswers = ReadonlyMap<string, InterruptAnswer>;

/** A step that waits for answers. It never changes: a step that has to wait again gets a new one. */
export interface Pause {
  id: string;
  owner: Pick<Caller, "tenant" | "subject">;
  threadId?: string;
  runId?: string;
  /** The zone that its request gave, for an answer that gives none. */
  timeZone?: string;
  journalId: string;
  /** Its open interrupts. Stored data has this field name, so it cannot change. */
  questions: OpenInterrupt[];
  /** Its thread's id and those of its calls and interrupts, to find it by. Models choose call ids, so keys may repeat. */
  keys: string[];
  /** The conversation up to the step, so that resuming need not trust a client's. Empty without a model. */
  messages: readonly Message[];
  createdAt: number;
  expiresAt: number;
}

/** The key by which a thread's pause is found. */
export function threadPauseKey(threadId: string): string {
  return `thread:${threadId}`;
}

export interface PauseStore {
  savePause(pause: Pause): Promise<void>;
  /** The last one saved with this key, expired or not. Another subject's pause is not found. */
  findPause(key: string, caller: Caller): Promise<Pause | undefined>;
  /** Removes a pause atomically. Of all who try, in any process, only one gets `true`. */
  claimPause(id: string, caller: Caller): Promise<boolean>;
}

/** What a run needs in order to pause and go on. */
export type RunStore = JournalStore & PauseStore;

/** Starts the id of a script's call that is handed to the client. */
export const SCRIPT_CALL = "script-call-";

/** Whether a call that a client was shown is a script's. The model never made it, and must not see it. */
export function isScriptCallId(id: string): boolean {
  return id.startsWith(SCRIPT_CALL);
}

/** Clients send a result as text, which is JSON unless the result is itself a string. */
export function clientAnswer(text: string, error?: string): InterruptAnswer {
  if (error) return { kind: "client", answer: { error: { name: "ToolError", message: error } } };
  return isJson(text)
    ? { kind: "client", answer: { value: quoteLargeIntegers(text) }, text }
    : { kind: "client", answer: { value: JSON.stringify(text) } };
}

/** For a call or script that had nobody to ask, and so cannot have paused. */
export function answerOf(result: CallResult): Answer {
  if (result.status === "paused") throw new Error("A call paused although nobody could be asked.");
  return result.answer;
}
