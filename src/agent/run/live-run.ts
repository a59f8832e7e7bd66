import { setTimeout as sleep } from "node:timers/promises";
import { Queue } from "../../core/async.ts";
import type { DebugLog } from "../../core/debug.ts";
import { describeError, type ErrorInfo } from "../../core/errors.ts";
import { type ChatEvent, EventType } from "../../domain/events.ts";
import type { NumberedEvent, RunLog, RunRef, RunState, RunStatus } from "../../domain/thread.ts";
import { RUN_LOST } from "../thread/repair.ts";

/** A run's events, as many at a time as there are. It ends with the run, or when its signal is aborted. */
export type EventFeed = AsyncIterable<NumberedEvent[]>;

/** Followers in this process get each event at once. The database gets them in batches of this many milliseconds. */
const BATCH_MS = 1000;
/** A follower on another replica reads the database, so batches are then written more often. */
const WATCHED_BATCH_MS = 200;

/** A run in this process. It goes on whether or not anyone follows it, and keeps its events until it ends. */
export class LiveRun {
  readonly ref: RunRef;
  readonly ended: Promise<void>;
  readonly #controller: AbortController;
  readonly #store: RunLog;
  readonly #log: DebugLog;
  readonly #events: ChatEvent[] = [];
  /** For each follower, the function that wakes it when there are new events. */
  readonly #followers = new Set<() => void>();
  readonly #writes = new Queue();
  #stored = 0;
  #batchMs = BATCH_MS;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #followedAt = performance.now();
  #wasFollowed = false;
  #isLost = false;
  #hasEnded = false;
  #onEnded = (): void => {};

  constructor(ref: RunRef, controller: AbortController, store: RunLog, log: DebugLog) {
    this.ref = ref;
    this.#controller = controller;
    this.#store = store;
    this.#log = log;
    this.ended = new Promise((resolve) => {
      this.#onEnded = resolve;
    });
  }

  get isCancelled(): boolean {
    return this.#controller.signal.aborted;
  }

  get isDeserted(): boolean {
    return this.#wasFollowed && this.#followers.size === 0;
  }

  /** Milliseconds since anyone followed it. */
  get unfollowedFor(): number {
    return this.#followers.size > 0 ? 0 : performance.now() - this.#followedAt;
  }

  noteRemoteFollower(): void {
    this.#batchMs = WATCHED_BATCH_MS;
    this.#followedAt = performance.now();
  }

  cancel(): void {
    this.#controller.abort();
  }

  /** Stops a run whose thread may have passed to another replica. */
  lose(): void {
    this.#isLost = true;
    this.cancel();
  }

  /** Publishes the run's events. The last is returned instead, once the run is stored as ended. Never rejects. */
  async record(source: AsyncIterable<ChatEvent>): Promise<ChatEvent> {
    let terminal = toRunError(RUN_LOST);
    try {
      for await (const event of source) {
        if (!isTerminal(event)) this.#publish(event);
        else if (!this.#isLost) terminal = event;
      }
    } catch (error) {
      if (!this.#isLost) terminal = toRunError(describeError(error));
    }
    clearTimeout(this.#timer);
    await this.#flush(terminal);
    // A write may be refused for a lost lease before any renewal notices. The error is then `RunLost`, not the refusal.
    const hasStoredEnd = this.#stored > this.#events.length;
    return hasStoredEnd || this.#isLost || !(await this.#wasDeclaredLost()) ? terminal : toRunError(RUN_LOST);
  }

  end(terminal?: ChatEvent): void {
    this.#hasEnded = true;
    this.#onEnded();
    if (terminal) this.#events.push(terminal);
    for (const wake of this.#followers) wake();
  }

  async *follow(after: number, signal?: AbortSignal): EventFeed {
    let onNews = (): void => {};
    const wake = (): void => onNews();
    const leave = (): void => {
      this.#followers.delete(wake);
      this.#followedAt = performance.now();
      signal?.removeEventListener("abort", leave);
      wake();
    };
    this.#wasFollowed = true;
    this.#followers.add(wake);
    signal?.addEventListener("abort", leave);
    try {
      for (let seen = after; !signal?.aborted; ) {
        const news = this.#events.slice(seen).map((event, index) => ({ id: seen + index + 1, event }));
        seen += news.length;
        if (news.length > 0) yield news;
        else if (this.#hasEnded) return;
        else {
          await new Promise<void>((resolve) => {
            onNews = resolve;
          });
        }
      }
    } finally {
      leave();
    }
  }

  async #wasDeclaredLost(): Promise<boolean> {
    const state = await this.#store.find(this.ref.caller, this.ref.id).catch(() => undefined);
    return state?.status === "lost";
  }

  #publish(event: ChatEvent): void {
    this.#events.push(event);
    for (const wake of this.#followers) wake();
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      void this.#flush();
    }, this.#batchMs);
  }

  /** One write at a time. What one fails to store goes with the next. */
  #flush(terminal?: ChatEvent): Promise<void> {
    return this.#writes.add(async () => {
      const events = [...this.#events.slice(this.#stored), ...(terminal ? [terminal] : [])];
      if (events.length === 0) return;
      const lastId = this.#stored + events.length;
      try {
        await this.#store.append(this.ref, { lastId, events }, terminal && statusAfter(terminal));
        this.#stored = lastId;
      } catch (error) {
        this.#log("errors", `run=${this.ref.id} could not store its events`, { error });
      }
    });
  }
}

export function toRunError({ name: code, message }: ErrorInfo): ChatEvent {
  return { type: EventType.RUN_ERROR, code, message };
}

function isTerminal({ type }: ChatEvent): boolean {
  return type === EventType.RUN_FINISHED || type === EventType.RUN_ERROR;
}

function statusAfter(terminal: ChatEvent): RunStatus {
  if (terminal.type !== EventType.RUN_FINISHED) return "failed";
  if (terminal.outcome?.type === "cancelled") return "cancelled";
  return terminal.metadata?.finishReason === "paused" ? "paused" : "succeeded";
}

const POLL_MS = 200;
/** A follower notes its presence on the run's row. Each note counts for this long. */
const WATCH_MS = 3000;
/** A client may have seen events that its replica never stored, so a lost run's last id is above any other. */
const LOST_ID = 2 ** 31 - 1;

/** Follows a run through the database: one that has ended, or is on another replica. */
export async function* followStored(
  store: RunLog,
  run: RunState,
  after: number,
  signal?: AbortSignal,
): EventFeed {
  const { key, id: runId, threadId } = run;
  let seen = after;
  let watchedAt = Number.NEGATIVE_INFINITY;
  while (!signal?.aborted) {
    const { state, events } = await store.poll(key, seen);
    if (state?.status === "running" && performance.now() - watchedAt > WATCH_MS / 3) {
      watchedAt = performance.now();
      await store.watch(key, WATCH_MS);
    }
    seen = events.at(-1)?.id ?? seen;
    if (events.length > 0) yield events;
    else if (state?.status === "running") await sleep(POLL_MS);
    else {
      if (state?.status !== "lost" || seen >= LOST_ID) return;
      if (seen === 0) yield [{ id: 1, event: { type: EventType.RUN_STARTED, threadId, runId } }];
      yield [{ id: LOST_ID, event: toRunError(RUN_LOST) }];
      return;
    }
  }
}
