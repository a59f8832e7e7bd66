import { setTimeout as sleep } from "node:timers/promises";
import { EventType } from "../../domain/events.ts";
import type { RunLog, RunState } from "../../domain/thread.ts";
import { RUN_LOST } from "../thread/repair.ts";
import { type EventFeed, toRunError } from "./live-run.ts";

const POLL_MS = 200;
/** How long the run's replica takes one sign of this follower to hold. */
const WATCH_MS = 3000;
/** A client may have seen events that its replica never stored, so a lost run's last id is above any other. */
const LOST_ID = 2 ** 31 - 1;

/** Follows a run through the database: one that has ended, or is on another replica. */
export async function* replay(store: RunLog, run: RunState, after: number, signal?: AbortSignal): EventFeed {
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
