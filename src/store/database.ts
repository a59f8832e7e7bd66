import { setImmediate as nextTurn } from "node:timers/promises";
import type { Client, InStatement, ResultSet } from "@libsql/client";
import type { BatchItem, BatchResponse } from "drizzle-orm/batch";
import { drizzle, type LibSQLDatabase } from "drizzle-orm/libsql";
import { SkillwrightError } from "../core/errors.ts";
import { Connection, type ConnectionOptions } from "./connection.ts";
import { isRefusal, toStoreError } from "./errors.ts";

export type Orm = LibSQLDatabase;
export type Statement = BatchItem<"sqlite">;
type Statements = readonly [Statement, ...Statement[]];

interface Write {
  statements: InStatement[];
  resolve(results: ResultSet[]): void;
  reject(error: unknown): void;
}

const MAX_WRITES_PER_COMMIT = 256;

/**
 * What repositories query through. There are no interactive transactions, which a server times out: a write
 * is one batch, with its conditions in its statements.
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
    this.#reader = ormOver({
      execute: (statement: InStatement) => connection.use((client) => client.execute(statement)),
      batch: (statements: InStatement[]) => connection.use((client) => client.batch(statements, "deferred")),
    });
    this.#writer = ormOver({ batch: (statements: InStatement[]) => this.#enqueue(statements, "push") });
    this.#urgentWriter = ormOver({
      batch: (statements: InStatement[]) => this.#enqueue(statements, "unshift"),
    });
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

  #enqueue(statements: InStatement[], add: "push" | "unshift"): Promise<ResultSet[]> {
    return new Promise((resolve, reject) => {
      this.#queue[add]({ statements, resolve, reject });
      if (!this.#isWriting) void this.#drain();
    });
  }

  /** The single writer. The writes that wait together share a transaction, and so a disk sync or a round trip. */
  async #drain(): Promise<void> {
    this.#isWriting = true;
    while (this.#queue.length > 0) {
      await nextTurn();
      await this.#commit(this.#queue.splice(0, MAX_WRITES_PER_COMMIT));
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

/** Drizzle calls only these two methods of a client, unless it is asked for a transaction. */
function ormOver(client: Partial<Pick<Client, "execute" | "batch">>): Orm {
  return drizzle({ client: client as Client });
}
