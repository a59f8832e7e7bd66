import { SkillwrightError } from "../../core/errors.ts";
import type { AgentLimits } from "../options.ts";

/** One run's place among those that this process may have at once. */
export interface Place {
  readonly controller: AbortController;
  leave(): void;
}

/** Counts what is running in this process, so that it can be limited, and waited for at shutdown. */
export class Capacity {
  readonly #settings: AgentLimits;
  readonly #taken = new Map<Place, { tenant: string; left: Promise<void> }>();
  #isClosed = false;

  constructor(settings: AgentLimits) {
    this.#settings = settings;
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

  /** Lets nothing more in, and cancels what has not ended after `grace` milliseconds. */
  async close(grace: number): Promise<void> {
    this.#isClosed = true;
    const timer = setTimeout(() => {
      for (const { controller } of this.#taken.keys()) controller.abort();
    }, grace);
    await Promise.all([...this.#taken.values()].map(({ left }) => left));
    clearTimeout(timer);
  }
}

function tooMany(limit: string): SkillwrightError {
  return new SkillwrightError("TooManyRuns", `${limit}. Try again shortly.`);
}
