import type { DebugLog } from "../../core/debug.ts";
import type { ThreadStore } from "../../domain/thread.ts";

const HOUR = 60 * 60 * 1000;

/** Removes what is older than the retention period. A request starts each sweep, so an idle agent has no timer. */
export class Sweeper {
  readonly #store: ThreadStore;
  readonly #retention: number;
  readonly #log: DebugLog;
  #dueAt = 0;
  #sweeping: Promise<void> | undefined;
  #isStopped = false;

  constructor(store: ThreadStore, retention: number, log: DebugLog) {
    this.#store = store;
    this.#retention = retention;
    this.#log = log;
  }

  sweepIfDue(): void {
    const now = Date.now();
    if (now < this.#dueAt || now < this.#retention || this.#sweeping || this.#isStopped) return;
    this.#dueAt = now + Math.min(HOUR, this.#retention);
    this.#sweeping = this.#sweep(now - this.#retention)
      .catch((error) => this.#log("errors", "Old journals and events could not be removed.", { error }))
      .finally(() => {
        this.#sweeping = undefined;
      });
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#sweeping;
  }

  async #sweep(before: number): Promise<void> {
    for (let hasMore = true; hasMore && !this.#isStopped; ) hasMore = await this.#store.sweep(before);
  }
}
