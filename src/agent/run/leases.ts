import { setTimeout as sleep } from "node:timers/promises";
import type { DebugLog } from "../../core/debug.ts";
import { SkillwrightError } from "../../core/errors.ts";
import type { Caller } from "../../domain/caller.ts";
import type { ChatEvent } from "../../domain/events.ts";
import type { RunLog, RunRef, RunState } from "../../domain/thread.ts";
import type { AgentLimits } from "../options.ts";
import type { Place } from "./capacity.ts";
import { type EventFeed, followStored, LiveRun } from "./live-run.ts";

/**
 * How leases work.
 *
 * A thread has one run at a time, across all replicas, and replicas talk only through the database. A run's row holds a
 * lease: a time until which the thread is that run's.
 *
 * - `claim` inserts the row, unless another run's lease is still good. It then waits to see that lease renewed, which means
 *   `ThreadBusy`, or run out, which means that its process has died.
 * - One statement renews all of this process's leases, ten times in each `leaseTtl`. Its answer also brings what other
 *   replicas have noted on those rows: a cancellation, or a client that follows the run from there.
 * - Anyone who finds an overdue lease marks its run `lost`, for good. The database then refuses that run's messages and
 *   events, and `confirmLease` stops its side effects. So a replica that wakes from a freeze can run only the side
 *   effects that it had already journalled.
 * - The next run on the thread fills in the missing results from the journals, in `thread/repair.ts`.
 */

/** If another run holds the thread, says whether to cancel it: never, only if its clients have all left, or always. */
export type Displaces = "none" | "deserted" | "any";

export interface FollowOptions {
  /** The id of the last event that the follower has. */
  after?: number;
  /** Stops following. The run goes on. */
  signal?: AbortSignal;
}

const RENEWALS_PER_LEASE = 10;

/** This process's runs, and the leases by which each has its thread to itself among all replicas. */
export class Leases {
  readonly #store: RunLog;
  readonly #settings: AgentLimits;
  readonly #log: DebugLog;
  readonly #interval: number;
  readonly #live = new Map<string, LiveRun>();
  #timer: ReturnType<typeof setInterval> | undefined;
  #isRenewing = false;
  #failingSince: number | undefined;

  constructor(store: RunLog, settings: AgentLimits, log: DebugLog) {
    this.#store = store;
    this.#settings = settings;
    this.#log = log;
    this.#interval = settings.leaseTtl / RENEWALS_PER_LEASE;
  }

  /** Takes the lease, and records the events that `begin` gives. If `begin` throws, the run's row is removed again. */
  async start(
    ref: RunRef,
    { place, displaces }: { place: Place; displaces: Displaces },
    begin: (previous: RunState | undefined) => Promise<AsyncIterable<ChatEvent>>,
  ): Promise<LiveRun> {
    const previous = await this.claim(ref, displaces);
    const run = new LiveRun(ref, place.controller, this.#store, this.#log);
    this.#add(run);
    try {
      void run.record(await begin(previous)).then((terminal) => {
        // The next request may come the moment that the last event is out.
        this.#remove(run);
        place.leave();
        run.end(terminal);
      });
      return run;
    } catch (error) {
      this.#remove(run);
      run.end();
      // Should this fail too, the lease runs out.
      await this.#store.discard(ref).catch(() => {});
      throw error;
    }
  }

  /**
   * Takes a thread, and gives the run that had it last. Only a run that shows itself to be alive makes the thread
   * busy: for one that is stopping, or whose process has died, this waits.
   */
  async claim(ref: RunRef, displaces: Displaces): Promise<RunState | undefined> {
    const { leaseTtl } = this.#settings;
    const deadline = performance.now() + 2 * leaseTtl;
    for (let first: RunState | undefined; ; await sleep(this.#interval / 10)) {
      // The clock is read first. Otherwise one slow query could end the wait with an answer that is already out of date.
      const isLastTry = performance.now() > deadline;
      const { isOpen, other } = await this.#store.open(ref, leaseTtl);
      if (isOpen || !other) return other;
      if (other.id === ref.id) throw runExists(other);
      first ??= other;

      const local = this.#live.get(nameOf(ref.caller, other.id));
      const isDeserted = (local ?? other).isDeserted && !other.isWatched;
      const isAlive = local !== undefined || other.leasedUntil !== first.leasedUntil;
      const isStopping = other.isCancelled || local?.isCancelled;
      if (isLastTry) throw threadBusy(other);
      if (isStopping) continue;
      const isDisplaced = displaces === "any" || (displaces === "deserted" && isDeserted);
      if (isDisplaced) await (local ? local.cancel() : this.#store.cancel(other.key));
      else if (isAlive) throw threadBusy(other);
    }
  }

  async follow(caller: Caller, runId: string, { after = 0, signal }: FollowOptions = {}): Promise<EventFeed> {
    const local = this.#live.get(nameOf(caller, runId));
    return (
      local?.follow(after, signal) ??
      followStored(this.#store, await this.#find(caller, runId), after, signal)
    );
  }

  /** Does nothing to a run that has ended. */
  async cancel(caller: Caller, runId: string): Promise<void> {
    const local = this.#live.get(nameOf(caller, runId));
    if (local) local.cancel();
    else await this.#store.cancel((await this.#find(caller, runId)).key);
  }

  async #find(caller: Caller, runId: string): Promise<RunState> {
    const state = await this.#store.find(caller, runId);
    if (state) return state;
    throw new SkillwrightError("RunNotFound", "There is no such run, or its events are no longer kept.");
  }

  #add(run: LiveRun): void {
    this.#live.set(nameOf(run.ref.caller, run.ref.id), run);
    this.#timer ??= setInterval(() => void this.#renew(), this.#interval);
  }

  #remove({ ref }: LiveRun): void {
    this.#live.delete(nameOf(ref.caller, ref.id));
    if (this.#live.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#failingSince = undefined;
  }

  /** One statement for all runs, whose answer brings what other replicas have to say about them. */
  async #renew(): Promise<void> {
    if (this.#isRenewing) return;
    const runs = [...this.#live.values()];
    const { leaseTtl, reconnectGrace } = this.#settings;
    this.#isRenewing = true;
    try {
      const held = runs.map(({ ref, isDeserted }) => ({ key: ref.key, isDeserted }));
      const states = new Map((await this.#store.renew(held, leaseTtl)).map((state) => [state.key, state]));
      this.#failingSince = undefined;
      for (const run of runs) {
        const state = states.get(run.ref.key);
        if (!state) run.lose();
        else if (state.isCancelled) run.cancel();
        else if (state.isWatched) run.noteRemoteFollower();
        else if (run.unfollowedFor > reconnectGrace) run.cancel();
      }
    } catch (error) {
      this.#log("errors", `The leases of ${runs.length} runs could not be renewed.`, { error });
      // One failed renewal stops nothing, as the lease may still be good. A whole `leaseTtl` of failures does.
      this.#failingSince ??= performance.now();
      if (performance.now() - this.#failingSince >= leaseTtl) for (const run of runs) run.lose();
    } finally {
      this.#isRenewing = false;
    }
  }
}

function nameOf({ tenant, subject }: Caller, runId: string): string {
  return JSON.stringify([tenant, subject, runId]);
}

function runExists({ id }: RunState): SkillwrightError {
  const message = `The run ${id} has been started already. Follow its events, or use a new runId.`;
  return new SkillwrightError("RunExists", message, { details: { runId: id } });
}

function threadBusy({ id }: RunState): SkillwrightError {
  const message = `The thread is busy with the run ${id}. Wait for that to end, or cancel it.`;
  return new SkillwrightError("ThreadBusy", message, { details: { runId: id } });
}
