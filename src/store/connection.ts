import { setTimeout as sleep } from "node:timers/promises";
import { type Client, createClient } from "@libsql/client";
import { SkillwrightError } from "../core/errors.ts";
import { rememberSecret } from "../core/secrets.ts";
import { isBusy, unavailable } from "./errors.ts";
import { cannotOpen, identityOf, pathOf, prepareFile } from "./file.ts";
import { migrate } from "./migrate.ts";

export interface ConnectionOptions {
  /** `file:path`, `:memory:`, or a server's `libsql:`, `http:` or `https:` URL. */
  url: string;
  authToken?: string;
  /** Milliseconds to wait for a lock or for a server's answer. The default is 15 seconds. */
  timeout?: number;
}

/** SQLite waits for a lock with the event loop blocked, so it gets only this long at a time. */
const BLOCKING_WAIT_MS = 10;
const MAX_BACKOFF_MS = 100;

/** A libSQL client that opens and migrates on first use, and waits out other processes' locks. */
export class Connection {
  readonly #url: string;
  readonly #authToken: string | undefined;
  readonly #timeout: number;
  readonly #isLocal: boolean;
  readonly #prepare: (client: Client) => Promise<void>;
  #client: Promise<Client> | undefined;
  /** The file that is open, if the database is one. */
  #file: { path: string; identity: bigint | undefined } | undefined;
  #turn: Promise<unknown> = Promise.resolve();

  constructor({ url, authToken, timeout = 15_000 }: ConnectionOptions, prepare: typeof migrate = migrate) {
    if (typeof url !== "string" || !/^(:memory:$|(file|libsql|https?):.)/i.test(url)) {
      throw new SkillwrightError(
        "ConfigError",
        'The database url must start with file:, libsql:, http: or https:, as in "file:agent.db".',
      );
    }
    if (authToken) rememberSecret(authToken);
    this.#url = url;
    this.#authToken = authToken;
    this.#timeout = timeout;
    this.#prepare = prepare;
    this.#isLocal = /^(file|:memory):/i.test(url);
  }

  /** `work` makes one call, which is made again for as long as the database is locked. */
  async use<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    const deadline = Date.now() + this.#timeout;
    for (let attempt = 0; ; attempt++) {
      try {
        return await (this.#isLocal ? this.#alone(work) : work(await this.#open()));
      } catch (error) {
        if (!isBusy(error) || Date.now() > deadline) throw error;
        await sleep(Math.random() * Math.min(2 ** attempt, MAX_BACKOFF_MS));
      }
    }
  }

  /** SQLite goes on writing to a file that has been deleted or replaced, and all that it writes is lost. */
  checkFile(): void {
    if (this.#file && identityOf(this.#file.path) !== this.#file.identity)
      throw unavailable(
        "The database's file was deleted or replaced while it was open. Restart the program.",
      );
  }

  async close(): Promise<void> {
    const client = await this.#client?.catch(() => undefined);
    client?.close();
  }

  /**
   * After SQLITE_BUSY a local connection reports success for writes that it loses. It is replaced before
   * anything else can use it. Local calls are synchronous, so taking turns costs nothing.
   */
  #alone<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    const done = this.#turn.then(async () => {
      const client = await this.#open();
      try {
        return await work(client);
      } catch (error) {
        if (isBusy(error)) await client.reconnect();
        throw error;
      }
    });
    this.#turn = done.catch(() => {});
    return done;
  }

  #open(): Promise<Client> {
    this.#client ??= this.#connect().catch((error) => {
      this.#client = undefined;
      throw error;
    });
    return this.#client;
  }

  async #connect(): Promise<Client> {
    const path = pathOf(this.#url);
    if (path === undefined) return this.#createClient();
    try {
      prepareFile(path);
      const client = await this.#createClient();
      this.#file = { path, identity: identityOf(path) };
      return client;
    } catch (error) {
      throw isBusy(error) || error instanceof SkillwrightError ? error : cannotOpen(path, error);
    }
  }

  async #createClient(): Promise<Client> {
    const client = createClient({
      url: this.#url,
      authToken: this.#authToken,
      timeout: BLOCKING_WAIT_MS,
      fetch: (request: Request) => fetch(request, { signal: AbortSignal.timeout(this.#timeout) }),
    });
    try {
      if (this.#isLocal) await client.execute("PRAGMA journal_mode = WAL");
      await this.#prepare(client);
      return client;
    } catch (error) {
      client.close();
      throw error;
    }
  }
}
