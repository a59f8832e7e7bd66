import { and, desc, eq, gte, inArray, lt, not, or, type SQL, sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import * as z from "zod";
import { SkillwrightError } from "../core/errors.ts";
import type { Caller } from "../domain/caller.ts";
import { threadPauseKey } from "../domain/pause.ts";
import type { LearningStore } from "../domain/storage.ts";
import type { HeldThread, RunRef, StoredMessage, Thread, ThreadStore } from "../domain/thread.ts";
import type { Database, Orm } from "./database.ts";
import { selectPause } from "./pauses.ts";
import { NUMBER, prepared } from "./prepared.ts";
import { inGroups, owned, ownerOf } from "./rows.ts";
import { IS_RUNNING, selectLastRun, whileHeld } from "./runs.ts";
import { executions, skillRequests, threadSkills, tokenTotals } from "./schema.ts";
import { copyOf, extend, type KnownMessages, NOTHING_KNOWN, type ThreadCache } from "./thread-cache.ts";
import { pauses, runs, threadMessages, threads } from "./thread-schema.ts";
import { upsertDeclared } from "./usage.ts";
import { functionUses, threadDeclarations } from "./usage-schema.ts";
import { touchSkill } from "./versions.ts";

/** Keeps each sweep's transaction short. */
const SWEEP_ROWS = 200;

const ThreadCursor = z.tuple([z.number(), z.string()]);
const MessageCursor = z.number();

const IN_THREAD = { ...ownerOf(threads), threadId: threads.id };
const MESSAGE_COLUMNS = {
  position: threadMessages.position,
  runId: threadMessages.runId,
  createdAt: threadMessages.createdAt,
  message: threadMessages.message,
};

const selectThread = prepared(IN_THREAD, (orm, thread) =>
  orm
    .select()
    .from(threads)
    .where(owned(threads, thread, eq(threads.id, thread.threadId))),
);

const upsertThread = prepared(
  { ...IN_THREAD, key: runs.key, title: threads.title, clientTools: threads.clientTools, now: NUMBER },
  (orm, { threadId, key, now, ...row }) =>
    orm
      .insert(threads)
      .values({ ...row, id: threadId, createdAt: now, updatedAt: whileHeld(key, now) })
      .onConflictDoUpdate({
        target: [threads.tenant, threads.subject, threads.id],
        set: { title: row.title, updatedAt: now, clientTools: sql`excluded.client_tools` },
      }),
);

const FROM_POSITION = { ...IN_THREAD, from: NUMBER };

function isFrom(place: Record<keyof typeof FROM_POSITION, SQL>): SQL {
  const { threadId, position } = threadMessages;
  return owned(threadMessages, place, eq(threadId, place.threadId), gte(position, place.from));
}

const selectMessagesFrom = prepared(FROM_POSITION, (orm, place) =>
  orm.select(MESSAGE_COLUMNS).from(threadMessages).where(isFrom(place)).orderBy(threadMessages.position),
);

const deleteMessagesFrom = prepared(FROM_POSITION, (orm, place) =>
  orm.delete(threadMessages).where(isFrom(place)),
);

const insertMessage = prepared({ ...IN_THREAD, ...MESSAGE_COLUMNS, key: runs.key }, (orm, { key, ...row }) =>
  orm.insert(threadMessages).values({ ...row, createdAt: whileHeld(key, row.createdAt) }),
);

const selectSelection = prepared(IN_THREAD, (orm, thread) =>
  orm
    .select({ name: threadSkills.name })
    .from(threadSkills)
    .where(owned(threadSkills, thread, eq(threadSkills.threadId, thread.threadId)))
    .orderBy(threadSkills.id),
);

const insertSelected = prepared({ ...IN_THREAD, name: threadSkills.name, selectedAt: NUMBER }, (orm, row) =>
  orm.insert(threadSkills).values(row).onConflictDoNothing(),
);

export function createThreadStore(database: Database, cache: ThreadCache): ThreadStore {
  async function readHeld(run: RunRef, known: KnownMessages): Promise<HeldThread | undefined> {
    const place = { ...run.caller, threadId: run.threadId };
    const [[holder], [thread], rows, [paused]] = await database.readAfterWrites((orm) =>
      orm.batch([
        selectLastRun(orm, place),
        selectThread(orm, place),
        selectMessagesFrom(orm, { ...place, from: known.messages.at(-1)?.position ?? 0 }),
        selectPause(orm, { ...place, key: threadPauseKey(run.threadId) }),
      ]),
    );
    if (holder?.key !== run.key || holder.status !== "running") return undefined;
    const current = extend(known, rows, thread?.rewrites ?? 0);
    if (!current) return readHeld(run, NOTHING_KNOWN);
    cache.set(run, current);
    const messages = current.messages.map((row) => ({ ...row, message: copyOf(row.message) }));
    return {
      thread: thread && { ...toThread(thread), clientTools: thread.clientTools, messages },
      pause: paused?.pause,
    };
  }

  return {
    readHeld: (run) => readHeld(run, cache.get(run)),

    async list(caller, { cursor, limit }) {
      const older = cursor ? olderThan(...readCursor(ThreadCursor, cursor)) : undefined;
      const rows = await database.read((orm) =>
        orm
          .select({
            id: threads.id,
            title: threads.title,
            createdAt: threads.createdAt,
            updatedAt: threads.updatedAt,
          })
          .from(threads)
          .where(owned(threads, caller, older))
          .orderBy(desc(threads.updatedAt), desc(threads.id))
          .limit(limit + 1),
      );
      const last = rows.length > limit ? rows[limit - 1] : undefined;
      return {
        threads: rows.slice(0, limit).map(toThread),
        cursor: last && toCursor([last.updatedAt, last.id]),
      };
    },

    async read(caller, id, page) {
      const { position, threadId } = threadMessages;
      const earlier = page?.cursor ? lt(position, readCursor(MessageCursor, page.cursor)) : undefined;
      const limit = page?.limit ?? Number.POSITIVE_INFINITY;
      const [[thread], rows] = await database.read((orm) =>
        Promise.all([
          selectThread(orm, { ...caller, threadId: id }),
          readMessages(orm, owned(threadMessages, caller, eq(threadId, id), earlier), limit + 1),
        ]),
      );
      const messages = rows.slice(-limit);
      const cursor = rows.length > limit ? toCursor(messages[0]?.position) : undefined;
      return thread && { ...toThread(thread), clientTools: thread.clientTools, messages, cursor };
    },

    async write(run, { from, messages, title, clientTools }) {
      const { key, id: runId, threadId } = run;
      const place = { tenant: run.caller.tenant, subject: run.caller.subject, threadId };
      const now = Date.now();
      const rows = messages.map((message, index) => ({
        ...place,
        runId,
        createdAt: now,
        position: from + index,
        message,
      }));
      await database.write((orm) => [
        upsertThread(orm, { ...place, key, title, clientTools, now }),
        deleteMessagesFrom(orm, { ...place, from }),
        ...inGroups(rows).map((group) => orm.insert(threadMessages).values(group)),
      ]);
    },

    async append({ caller, key, id: runId, threadId }, position, message, { skills = [], declared } = {}) {
      const thread = { tenant: caller.tenant, subject: caller.subject, threadId };
      const now = Date.now();
      await database.write((orm) => [
        insertMessage(orm, { ...thread, key, runId, position, message, createdAt: now }),
        ...skills.map((name) => insertSelected(orm, { ...thread, name, selectedAt: now })),
        ...(declared ? [upsertDeclared(orm, { ...thread, declared, declaredAt: now })] : []),
      ]);
    },

    async delete({ caller, threadId }) {
      const served = await database.read((orm) =>
        orm
          .select({ name: skillRequests.name })
          .from(skillRequests)
          .where(owned(skillRequests, caller, eq(skillRequests.threadId, threadId))),
      );
      await database.write((orm) => [
        orm.delete(threads).where(owned(threads, caller, eq(threads.id, threadId))),
        ...[
          threadMessages,
          threadSkills,
          threadDeclarations,
          functionUses,
          skillRequests,
          runs,
          pauses,
          executions,
        ].map((table) => orm.delete(table).where(owned(table, caller, eq(table.threadId, threadId)))),
        // So that each replica's search index forgets the requests too.
        ...served.map(({ name }) => touchSkill(orm, { tenant: caller.tenant, name })),
      ]);
      cache.delete({ caller, threadId });
    },

    async steps(caller, threadId, runId) {
      const isStep = sql`${executions.details} ->> 'runId' = ${runId} and ${executions.details} ->> 'parentId' is null`;
      const rows = await database.read((orm) =>
        orm
          .select({ id: executions.id })
          .from(executions)
          .where(owned(executions, caller, eq(executions.threadId, threadId), isStep))
          .orderBy(desc(sql`rowid`)),
      );
      return rows.map(({ id }) => id);
    },

    async sweep(before) {
      const results = await database.write((orm) => {
        const deleteSome = (table: SQLiteTable, condition: SQL | undefined) =>
          orm
            .delete(table)
            .where(
              inArray(
                sql`rowid`,
                orm.select({ row: sql`rowid` }).from(table).where(condition).limit(SWEEP_ROWS),
              ),
            );
        return [
          deleteSome(pauses, lt(pauses.expiresAt, before)),
          deleteSome(threadSkills, lt(threadSkills.selectedAt, before)),
          deleteSome(threadDeclarations, lt(threadDeclarations.declaredAt, before)),
          deleteSome(
            runs,
            and(lt(runs.startedAt, before), or(not(IS_RUNNING), lt(runs.leasedUntil, before))),
          ),
          deleteSome(executions, and(lt(executions.startedAt, before), not(hasActiveThread(orm)))),
          deleteSome(tokenTotals, lt(tokenTotals.day, sql`date(${before} / 1000, 'unixepoch')`)),
        ];
      });
      return results.some(({ rowsAffected }) => rowsAffected >= SWEEP_ROWS);
    },
  };
}

/** The skills selected in each of the caller's threads. */
export function createSelectionStore(
  database: Database,
  caller: Caller,
): Pick<LearningStore, "selection" | "extendSelection"> {
  const { tenant, subject } = caller;
  return {
    async selection(threadId) {
      const rows = await database.read((orm) => selectSelection(orm, { tenant, subject, threadId }));
      return rows.map(({ name }) => name);
    },

    async extendSelection(threadId, names) {
      if (names.length === 0) return;
      const rows = names.map((name) => ({ tenant, subject, threadId, name, selectedAt: Date.now() }));
      await database.write((orm) => [orm.insert(threadSkills).values(rows).onConflictDoNothing()]);
    },
  };
}

/** Whether a journal's thread has a pause or a run, which may need it however old it is. */
function hasActiveThread(orm: Orm): SQL {
  const inThread = (table: typeof runs | typeof pauses, condition?: SQL): SQL => {
    const isWanted = owned(table, executions, sql`${table.threadId} is ${executions.threadId}`, condition);
    return sql`exists ${orm.select({ found: sql`1` }).from(table).where(isWanted)}`;
  };
  return or(inThread(pauses), inThread(runs, IS_RUNNING)) as SQL;
}

function olderThan(updatedAt: number, id: string): SQL {
  return sql`(${threads.updatedAt}, ${threads.id}) < (${updatedAt}, ${sql.param(id, threads.id)})`;
}

function toThread(row: Pick<typeof threads.$inferSelect, keyof Thread>): Thread {
  const createdAt = new Date(row.createdAt).toISOString();
  const updatedAt = new Date(row.updatedAt).toISOString();
  return { id: row.id, title: row.title, createdAt, updatedAt };
}

function toCursor(place: unknown): string {
  return Buffer.from(JSON.stringify(place)).toString("base64url");
}

function readCursor<Place>(schema: z.ZodType<Place>, cursor: string): Place {
  try {
    return schema.parse(JSON.parse(Buffer.from(cursor, "base64url").toString()));
  } catch {
    throw new SkillwrightError("InvalidInputError", "cursor must be one that the last page gave.");
  }
}

/** The last `limit` of the messages that meet a condition, oldest first. */
export async function readMessages(
  orm: Orm,
  condition: SQL | undefined,
  limit: number = Number.POSITIVE_INFINITY,
): Promise<StoredMessage[]> {
  const rows = await orm
    .select(MESSAGE_COLUMNS)
    .from(threadMessages)
    .where(condition)
    .orderBy(desc(threadMessages.position))
    .limit(Math.min(limit, Number.MAX_SAFE_INTEGER));
  return rows.reverse();
}
