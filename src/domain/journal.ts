import type { ErrorInfo } from "../core/errors.ts";
import type { JsonText } from "../core/json.ts";
import type { Caller } from "./caller.ts";

export const JOURNAL_FORMAT = 1;

/** How a call or a script ended. */
export type Answer = { value: JsonText; error?: undefined } | { error: ErrorInfo };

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
  /** Set when the call was put to a person or handed to the client. */
  question?: { id: string; kind: "approval" | "client" };
  decision?: Decision;
  /** Set just before the tool runs. With no `answer`, the call's outcome is unknown. */
  startedAt?: number;
  duration?: number;
  readOnly?: boolean;
  /** The journal of the script that this call ran. */
  executionId?: string;
  /** By the tool, or by the calls of its script. */
  filesTouched?: TouchedFile[];
  /** The tool did its work, and the answer is an error only because its result could not be passed on. */
  resultRefused?: boolean;
  answer?: Answer;
}

/** What the host told a script on waking it. The script then ran until it had to wait again. */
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
  /** Of the arguments and results that crossed the sandbox's wall. */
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
