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
import { type Query, readWhole, withParts } from "./large-values.ts";

export type Orm = LibSQLDatabase;
export type Statement = BatchItem<"sqlite">;
type Statements = readonly [Statement, ...Statement[]];

interface Write {
  statements: Query[];
  resolve(results: ResultSet[]): void;
  reject(error: unknown): void;
}

const MAX_WRITES_PER_COMMIT = 256;
/** Large writes are committed one by one, so that a lease can be renewed between them. */
const MAX_CHARS_PER_COMMIT = 4 * 1024 * 1024;

/**
 * What repositories query through. No write is an interactive transaction, which a server times out: it is one
 * batch, with its conditions in its statements.
 */
export class Database {
  readonly #connection: Connection;
  readonly #reader: Orm;
  readonly #writer: Orm;
  readonly #urgentWriter: Orm;
  readonly #queue: Write[] = [];
  readonly #underWay = new Set<Promise<unknown>>();
  #isWriting = false;
  #isClosed = false;

  constructor(options: ConnectionOptions) {
    const connection = new Connection(options);
    this.#connection = connection;
    const read = (queries: Query[]): Promise<ResultSet[]> =>
      connection.use((client) => readAll(client, queries));
    this.#reader = ormOver((queries) => readWhole(read, queries));
    this.#writer = ormOver((statements) => this.#enqueue(statements, "push"));
    this.#urgentWriter = ormOver((statements) => this.#enqueue(statements, "unshift"));
  }

  /** Runs one query, or an `orm.batch` of queries that see the same state. */
  read<Result>(query: (orm: Orm) => PromiseLike<Result>): Promise<Result> {
    return this.#track(() => query(this.#reader));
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
    const results = await new Promise<ResultSet[]>((resolve, reject) => {
      this.#queue[add]({ statements: groups.flat(), resolve, reject });
      if (!this.#isWriting) void this.#drain();
    });
    return groups.map(({ length }) => results.splice(0, length)[0] as ResultSet);
  }

  /** The single writer. The writes that wait together share a transaction, and so a disk sync or a round trip. */
  async #drain(): Promise<void> {
    this.#isWriting = true;
    while (this.#queue.length > 0) {
      await nextTurn();
      await this.#commit(this.#queue.splice(0, countForCommit(this.#queue)));
    }
    this.#isWriting = false;
  }

  async #commit(writes: Write[]): Promise<void> {
    const statements = writes.flatMap((write) => write.statements);
    try {
      const results = await this.#connection.use((client) => client.batch(statements, "write"));
      for (const write of writes) write.resolve(results.splice(0, write.statements.length));
    } catch (error) {
      if (!isRefusal(error)) {
        // A lost answer may hide a commit, so nothing is sent twice. Those behind would only wait to fail too.
        for (const write of [...writes, ...this.#queue.splice(0)]) write.reject(error);
      } else if (writes.length === 1) {
        writes[0]?.reject(error);
      } else {
        for (const write of writes) await this.#commit([write]);
      }
    }
  }
}

/** How many of the first writes go into one commit. */
function countForCommit(queue: readonly Write[]): number {
  let chars = 0;
  const writes = queue.slice(0, MAX_WRITES_PER_COMMIT);
  const firstOver = writes.findIndex(({ statements }) => {
    for (const { args } of statements)
      for (const arg of args) if (typeof arg === "string") chars += arg.length;
    return chars > MAX_CHARS_PER_COMMIT;
  });
  return firstOver < 0 ? writes.length : Math.max(1, firstOver);
}

/** Drizzle calls only these two methods of a client, unless it is asked for a transaction. */
function ormOver(batch: (queries: Query[]) => Promise<ResultSet[]>): Orm {
  const execute = async (query: Query): Promise<ResultSet | undefined> => (await batch([query]))[0];
  return drizzle({ client: { batch, execute } as unknown as Client });
}
