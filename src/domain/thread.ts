import type { Caller } from "./caller.ts";
import type { ChatEvent } from "./events.ts";
import type { Message } from "./messages.ts";
import type { ToolSpec } from "./model.ts";
import type { Pause } from "./pause.ts";

export interface Thread {
  id: string;
  /** The start of its first request. */
  title: string;
  createdAt: string;
  updatedAt: string;
}

export interface StoredMessage {
  /** Ascending within the thread, perhaps with gaps. */
  position: number;
  runId: string;
  createdAt: number;
  message: Message;
}

export interface PageRequest {
  cursor?: string;
  limit: number;
}

/** A tool that a client brought with its request, and runs itself. */
export interface BroughtTool extends ToolSpec {
  needsApproval?: true;
}

export interface ThreadChange {
  /** The position from which `messages` take the place of what was there. */
  from: number;
  messages: readonly Message[];
  title: string;
  clientTools: readonly BroughtTool[];
}

/** One function in a thread's prompt, with all that is needed to write its declaration the same way again. */
export interface Declared {
  name: string;
  /** `result` is for a function that the fixed prompt declares, and adds only the shape of its result. */
  tier: "full" | "line" | "name" | "result";
  /** The observed shape of its result, as it was written when the function was declared. */
  observed?: string;
}

/** What a request has shown the model, which its thread keeps for later ones. */
export interface Shown {
  /** Skills to add to the thread's selection. */
  skills?: readonly string[];
  /** Takes the place of the thread's declarations. */
  declared?: readonly Declared[];
}

export interface ThreadStore {
  /** Most recently used first. */
  list(caller: Caller, page: PageRequest): Promise<{ threads: Thread[]; cursor?: string }>;
  /** With `page`, gives the last messages only, and a cursor for those before them. */
  read(caller: Caller, id: string, page?: PageRequest): Promise<StoredThread | undefined>;
  /** What a run starts from, read after the writes that are waiting. Gives nothing unless the run then holds its thread. */
  readHeld(run: RunRef): Promise<HeldThread | undefined>;
  /** Writes all or nothing, and nothing if the run no longer holds its thread. */
  write(run: RunRef, change: ThreadChange): Promise<void>;
  /** Also writes nothing if the run no longer holds its thread. */
  append(run: RunRef, position: number, message: Message, shown?: Shown): Promise<void>;
  /** Takes its runs, events, journals, pauses and remembered requests with it. The run must hold the thread. */
  delete(run: RunRef): Promise<void>;
  /** The ids of the journals of a run's steps, newest first. */
  steps(caller: Caller, threadId: string, runId: string): Promise<string[]>;
  /**
   * Removes some of everyone's runs, journals, pauses, selections and token totals from before a date. Says whether
   * there may be more.
   */
  sweep(before: number): Promise<boolean>;
}

export interface StoredThread extends Thread {
  messages: StoredMessage[];
  /** The client tools that came with its last request. */
  clientTools: readonly BroughtTool[];
  cursor?: string;
}

export interface HeldThread {
  /** A new thread is not stored yet. */
  thread: StoredThread | undefined;
  pause: Pause | undefined;
}

/** `"lost"`: the process that ran it stopped renewing its lease. */
export type RunStatus = "running" | "succeeded" | "paused" | "cancelled" | "failed" | "lost";

export interface RunRef {
  /** Unique in the database. `id` is chosen by the client, and is unique only among one caller's runs. */
  key: string;
  id: string;
  threadId: string;
  caller: Caller;
}

export interface RunState extends Omit<RunRef, "caller"> {
  status: RunStatus;
  /** Changes with each renewal. */
  leasedUntil: number;
  /** Its lease has run out while it is still `"running"`, so any replica may mark it as lost. */
  isOverdue: boolean;
  isCancelled: boolean;
  /** Every client that followed it on its own replica has left. */
  isDeserted: boolean;
  /** A client follows it from another replica. */
  isWatched: boolean;
}

/** An event with its place in its run, counted from 1. */
export interface NumberedEvent {
  id: number;
  event: ChatEvent;
}

/** Events with consecutive ids. */
export interface EventBatch {
  lastId: number;
  events: readonly ChatEvent[];
}

/** Runs, their events, and their leases on threads. Durations are in milliseconds. */
export interface RunLog {
  /**
   * Starts a run, unless its id is taken or another holds its thread. `other` is the run that was in the way, or
   * else the one before it.
   */
  open(run: RunRef, ttl: number): Promise<{ isOpen: boolean; other?: RunState }>;
  /** Gives the state of those runs that still held their lease. */
  renew(runs: readonly Pick<RunState, "key" | "isDeserted">[], ttl: number): Promise<RunState[]>;
  /** Refused once the run has ended. With `status`, ends it. */
  append(run: RunRef, batch: EventBatch, status?: RunStatus): Promise<void>;
  /** Removes a run whose request was refused. */
  discard(run: RunRef): Promise<void>;
  find(caller: Caller, id: string): Promise<RunState | undefined>;
  last(caller: Caller, threadId: string): Promise<RunState | undefined>;
  /** The next events, and the run's state at the same moment. An overdue run is declared lost first. */
  poll(key: string, after: number): Promise<{ state?: RunState; events: NumberedEvent[] }>;
  /** Notes that a client follows the run from another replica, for the next `ttl`. */
  watch(key: string, ttl: number): Promise<void>;
  /** Asks the run to stop. The replica that runs it finds out at its next renewal. */
  cancel(key: string): Promise<void>;
}

/** The tokens that each tenant has spent, on all replicas together. `day` is a UTC date, as `YYYY-MM-DD`. */
export interface TokenLedger {
  /** Gives the new total. */
  add(tenant: string, day: string, count: number): Promise<number>;
  read(tenant: string, day: string): Promise<number>;
}
