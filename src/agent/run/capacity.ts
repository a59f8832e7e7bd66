import { setMaxListeners } from "node:events";
import { SkillwrightError } from "../../core/errors.ts";
import type { AgentLimits } from "../options.ts";

/** One run's place among those that this process may have at once. */
export interface Place {
  readonly controller: AbortController;
  leave(): void;
}

/** A short program closes its agent right after an answer, and should not lose the skill that is being saved. */
const BACKGROUND_GRACE_MS = 5000;

/** Counts what is running in this process, so that it can be limited, and waited for at shutdown. */
export class Capacity {
  readonly #settings: AgentLimits;
  readonly #taken = new Map<Place, { tenant: string; left: Promise<void> }>();
  readonly #background = new Set<Promise<void>>();
  readonly #shutdown = new AbortController();
  #isClosed = false;

  constructor(settings: AgentLimits) {
    this.#settings = settings;
    // All the background work listens to this signal, which is no leak.
    setMaxListeners(0, this.#shutdown.signal);
  }

  checkOpen(): void {
    if (!this.#isClosed) return;
    throw new SkillwrightError("ShuttingDown", "The server is shutting down. Try again.", {
      kind: "unavailable",
    });
  }

  /** Takes a place, or throws `TooManyRuns`. Until the place is left, aborting `signal` aborts its controller. */
  enter(tenant: string, signal?: AbortSignal): Place {
    this.checkOpen();
    const { maxRuns, maxRunsPerTenant } = this.#settings;
    if (this.#taken.size >= maxRuns)
      throw tooMany(`The server is at its limit of ${maxRuns} concurrent runs`);
    if ([...this.#taken.values()].filter((other) => other.tenant === tenant).length >= maxRunsPerTenant)
      throw tooMany(`This tenant is at its limit of ${maxRunsPerTenant} concurrent runs`);

    const controller = new AbortController();
    const abort = (): void => controller.abort(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    let onLeft: () => void;
    const left = new Promise<void>((resolve) => {
      onLeft = resolve;
    });
    const place: Place = {
      controller,
      leave: () => {
        signal?.removeEventListener("abort", abort);
        this.#taken.delete(place);
        onLeft();
      },
    };
    this.#taken.set(place, { tenant, left });
    return place;
  }

  /** Runs work that follows a run's answer. It takes no place, but a shutdown waits for it and then cancels it. */
  readonly inBackground = (work: (signal: AbortSignal) => Promise<void>): void => {
    const done = work(this.#shutdown.signal).finally(() => this.#background.delete(done));
    this.#background.add(done);
  };

  async backgroundDone(): Promise<void> {
    await Promise.allSettled(this.#background);
  }

  /** Lets nothing more in, and cancels what has not ended after `grace` milliseconds. */
  async close(grace: number | undefined): Promise<void> {
    this.#isClosed = true;
    const cancelRuns = (): void => {
      for (const { controller } of this.#taken.keys()) controller.abort();
    };
    const timers = [
      setTimeout(cancelRuns, grace ?? 0),
      setTimeout(() => this.#shutdown.abort(), grace ?? BACKGROUND_GRACE_MS),
    ];
    await Promise.all([...this.#taken.values()].map(({ left }) => left));
    await this.backgroundDone();
    for (const timer of timers) clearTimeout(timer);
  }
}

function tooMany(limit: string): SkillwrightError {
  return new SkillwrightError("TooManyRuns", `${limit}. Try again shortly.`);
}
