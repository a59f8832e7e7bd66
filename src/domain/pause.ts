import type { JsonText } from "../core/json.ts";
import type { Caller } from "./caller.ts";
import type { JournalStore } from "./journal.ts";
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

/** A step that waits for answers. It never changes: a step that has to wait again gets a new one. */
export interface Pause {
  id: string;
  owner: Pick<Caller, "tenant" | "subject">;
  threadId?: string;
  runId?: string;
  journalId: string;
  questions: OpenInterrupt[];
  /** What it can be found by. They come in part from outside, and other pauses may have the same. */
  keys: string[];
  /** The conversation up to the step, so that resuming need not trust a client's. Empty without a model. */
  messages: readonly Message[];
  createdAt: number;
  expiresAt: number;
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
