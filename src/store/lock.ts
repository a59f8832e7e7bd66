import { Queue } from "../core/async.ts";
import { Connection } from "./connection.ts";
import { toStoreError } from "./errors.ts";

/**
 * A lock between processes: a write transaction on an empty database. Unlike a lock file, it is released the moment
 * that its holder dies, so nobody has to guess whether it is stale.
 */
export class ProcessLock {
  readonly #connection: Connection;
  readonly #holders = new Queue();

  constructor(url: string) {
    this.#connection = new Connection({ url }, async () => {});
  }

  /** `work` must not ask for the lock again. */
  hold<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#holders.add(async () => {
      const held = await this.#connection
        .use((client) => client.transaction("write"))
        .catch((error) => Promise.reject(toStoreError(error)));
      try {
        return await work();
      } finally {
        held.close();
      }
    });
  }

  close(): Promise<void> {
    return this.#connection.close();
  }
}
