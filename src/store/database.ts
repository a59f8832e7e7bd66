import { setImmediate as nextTurn } from "node:timers/promises";
import type { Client, ResultSet } from "@libsql/client";
import type { BatchItem, BatchResponse } from "drizzle-orm/batch";
import type { LibSQLDatabase } from "drizzle-orm/libsql";
// The same as the above, but without loading the native addon.
import { drizzle } from "drizzle-orm/libsql/http";
import { SkillwrightError } from "../core/errors.ts";
import { Connection, type ConnectionOptions } from "./connection.ts";
import { isRefusal, toStoreError } from "./errors.ts";
import { readAll } from "./large-answers.ts";
import { type Query, readWhole, type Send, withParts } from "./large-values.ts";
import { countWithin } from "./rows.ts";

export type Orm = LibSQLDatabase;
export type Statement = BatchItem<"sqlite">;
type Statements = readonly [Statement, ...Statement[]];

/** A write or a read that waits for its trip to the database. */
interface Task {
  statements: Query[];
  isRead: boolean;
  resolve(results: ResultSet[]): void;
  reject(error: unknown): void;
}

/** The SQL of the statements that `prepared` has built. They are made in every turn, and are known to be quick. */
export const preparedSql = new Set<string>();

const MAX_WRITES_PER_COMMIT = 256;
/** A server runs one request's queries one after another, so many are spread over several. */
const MAX_READS_PER_REQUEST = 32;
/** Large writes are committed one by one, so that a lease can be renewed between them. */
const MAX_CHARS_PER_COMMIT = 4 * 1024 * 1024;

/**
 * What repositories query through. No write is an interactive transaction, which a server times out: it is one
 * batch, with its conditions in its statements.
 *
 * Each request to a server is a network trip, so the writes and prepared reads of one turn of the event loop share a
 * request. Other reads go alone: a slow one inside a write's transaction would hold up every replica's writes.
 */
export class Database {
  readonly #connection: Connection;
  readonly #reader: Orm;
  readonly #queuedReader: Orm;
  readonly #writer: Orm;
  readonly #urgentWriter: Orm;
  /** What the single writer has yet to commit, in order. */
  readonly #queue: Task[] = [];
  /** Reads of a server that need not wait for the writer. */
  readonly #reads: Task[] = [];
  readonly #underWay = new Set<Promise<unknown>>();
  #isScheduled = false;
  #isWriting = false;
  #isClosed = false;

  constructor(options: ConnectionOptions) {
    this.#connection = new Connection(options);
    const readerOver = (read: Send): Orm => ormOver((queries) => readWhole(read, queries));
    this.#reader = readerOver((queries) =>
      this.#connection.isLocal || !queries.every(({ sql }) => preparedSql.has(sql))
        ? this.#readNow(queries)
        : this.#submit(queries, true, (task) => this.#reads.push(task)),
    );
    this.#queuedReader = readerOver((queries) =>
      this.#submit(queries, true, (task) => this.#queue.push(task)),
    );
    this.#writer = ormOver((statements) => this.#enqueue(statements, "push"));
    this.#urgentWriter = ormOver((statements) => this.#enqueue(statements, "unshift"));
  }

  /** Runs one query, or an `orm.batch` of queries that see the same state. */
  read<Result>(query: (orm: Orm) => PromiseLike<Result>): Promise<Result> {
    return this.#track(() => query(this.#reader));
  }

  /** As `read`, but it sees the writes that are waiting, and may run in their transaction. */
  readAfterWrites<Result>(query: (orm: Orm) => PromiseLike<Result>): Promise<Result> {
    return this.#track(() => query(this.#queuedReader));
  }

  /** Applies all the statements or none, durably. They and their values are read before this returns. */
  write<const Batch extends Statements>(build: (orm: Orm) => Batch): Promise<BatchResponse<Batch>> {
    return this.#track(() => this.#writer.batch(build(this.#writer)));
  }

  /** The same, ahead of the writes that are waiting. */
  writeFirst<const Batch extends Statements>(build: (orm: Orm) => Batch): Promise<BatchResponse<Batch>> {
    return this.#track(() => this.#urgentWriter.batch(build(this.#urgentWriter)));
  }

  /** Holds `close()` back until an operation of several steps is over. */
  whileOpen<Result>(operation: () => Promise<Result>): Promise<Result> {
    const done = operation();
    const forget = (): boolean => this.#underWay.delete(done);
    this.#underWay.add(done);
    done.then(forget, forget);
    return done;
  }

  /** Leaves no byte of a deleted or overwritten value in the database's files. */
  compact(): Promise<void> {
    return this.#track(() => this.#connection.compact());
  }

  /** Throws if the database's file has been deleted or replaced since it was opened. */
  checkFile(): void {
    this.#connection.checkFile();
  }

  async close(): Promise<void> {
    while (this.#underWay.size > 0) await Promise.allSettled(this.#underWay);
    this.#isClosed = true;
    await this.#connection.close();
  }

  #track<Result>(work: () => PromiseLike<Result>): Promise<Result> {
    return this.whileOpen(async () => {
      if (this.#isClosed)
        throw new SkillwrightError("StoreClosed", "The storage is closed.", { kind: "unavailable" });
      try {
        return await work();
      } catch (error) {
        throw toStoreError(error);
      }
    });
  }

  async #enqueue(statements: Query[], add: "push" | "unshift"): Promise<ResultSet[]> {
    const groups = statements.map(withParts);
    const results = await this.#submit(groups.flat(), false, (task) => this.#queue[add](task));
    return groups.map(({ length }) => results.splice(0, length)[0] as ResultSet);
  }

  #submit(statements: Query[], isRead: boolean, add: (task: Task) => void): Promise<ResultSet[]> {
    return new Promise((resolve, reject) => {
      add({ statements, isRead, resolve, reject });
      void this.#sendSoon();
    });
  }

  /** The writes that wait together share a transaction, and so a disk sync or a round trip. Only one is under way at a time. */
  async #sendSoon(): Promise<void> {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    await nextTurn();
    // Work that is paced gives up one turn before it reads, and should still share the request.
    if (!this.#connection.isLocal) await nextTurn();
    this.#isScheduled = false;

    const queued = this.#isWriting ? [] : this.#queue.splice(0, countForCommit(this.#queue));
    const tasks = [...queued, ...this.#reads.splice(0, MAX_READS_PER_REQUEST)];
    const isWriting = tasks.some(({ isRead }) => !isRead);
    this.#isWriting ||= isWriting;
    if (this.#reads.length > 0 || (!this.#isWriting && this.#queue.length > 0)) void this.#sendSoon();
    if (!isWriting) return this.#readTogether(tasks);

    await this.#commit(tasks);
    this.#isWriting = false;
    if (this.#queue.length > 0) void this.#sendSoon();
  }

  async #commit(tasks: Task[]): Promise<void> {
    try {
      const statements = tasks.flatMap((task) => task.statements);
      share(tasks, await this.#connection.use((client) => client.batch(statements, "write")));
    } catch (error) {
      if (isRefusal(error) && tasks.length > 1) {
        // Nothing was applied, so each is sent again alone, and only the one at fault fails.
        for (const task of tasks) {
          if (task.isRead) void this.#readTogether([task]);
          else await this.#commit([task]);
        }
        return;
      }
      // A lost answer may hide a commit, so no write is sent twice. Those behind would only wait to fail too.
      const failed = isRefusal(error) ? tasks : [...tasks, ...this.#queue.splice(0)];
      for (const task of failed) if (!task.isRead) task.reject(error);
      // A database that takes no write, such as a full one, can still be read.
      void this.#readTogether(failed.filter(({ isRead }) => isRead));
    }
  }

  async #readTogether(tasks: Task[]): Promise<void> {
    if (tasks.length === 0) return;
    try {
      share(tasks, await this.#readNow(tasks.flatMap((task) => task.statements)));
    } catch (error) {
      for (const task of tasks) {
        if (isRefusal(error) && tasks.length > 1) void this.#readTogether([task]);
        else task.reject(error);
      }
    }
  }

  #readNow(queries: Query[]): Promise<ResultSet[]> {
    return this.#connection.use((client) => readAll(client, queries));
  }
}

/** Gives each task the results of its own statements. */
function share(tasks: readonly Task[], results: ResultSet[]): void {
  for (const task of tasks) task.resolve(results.splice(0, task.statements.length));
}

/** How many of the first tasks go into one commit. */
function countForCommit(queue: readonly Task[]): number {
  return countWithin(queue.slice(0, MAX_WRITES_PER_COMMIT), MAX_CHARS_PER_COMMIT, ({ statements }) => {
    let chars = 0;
    for (const { args } of statements)
      for (const arg of args) if (typeof arg === "string") chars += arg.length;
    return chars;
  });
}

/** Drizzle calls only these two methods of a client, unless it is asked for a transaction. */
function ormOver(batch: Send): Orm {
  const execute = async (query: Query): Promise<ResultSet | undefined> => (await batch([query]))[0];
  return drizzle({ client: { batch, execute } as unknown as Client });
}
