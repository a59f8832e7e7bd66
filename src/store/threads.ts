import { and, desc, eq, gte, inArray, lt, not, or, type SQL, sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import * as z from "zod";
import { SkillwrightError } from "../core/errors.ts";
import type { Caller } from "../domain/caller.ts";
import type { LearningStore } from "../domain/storage.ts";
import type { StoredMessage, Thread, ThreadStore } from "../domain/thread.ts";
import type { Database, Orm } from "./database.ts";
import { inGroups, owned } from "./rows.ts";
import { IS_RUNNING, whileHeld } from "./runs.ts";
import { executions, skillRequests, threadSkills, tokenTotals } from "./schema.ts";
import { pauses, runs, threadMessages, threads } from "./thread-schema.ts";
import { functionUses, threadDeclarations } from "./usage-schema.ts";
import { touchSkill } from "./versions.ts";

/** Keeps each sweep's transaction short. */
const SWEEP_ROWS = 200;

const ThreadCursor = z.tuple([z.number(), z.string()]);
const MessageCursor = z.number();

export function createThreadStore(database: Database): ThreadStore {
  return {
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
          orm
            .select()
            .from(threads)
            .where(owned(threads, caller, eq(threads.id, id))),
          readMessages(orm, owned(threadMessages, caller, eq(threadId, id), earlier), limit + 1),
        ]),
      );
      const messages = rows.slice(-limit);
      const cursor = rows.length > limit ? toCursor(messages[0]?.position) : undefined;
      return thread && { ...toThread(thread), clientTools: thread.clientTools, messages, cursor };
    },

    async write(run, { from, messages, title, clientTools }) {
      const { caller, threadId } = run;
      const now = Date.now();
      const common = { tenant: caller.tenant, subject: caller.subject, createdAt: now };
      const rows = messages.map((message, index) => ({
        ...common,
        threadId,
        runId: run.id,
        position: from + index,
        message,
      }));
      await database.write((orm) => [
        orm
          .insert(threads)
          .values({
            ...common,
            id: threadId,
            title,
            updatedAt: whileHeld(run, now),
            clientTools,
          })
          .onConflictDoUpdate({
            target: [threads.tenant, threads.subject, threads.id],
            set: { title, updatedAt: now, clientTools: sql`excluded.client_tools` },
          }),
        orm
          .delete(threadMessages)
          .where(
            owned(
              threadMessages,
              caller,
              eq(threadMessages.threadId, threadId),
              gte(threadMessages.position, from),
            ),
          ),
        ...inGroups(rows).map((group) => orm.insert(threadMessages).values(group)),
      ]);
    },

    async append(run, position, message) {
      const { tenant, subject } = run.caller;
      const createdAt = whileHeld(run, Date.now());
      const row = { tenant, subject, threadId: run.threadId, runId: run.id, position, message, createdAt };
      await database.write((orm) => [orm.insert(threadMessages).values(row)]);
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
      const rows = await database.read((orm) =>
        orm
          .select({ name: threadSkills.name })
          .from(threadSkills)
          .where(owned(threadSkills, caller, eq(threadSkills.threadId, threadId)))
          .orderBy(threadSkills.id),
      );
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
  const { position, runId, createdAt, message } = threadMessages;
  const rows = await orm
    .select({ position, runId, createdAt, message })
    .from(threadMessages)
    .where(condition)
    .orderBy(desc(position))
    .limit(Math.min(limit, Number.MAX_SAFE_INTEGER));
  return rows.reverse();
}
