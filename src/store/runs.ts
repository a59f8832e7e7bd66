import { and, desc, eq, gt, lt, type SQL, sql } from "drizzle-orm";
import type { EventBatch, NumberedEvent, RunLog } from "../domain/thread.ts";
import type { Database, Orm } from "./database.ts";
import { isIn, NUMBER, prepared } from "./prepared.ts";
import { owned, ownerOf } from "./rows.ts";
import { runEvents, runs } from "./thread-schema.ts";

const BATCHES_PER_POLL = 100;

/** The database's clock, in milliseconds since 1970. */
export const NOW = sql`cast((julianday('now') - 2440587.5) * 86400000 as integer)`;

export const IS_RUNNING = sql`${runs.status} = 'running'`;
export const IS_OVERDUE = sql`(${IS_RUNNING} and ${lt(runs.leasedUntil, NOW)})`;

const STATE = {
  key: runs.key,
  id: runs.id,
  threadId: runs.threadId,
  status: runs.status,
  leasedUntil: runs.leasedUntil,
  isOverdue: sql`${IS_OVERDUE}`.mapWith(Boolean),
  isCancelled: runs.isCancelled,
  isDeserted: runs.isDeserted,
  isWatched: gt(runs.watchedUntil, NOW).mapWith(Boolean),
};

/**
 * The value while the run holds its lease, and NULL after. In a NOT NULL column that undoes the whole write, so a
 * replica that was taken for dead cannot add to what another has taken over.
 */
export function whileHeld(key: string | SQL, value: number | SQL): SQL {
  return sql`(select ${value} from ${runs} where ${runs.key} = ${key} and ${IS_RUNNING})`;
}

const IN_THREAD = { ...ownerOf(runs), threadId: runs.threadId };

const selectById = prepared({ ...ownerOf(runs), id: runs.id }, (orm, run) =>
  selectNewest(orm, owned(runs, run, eq(runs.id, run.id))),
);

export const selectLastRun = prepared(IN_THREAD, (orm, run) =>
  selectNewest(orm, owned(runs, run, eq(runs.threadId, run.threadId))),
);

const declareLostInThread = prepared(IN_THREAD, (orm, run) =>
  declareLost(orm, owned(runs, run, eq(runs.threadId, run.threadId))),
);

const insertRun = prepared(
  { ...IN_THREAD, key: runs.key, id: runs.id, startedAt: NUMBER, ttl: NUMBER },
  (orm, { ttl, ...run }) =>
    orm
      .insert(runs)
      .values({ ...run, leasedUntil: sql`${NOW} + ${ttl}`, status: "running" })
      .onConflictDoNothing(),
);

const insertEvents = prepared(
  { ...ownerOf(runEvents), key: runs.key, lastId: NUMBER, events: runEvents.events },
  (orm, { key, ...row }) =>
    orm
      .insert(runEvents)
      .values({ ...row, runKey: whileHeld(key, key) })
      .onConflictDoNothing(),
);

const setStatus = prepared({ key: runs.key, status: runs.status }, (orm, { key, status }) =>
  orm.update(runs).set({ status }).where(eq(runs.key, key)),
);

export function createRunLog(database: Database): RunLog {
  async function update(key: string, changes: { isCancelled: true } | { watchedUntil: SQL }): Promise<void> {
    await database.write((orm) => [orm.update(runs).set(changes).where(eq(runs.key, key))]);
  }

  async function poll(key: string, after: number): ReturnType<RunLog["poll"]> {
    const [[state], batches] = await database.read((orm) =>
      orm.batch([
        orm.select(STATE).from(runs).where(eq(runs.key, key)),
        orm
          .select({ lastId: runEvents.lastId, events: runEvents.events })
          .from(runEvents)
          .where(and(eq(runEvents.runKey, key), gt(runEvents.lastId, after)))
          .orderBy(runEvents.lastId)
          .limit(BATCHES_PER_POLL),
      ]),
    );
    if (!state?.isOverdue) return { state, events: numberEvents(batches, after) };
    await database.write((orm) => [declareLost(orm, eq(runs.key, key))]);
    return poll(key, after);
  }

  return {
    async open({ caller, ...run }, ttl) {
      const row = { ...caller, ...run, startedAt: Date.now(), ttl };
      const [, [namesake], [previous], { rowsAffected }] = await database.write((orm) => [
        declareLostInThread(orm, row),
        selectById(orm, row),
        selectLastRun(orm, row),
        insertRun(orm, row),
      ]);
      return { isOpen: rowsAffected > 0, other: namesake ?? previous };
    },

    async renew(held, ttl) {
      const isAmong = (some: typeof held): SQL =>
        isIn(runs.key, sql`${JSON.stringify(some.map(({ key }) => key))}`);
      // Behind a backlog of writes, a busy replica would be taken for a dead one.
      const [states] = await database.writeFirst((orm) => [
        orm
          .update(runs)
          .set({
            leasedUntil: sql`${NOW} + ${ttl}`,
            isDeserted: isAmong(held.filter((run) => run.isDeserted)),
          })
          .where(and(isAmong(held), IS_RUNNING))
          .returning(STATE),
      ]);
      return states;
    },

    async append({ caller, key }, batch, status) {
      await database.write((orm) => [
        insertEvents(orm, { ...caller, key, ...batch }),
        ...(status ? [setStatus(orm, { key, status })] : []),
      ]);
    },

    discard: async ({ key }) =>
      void (await database.write((orm) => [orm.delete(runs).where(eq(runs.key, key))])),
    find: async (caller, id) => (await database.read((orm) => selectById(orm, { ...caller, id })))[0],
    last: async (caller, threadId) =>
      (await database.read((orm) => selectLastRun(orm, { ...caller, threadId })))[0],
    poll,
    watch: (key, ttl) => update(key, { watchedUntil: sql`${NOW} + ${ttl}` }),
    cancel: (key) => update(key, { isCancelled: true }),
  };
}

function selectNewest(orm: Orm, condition: SQL) {
  return orm.select(STATE).from(runs).where(condition).orderBy(desc(sql`rowid`)).limit(1);
}

function declareLost(orm: Orm, condition: SQL) {
  return orm.update(runs).set({ status: "lost" }).where(and(condition, IS_OVERDUE));
}

/** Batches overlap where a write was made again because its answer was lost. */
function numberEvents(batches: readonly EventBatch[], after: number): NumberedEvent[] {
  const numbered: NumberedEvent[] = [];
  for (const { lastId, events } of batches) {
    for (const [index, event] of events.entries()) {
      const id = lastId - events.length + index + 1;
      if (id > (numbered.at(-1)?.id ?? after)) numbered.push({ id, event });
    }
  }
  return numbered;
}
