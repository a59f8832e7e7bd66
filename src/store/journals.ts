import { and, desc, eq, gte, not, sql } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import type { CallRecord, Journal, JournalStore, ScriptTurn } from "../domain/journal.ts";
import type { Database, Orm, Statement } from "./database.ts";
import { REFERENCE_MARK } from "./large-values.ts";
import { inGroups, owned } from "./rows.ts";
import { executionCalls, executionScripts, executions, executionTurns } from "./schema.ts";

type Part = Journal["owner"] & { executionId: string };

export interface JournalRepository extends JournalStore {
  recentExecutions(caller: Caller, threadId: string, limit: number): Promise<string[]>;
}

/** The driver's cost is by the row, so short calls are read many to a row. Such a row is at most 1 MB. */
const IS_SHORT = sql`(octet_length(${executionCalls.call}) <= 2000 and ${executionCalls.call} not like ${`${REFERENCE_MARK}%`})`;
const GROUP_OF_CALL = sql`${executionCalls.position} / 500`;
const CALLS_OF_GROUP = sql`group_concat(${executionCalls.call})`.mapWith((text: string): CallRecord[] =>
  JSON.parse(`[${text}]`),
);

export function createJournalRepository(database: Database): JournalRepository {
  /** How many script turns each journal has in the database. One whose script is not stored yet has no entry. */
  const storedTurns = new WeakMap<Journal, number>();

  return {
    async writeJournal(journal, changed) {
      const { id, owner, threadId, status, startedAt, script, calls: _calls, ...details } = journal;
      const part = { executionId: id, tenant: owner.tenant, subject: owner.subject };
      const adHoc = script !== undefined && journal.skill === undefined;
      const turnCount = script?.turns.length;

      await database.write((orm) => [
        orm
          .insert(executions)
          .values({ id, ...owner, threadId, status, startedAt, adHoc, details })
          .onConflictDoUpdate({ target: executions.id, set: { status, details: sql`excluded.details` } }),
        ...(script ? writeScript(orm, part, script, storedTurns.get(journal)) : []),
        ...writeCalls(orm, part, changed),
      ]);
      if (turnCount !== undefined) storedTurns.set(journal, turnCount);
    },

    async readJournal(id, caller) {
      const isWanted = (table: typeof executionScripts | typeof executionTurns | typeof executionCalls) =>
        owned(table, caller, eq(table.executionId, id));
      const [[head], [stored], chunks, groups, long] = await database.read((orm) =>
        orm.batch([
          orm
            .select()
            .from(executions)
            .where(owned(executions, caller, eq(executions.id, id))),
          orm
            .select({ script: executionScripts.script })
            .from(executionScripts)
            .where(isWanted(executionScripts)),
          orm.select().from(executionTurns).where(isWanted(executionTurns)).orderBy(executionTurns.position),
          orm
            .select({ calls: CALLS_OF_GROUP })
            .from(executionCalls)
            .where(and(isWanted(executionCalls), IS_SHORT))
            .groupBy(GROUP_OF_CALL)
            .orderBy(GROUP_OF_CALL),
          orm
            .select({ call: executionCalls.call })
            .from(executionCalls)
            .where(and(isWanted(executionCalls), not(IS_SHORT)))
            .orderBy(executionCalls.position),
        ]),
      );
      if (!head) return undefined;
      return {
        ...head.details,
        id,
        owner: { tenant: caller.tenant, subject: caller.subject },
        threadId: head.threadId ?? undefined,
        status: head.status,
        startedAt: head.startedAt,
        script: stored && { ...stored.script, turns: joinTurns(chunks) },
        calls: [...groups.flatMap(({ calls }) => calls), ...long.map(({ call }) => call)].sort(
          (a, b) => a.index - b.index,
        ),
      };
    },

    async recentExecutions(caller, threadId, limit) {
      const hasSucceeded = eq(executions.status, "succeeded");
      const rows = await database.read((orm) =>
        orm
          .select({ id: executions.id })
          .from(executions)
          .where(
            owned(
              executions,
              caller,
              eq(executions.threadId, threadId),
              hasSucceeded,
              eq(executions.adHoc, true),
            ),
          )
          .orderBy(desc(executions.startedAt), desc(sql`rowid`))
          .limit(limit),
      );
      return rows.map(({ id }) => id);
    },
  };
}

function writeScript(
  orm: Orm,
  part: Part,
  { turns, ...script }: NonNullable<Journal["script"]>,
  storedTurns: number | undefined,
): Statement[] {
  // The last stored script turn is written again, since it may have grown.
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
  return inGroups(calls.map((call) => ({ ...part, position: call.index, call }))).map((rows) =>
    orm
      .insert(executionCalls)
      .values(rows)
      .onConflictDoUpdate({
        target: [executionCalls.executionId, executionCalls.position],
        set: { call: sql`excluded.call` },
      }),
  );
}

function joinTurns(chunks: readonly { position: number; turns: ScriptTurn[] }[]): ScriptTurn[] {
  const all: ScriptTurn[] = [];
  for (const { position, turns } of chunks) {
    all.length = position;
    for (const turn of turns) all.push(turn);
  }
  return all;
}
