import { and, desc, eq, gt, gte, inArray, isNull, lt, lte, sql } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import type { ReportStore } from "../domain/reports.ts";
import type { Database } from "./database.ts";
import { readMessages } from "./messages.ts";
import { readNotes } from "./notes.ts";
import { owned } from "./rows.ts";
import { skills, skillVersions } from "./schema.ts";
import { runs, threadMessages, threads } from "./thread-schema.ts";

const IS_REQUEST = sql`${threadMessages.message} ->> 'role' = 'user'`;
const RUN = { key: runs.key, id: runs.id, status: runs.status };

export function createReportStore(database: Database, caller: Caller): ReportStore {
  const { tenant } = caller;
  return {
    async thread(threadId, { before = Number.MAX_SAFE_INTEGER, limit }) {
      const { position } = threadMessages;
      const inThread = owned(threadMessages, caller, eq(threadMessages.threadId, threadId));
      return database.read(async (orm) => {
        const [[thread], requests, all] = await orm.batch([
          orm
            .select({ id: threads.id })
            .from(threads)
            .where(owned(threads, caller, eq(threads.id, threadId))),
          orm
            .select({ position })
            .from(threadMessages)
            .where(and(inThread, lt(position, before), IS_REQUEST))
            .orderBy(desc(position))
            .limit(limit + 1),
          // Before the messages, so that a run which is seen to have ended has all of its own among them.
          orm
            .select(RUN)
            .from(runs)
            .where(owned(runs, caller, eq(runs.threadId, threadId)))
            .orderBy(sql`rowid`),
        ]);
        if (!thread) return undefined;
        const start = requests.slice(0, limit).at(-1)?.position ?? before;
        const messages = await readMessages(orm, and(inThread, gte(position, start), lte(position, before)));
        return { messages, runs: all, hasEarlier: requests.length > limit };
      });
    },

    recentRuns(limit) {
      return database.read((orm) => {
        const isOfRun = and(
          eq(threadMessages.tenant, runs.tenant),
          eq(threadMessages.subject, runs.subject),
          eq(threadMessages.threadId, runs.threadId),
          eq(threadMessages.runId, runs.id),
        );
        const request = orm.select({ found: sql`1` }).from(threadMessages).where(and(isOfRun, IS_REQUEST));
        const newest = orm
          .select({ row: sql`rowid` })
          .from(runs)
          .where(eq(runs.tenant, tenant))
          .orderBy(desc(sql`rowid`))
          .limit(limit);
        return orm
          .select({
            ...RUN,
            thread: sql<string>`${runs.subject} || ${runs.threadId}`,
            startedAt: runs.startedAt,
            hasRequest: sql`exists ${request}`.mapWith(Boolean),
          })
          .from(runs)
          .where(inArray(sql`rowid`, newest))
          .orderBy(sql`rowid`);
      });
    },

    notes: (keys, names) => database.read((orm) => readNotes(orm, keys, names)),

    async retired({ cursor = "", limit }) {
      const rows = await database.read((orm) =>
        orm
          .select({ name: skills.name })
          .from(skills)
          .where(and(eq(skills.tenant, tenant), isNull(skills.versionId), gt(skills.name, cursor)))
          .orderBy(skills.name)
          .limit(limit),
      );
      return rows.map(({ name }) => name);
    },

    async withCandidates(names) {
      const { name, hasServed } = skillVersions;
      const rows = await database.read((orm) =>
        orm
          .selectDistinct({ name })
          .from(skillVersions)
          .where(and(eq(skillVersions.tenant, tenant), inArray(name, [...names]), eq(hasServed, false))),
      );
      return rows.map((row) => row.name);
    },
  };
}
