import { and, desc, eq, gte, sql } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import type { CallRecord, Journal, JournalStore, ScriptTurn } from "../domain/journal.ts";
import type { Database, Orm, Statement } from "./database.ts";
import { executionCalls, executionScripts, executions, executionTurns } from "./schema.ts";

/** Keeps a statement well under SQLite's limit on bound values. */
const CALLS_PER_STATEMENT = 500;

type Part = Journal["owner"] & { executionId: string };

export class JournalRepository implements JournalStore {
  readonly #database: Database;
  /** How many turns are stored, for each journal whose script is. */
  readonly #storedTurns = new WeakMap<Journal, number>();

  constructor(database: Database) {
    this.#database = database;
  }

  async writeJournal(journal: Journal, changed: readonly CallRecord[]): Promise<void> {
    const { id, owner, threadId, status, startedAt, script, calls: _calls, ...details } = journal;
    const part = { executionId: id, tenant: owner.tenant, subject: owner.subject };
    const adHoc = script !== undefined && journal.skill === undefined;
    const turnCount = script?.turns.length;

    await this.#database.write((orm) => [
      orm
        .insert(executions)
        .values({ id, ...owner, threadId, status, startedAt, adHoc, details })
        .onConflictDoUpdate({ target: executions.id, set: { status, details: sql`excluded.details` } }),
      ...(script ? writeScript(orm, part, script, this.#storedTurns.get(journal)) : []),
      ...writeCalls(orm, part, changed),
    ]);
    if (turnCount !== undefined) this.#storedTurns.set(journal, turnCount);
  }

  async readJournal(id: string, { tenant, subject }: Caller): Promise<Journal | undefined> {
    const isWanted = (table: typeof executionScripts | typeof executionTurns | typeof executionCalls) =>
      and(eq(table.executionId, id), eq(table.tenant, tenant), eq(table.subject, subject));
    const [[head], [stored], chunks, calls] = await this.#database.read((orm) =>
      orm.batch([
        orm
          .select()
          .from(executions)
          .where(and(eq(executions.id, id), eq(executions.tenant, tenant), eq(executions.subject, subject))),
        orm
          .select({ script: executionScripts.script })
          .from(executionScripts)
          .where(isWanted(executionScripts)),
        orm.select().from(executionTurns).where(isWanted(executionTurns)).orderBy(executionTurns.position),
        orm
          .select({ call: executionCalls.call })
          .from(executionCalls)
          .where(isWanted(executionCalls))
          .orderBy(executionCalls.position),
      ]),
    );
    if (!head) return undefined;
    return {
      ...head.details,
      id,
      owner: { tenant, subject },
      threadId: head.threadId ?? undefined,
      status: head.status,
      startedAt: head.startedAt,
      script: stored && { ...stored.script, turns: joinTurns(chunks) },
      calls: calls.map(({ call }) => call),
    };
  }

  async recentExecutions({ tenant, subject }: Caller, threadId: string, limit: number): Promise<string[]> {
    const rows = await this.#database.read((orm) =>
      orm
        .select({ id: executions.id })
        .from(executions)
        .where(
          and(
            eq(executions.tenant, tenant),
            eq(executions.subject, subject),
            eq(executions.threadId, threadId),
            eq(executions.status, "succeeded"),
            eq(executions.adHoc, true),
          ),
        )
        .orderBy(desc(executions.startedAt), desc(sql`rowid`))
        .limit(limit),
    );
    return rows.map(({ id }) => id);
  }
}

function writeScript(
  orm: Orm,
  part: Part,
  { turns, ...script }: NonNullable<Journal["script"]>,
  storedTurns: number | undefined,
): Statement[] {
  // The last stored turn may have gained facts since.
  const position = Math.max(0, Math.min(storedTurns ?? 0, turns.length) - 1);
  const insertTurns = orm.insert(executionTurns).values({ ...part, position, turns: turns.slice(position) });
  const dropOverridden = orm
    .delete(executionTurns)
    .where(and(eq(executionTurns.executionId, part.executionId), gte(executionTurns.position, position)));
  if (storedTurns !== undefined) return [dropOverridden, insertTurns];
  const insertScript = orm.insert(executionScripts).values({ ...part, script });
  return [insertScript.onConflictDoNothing(), dropOverridden, insertTurns];
}

function writeCalls(orm: Orm, part: Part, calls: readonly CallRecord[]): Statement[] {
  const statements: Statement[] = [];
  for (let start = 0; start < calls.length; start += CALLS_PER_STATEMENT) {
    const rows = calls
      .slice(start, start + CALLS_PER_STATEMENT)
      .map((call) => ({ ...part, position: call.index, call }));
    statements.push(
      orm
        .insert(executionCalls)
        .values(rows)
        .onConflictDoUpdate({
          target: [executionCalls.executionId, executionCalls.position],
          set: { call: sql`excluded.call` },
        }),
    );
  }
  return statements;
}

function joinTurns(chunks: readonly { position: number; turns: ScriptTurn[] }[]): ScriptTurn[] {
  const all: ScriptTurn[] = [];
  for (const { position, turns } of chunks) {
    all.length = position;
    for (const turn of turns) all.push(turn);
  }
  return all;
}
