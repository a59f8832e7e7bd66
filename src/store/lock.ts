import type { Transaction } from "@libsql/client";
import { Queue } from "../core/async.ts";
import { Connection } from "./connection.ts";
import { toStoreError } from "./errors.ts";

/**
 * A lock between processes: a write transaction on an empty database. Unlike a lock file, it is released the moment
 * that its holder dies, so nobody has to guess whether it is stale.
 *
 * Waiting is done by polling, so a holder that asks again at once would always win. A second lock, the turnstile,
 * prevents that: a process holds it while it waits for the first, and so is sure to be next.
 */
export class ProcessLock {
  readonly #lock: Connection;
  readonly #turnstile: Connection;
  readonly #holders = new Queue();

  constructor(lockUrl: string, turnstileUrl: string) {
    this.#lock = new Connection({ url: lockUrl }, async () => {});
    this.#turnstile = new Connection({ url: turnstileUrl }, async () => {});
  }

  /** `work` must not ask for the lock again. */
  hold<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#holders.add(async () => {
      const turn = await take(this.#turnstile);
      const held = await take(this.#lock).finally(() => turn.close());
      try {
        return await work();
      } finally {
        held.close();
      }
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#lock.close(), this.#turnstile.close()]);
  }
}

function take(lock: Connection): Promise<Transaction> {
  return lock
    .use((client) => client.transaction("write"))
    .catch((error) => Promise.reject(toStoreError(error)));
}
