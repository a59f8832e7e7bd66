import { accessSync, closeSync, constants, existsSync, openSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "@libsql/client";
import { once, Queue } from "../core/async.ts";
import { configError, SkillwrightError } from "../core/errors.ts";
import { makeFolder } from "../core/files.ts";
import { rememberSecret } from "../core/secrets.ts";
import { isLocal, openClient } from "./client.ts";
import { adviceOn, codeOf, isBusy, isRefusal, unavailable } from "./errors.ts";
import { migrate } from "./migrate.ts";

export interface ConnectionOptions {
  /** `file:path`, `:memory:`, or a server's `libsql:`, `http:` or `https:` URL. */
  url: string;
  authToken?: string;
  /** Milliseconds to wait for a lock or for a server's answer, plus a second for each megabyte sent. @default 15_000 */
  timeout?: number;
}

/** SQLite waits for a lock with the event loop blocked, so it gets only this long at a time. */
const BLOCKING_WAIT_MS = 10;
const MAX_BACKOFF_MS = 100;
const BYTES_PER_MS = 1000;
const MAX_CHECKPOINTS = 10;

/** A libSQL client that opens and migrates on first use, and waits out other processes' locks. */
export class Connection {
  readonly isLocal: boolean;
  readonly #url: string;
  readonly #authToken: string | undefined;
  readonly #timeout: number;
  readonly #prepare: (client: Client) => Promise<void>;
  #client: Promise<Client> | undefined;
  /** The file that is open, if the database is one. */
  #file: { path: string; identity: bigint | undefined } | undefined;
  readonly #localCalls = new Queue();

  constructor({ url, authToken, timeout = 15_000 }: ConnectionOptions, prepare: typeof migrate = migrate) {
    if (typeof url !== "string" || !/^(:memory:$|(file|libsql|https?):.)/i.test(url)) {
      throw configError(
        'The database url must start with file:, libsql:, http: or https:, as in "file:agent.db".',
      );
    }
    if (authToken) rememberSecret(authToken);
    this.#url = url;
    this.#authToken = authToken;
    this.#timeout = timeout;
    this.#prepare = prepare;
    this.isLocal = isLocal(url);
  }

  /** `work` makes one call, which is made again for as long as the database is locked. */
  async use<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    const deadline = Date.now() + this.#timeout;
    for (let attempt = 0; ; attempt++) {
      try {
        return await (this.isLocal ? this.#serialized(work) : this.#run(work));
      } catch (error) {
        if (!isBusy(error) || Date.now() > deadline) throw error;
        await sleep(Math.random() * Math.min(2 ** attempt, MAX_BACKOFF_MS));
      }
    }
  }

  /**
   * Rebuilds a file from its rows, and empties its log. `secure_delete` would not do, as it misses what was deleted while
   * it was off. A server refuses both statements.
   */
  async compact(): Promise<void> {
    if (!this.#file) return;
    try {
      await this.use((client) => client.executeMultiple("VACUUM"));
      await this.use(async (client) => {
        if (!(await emptyLog(client))) throw Object.assign(new Error("In use."), { code: "SQLITE_BUSY" });
      });
    } catch (error) {
      const code = codeOf(error) ?? "no error code";
      const cause = isBusy(error)
        ? "Another connection is still using it, as a backup does."
        : adviceOn(code);
      throw unavailable(
        `The data is deleted, but its bytes are still in the database's file (${code}). ${cause} Repeat the removal to clear them.`,
      );
    }
  }

  /** SQLite goes on writing to a file that has been deleted or replaced, and all that it writes is lost. */
  checkFile(): void {
    if (this.#isFileGone())
      throw unavailable(
        "The database's file was deleted or replaced while it was open. Restart the program.",
      );
  }

  readonly close: () => Promise<void> = once(async () => {
    const client = await this.#client?.catch(() => undefined);
    // If this fails the log stays beside the file, and nothing is lost. A replaced file's log is not ours to remove.
    if (client && this.#file && !this.#isFileGone()) await mergeLog(client).catch(() => {});
    client?.close();
  });

  #isFileGone(): boolean {
    return this.#file !== undefined && identityOf(this.#file.path) !== this.#file.identity;
  }

  /**
   * After SQLITE_BUSY a local connection reports success for writes that it loses. It is replaced before
   * anything else can use it. Local calls are synchronous, so running them one at a time costs nothing.
   */
  #serialized<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    return this.#localCalls.add(() =>
      this.#run(work).catch(async (error) => {
        if (isBusy(error) && this.#file) {
          (await this.#client)?.close();
          this.#client = undefined;
        }
        throw error;
      }),
    );
  }

  async #run<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    const client = await this.#open();
    try {
      return await work(client);
    } catch (error) {
      // A newer release may have migrated the database since it was opened. If so, report that instead.
      const cause = isRefusal(error) && (await this.#prepare(client).catch((thrown) => thrown));
      throw cause instanceof SkillwrightError ? cause : error;
    }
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
      this.#file ??= { path, identity: identityOf(path) };
      return client;
    } catch (error) {
      if (isBusy(error) || error instanceof SkillwrightError) throw error;
      const code = codeOf(error) ?? "SQLITE_CANTOPEN";
      throw unavailable(`The database ${path} cannot be opened (${code}). ${adviceOn(code)}`);
    }
  }

  async #createClient(): Promise<Client> {
    const client = await openClient({
      url: this.#url,
      authToken: this.#authToken,
      timeout: BLOCKING_WAIT_MS,
      fetch: (request: Request) => send(request, this.#timeout),
    });
    try {
      if (this.isLocal) await startLog(client);
      await this.#prepare(client);
      return client;
    } catch (error) {
      client.close();
      throw error;
    }
  }
}

/** A large write gets more time, or one within every limit could still never succeed. */
async function send(request: Request, timeout: number): Promise<Response> {
  const { url, method, headers } = request;
  const body = method === "GET" ? undefined : await request.arrayBuffer();
  const signal = AbortSignal.timeout(timeout + Math.floor((body?.byteLength ?? 0) / BYTES_PER_MS));
  return fetch(url, { method, headers, body, signal });
}

/** Turns the write-ahead log on. The read after it takes a lasting lock, so that a closing process cannot remove the log. */
async function startLog(client: Client): Promise<void> {
  try {
    await client.executeMultiple("PRAGMA journal_mode = WAL; PRAGMA schema_version");
  } catch (error) {
    // A file that cannot be written can still be read, and its first write says what is wrong.
    if (!codeOf(error)?.startsWith("SQLITE_READONLY")) throw error;
  }
}

/**
 * Moves the write-ahead log into the database's file and, unless another connection is open, removes it. SQLite would
 * do so on closing, but libSQL really closes a connection only when its statements are garbage-collected.
 */
async function mergeLog(client: Client): Promise<void> {
  for (let attempt = 0; attempt < MAX_CHECKPOINTS; attempt++) {
    if (await emptyLog(client)) return client.executeMultiple("PRAGMA journal_mode = DELETE");
    await sleep(BLOCKING_WAIT_MS);
  }
}

/** Gives `false` if another connection still needs the log. */
async function emptyLog(client: Client): Promise<boolean> {
  const { rows } = await client.execute("PRAGMA wal_checkpoint(TRUNCATE)");
  return !rows[0]?.busy;
}

/** The file that a `file:` URL names. libSQL's may be relative, which `fileURLToPath` would not accept. */
export function pathOf(url: string): string | undefined {
  if (!/^file:(?!:memory:)/i.test(url)) return undefined;
  const path = url.replace(/^file:(\/\/[^/]*)?(\/(?=[a-z]:))?/i, "").replace(/[?#].*/, "");
  return resolve(decodeURIComponent(path));
}

/**
 * Makes the file and its folder, or checks that the file can be read. libSQL would fail without saying why.
 * An existing file is never opened here: closing it again would drop SQLite's locks in this process.
 */
function prepareFile(path: string): void {
  makeFolder(dirname(path));
  try {
    if (!existsSync(path)) closeSync(openSync(path, "wx", 0o644));
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  }
  if (statSync(path).isDirectory()) throw Object.assign(new Error("It is a folder."), { code: "EISDIR" });
  accessSync(path, constants.R_OK);
}

/** Changes when the file is deleted, or another takes its place. */
function identityOf(path: string): bigint | undefined {
  return existsSync(path) ? statSync(path, { bigint: true }).ino : undefined;
}
