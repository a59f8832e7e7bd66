import {
  and,
  desc,
  eq,
  exists,
  gt,
  gte,
  inArray,
  isNull,
  lt,
  lte,
  notExists,
  or,
  type SQL,
  sql,
} from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import { type ChatEvent, EventType } from "../domain/events.ts";
import type { ReportStore, SkillOrigin, TenantRun } from "../domain/reports.ts";
import type { RunStatus } from "../domain/thread.ts";
import type { Database, Orm } from "./database.ts";
import { REFERENCE_MARK } from "./large-values.ts";
import { inGroups, owned } from "./rows.ts";
import { IS_OVERDUE } from "./runs.ts";
import { executions, ownSkills, skillStatuses, skills, skillVersions } from "./schema.ts";
import { isReadableBy } from "./statuses.ts";
import { pauses, runEvents, runs, threadMessages, threads } from "./thread-schema.ts";
import { readMessages } from "./threads.ts";
import { ofSkill, ofVersion } from "./versions.ts";

const IS_REQUEST = sql`${threadMessages.message} ->> 'role' = 'user'`;
const RUN = { key: runs.key, id: runs.id, status: runs.status };
const ENDINGS = [EventType.RUN_FINISHED, EventType.RUN_ERROR];
const IS_LARGE = sql`substr(${runEvents.events}, 1, 1) = ${REFERENCE_MARK}`;
const ROW = sql<number>`${runs}.rowid`;
/** How many runs to read on each side of the one that a skill was learned in. */
const NEAR_RUNS = 20;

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
          // Runs are read before messages, so that a run which is seen to have ended has all its messages.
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
      return database.read((orm) =>
        selectTenantRuns(orm, isAmongFirst(orm, eq(runs.tenant, tenant), desc(ROW), limit)),
      );
    },

    lastRuns(threadIds) {
      return database.read((orm) => {
        const last = orm
          .select({ row: sql`max(${ROW})` })
          .from(runs)
          .where(owned(runs, caller, inArray(runs.threadId, [...threadIds])))
          .groupBy(runs.threadId);
        return orm.select(reportedRun(orm)).from(runs).where(inArray(ROW, last));
      });
    },

    origins: (names) => database.read((orm) => readOrigins(orm, tenant, names)),

    async savedAmong(executionIds) {
      const { executionId } = skillVersions;
      const groups = await database.read((orm) =>
        Promise.all(
          inGroups(executionIds).map((ids) =>
            orm
              .select({ executionId })
              .from(skillVersions)
              .where(and(eq(skillVersions.tenant, tenant), inArray(executionId, ids))),
          ),
        ),
      );
      return new Set(groups.flat().flatMap((row) => row.executionId ?? []));
    },

    notes: (keys, names) => database.read((orm) => readNotes(orm, keys, names)),

    async retired({ cursor = "", limit }) {
      const rows = await database.read((orm) =>
        orm
          .select({ name: skills.name })
          .from(skills)
          .where(
            and(
              eq(skills.tenant, tenant),
              isNull(skills.versionId),
              gt(skills.name, cursor),
              // A skill that was purged or erased keeps its row, with no version to bring back.
              exists(
                orm
                  .select({ id: skillVersions.id })
                  .from(skillVersions)
                  .where(ofSkill(skillVersions, skills)),
              ),
              notExists(
                orm.select({ name: ownSkills.name }).from(ownSkills).where(ofSkill(ownSkills, skills)),
              ),
            ),
          )
          .orderBy(skills.name)
          .limit(limit),
      );
      return rows.map(({ name }) => name);
    },

    async privateVersions(names) {
      const { id, name, version } = skillVersions;
      const isOwn = and(ofSkill(ownSkills, skillVersions), eq(ownSkills.versionId, id));
      const rows = await database.read((orm) =>
        orm
          .select({
            name,
            version,
            isWaiting: skillStatuses.isWaiting,
            servesAuthor: sql`exists (select 1 from ${ownSkills} where ${isOwn})`.mapWith(Boolean),
          })
          .from(skillVersions)
          .innerJoin(skillStatuses, ofVersion(skillStatuses, tenant, sql`${id}`))
          .where(
            and(
              eq(skillVersions.tenant, tenant),
              inArray(name, [...names]),
              eq(skillStatuses.isPrivate, true),
              isReadableBy(caller),
            ),
          ),
      );
      return rows.filter((row) => row.isWaiting || row.servesAuthor).sort((a, b) => b.version - a.version);
    },

    savedFrom(executionId) {
      const { name, version, savedBy } = skillVersions;
      const isSaved = and(eq(skillVersions.executionId, executionId), eq(savedBy, caller.subject));
      return database.read((orm) =>
        orm
          .select({ name, version })
          .from(skillVersions)
          .where(and(eq(skillVersions.tenant, tenant), isSaved)),
      );
    },
  };
}

function reportedRun(orm: Orm) {
  const isOpen = and(eq(pauses.threadId, runs.threadId), gt(pauses.expiresAt, Date.now()));
  const expiry = orm
    .select({ at: sql`max(${pauses.expiresAt})` })
    .from(pauses)
    .where(owned(pauses, runs, isOpen));
  return {
    ...RUN,
    threadId: runs.threadId,
    status: sql<RunStatus>`case when ${IS_OVERDUE} then 'lost' else ${runs.status} end`,
    waitingUntil: sql<number | null>`case when ${runs.status} = 'paused' then ${expiry} end`,
  };
}

function selectTenantRuns(orm: Orm, condition: SQL | undefined): Promise<TenantRun[]> {
  const isOfRun = and(eq(threadMessages.threadId, runs.threadId), eq(threadMessages.runId, runs.id));
  const isItsRequest = owned(threadMessages, runs, isOfRun, IS_REQUEST);
  const request = orm.select({ found: sql`1` }).from(threadMessages).where(isItsRequest);
  return orm
    .select({
      ...reportedRun(orm),
      subject: runs.subject,
      startedAt: runs.startedAt,
      hasRequest: sql`exists ${request}`.mapWith(Boolean),
    })
    .from(runs)
    .where(condition)
    .orderBy(ROW);
}

/** Matches the first `limit` of the runs that meet a condition. */
function isAmongFirst(orm: Orm, condition: SQL, order: SQL, limit: number): SQL {
  return inArray(ROW, orm.select({ row: ROW }).from(runs).where(condition).orderBy(order).limit(limit));
}

async function readOrigins(orm: Orm, tenant: string, names: readonly string[]): Promise<SkillOrigin[]> {
  const { name, version, executionId } = skillVersions;
  const found = await orm
    .select({ name, version, runKey: runs.key, row: ROW, subject: runs.subject, threadId: runs.threadId })
    .from(skillVersions)
    .innerJoin(executions, and(eq(executions.id, executionId), eq(executions.tenant, skillVersions.tenant)))
    // `->` gives the id as JSON, which is how its column stores it.
    .innerJoin(runs, owned(runs, executions, sql`${runs.id} = ${executions.details} -> 'runId'`))
    .where(and(eq(skillVersions.tenant, tenant), inArray(name, [...names])));
  const earliest = new Map(found.sort((a, b) => b.version - a.version).map((one) => [one.name, one]));

  return Promise.all(
    [...earliest.values()].map(async ({ name, runKey, row, subject, threadId }) => {
      const near = (side: SQL, order: SQL): SQL =>
        isAmongFirst(
          orm,
          owned(runs, { tenant, subject }, eq(runs.threadId, threadId), side),
          order,
          NEAR_RUNS,
        );
      const isNear = or(near(lt(ROW, row), desc(ROW)), near(gte(ROW, row), ROW));
      return { name, runKey, runs: await selectTenantRuns(orm, isNear) };
    }),
  );
}

/** Each run's custom events, or those with one of `names`, and the event that ended it. */
async function readNotes(
  orm: Orm,
  keys: readonly string[],
  names: readonly string[] | undefined,
): Promise<Map<string, ChatEvent[]>> {
  if (keys.length === 0) return new Map();
  const { runKey, lastId, events } = runEvents;
  const isOfRuns = inArray(runKey, [...keys]);
  const [field, wanted] = names ? ["name", [...names]] : ["type", [EventType.CUSTOM]];
  // Keyed by id, since an event may be stored twice.
  const found = new Map(keys.map((key) => [key, new Map<number, ChatEvent>()]));

  const [rows, largeBatches] = await Promise.all([
    // Materialized, or a batch is measured again for each of its events.
    orm.all<{ run: string; id: number; event: string }>(sql`
      with batches as materialized (
        select ${runKey} as run, ${events} as events, ${lastId} - json_array_length(${events}) as start
        from ${runEvents} where ${isOfRuns} and not ${IS_LARGE}
      )
      select run, start + key + 1 as id, value as event from batches, json_each(events)
      where ${inArray(sql`value ->> ${field}`, wanted)} or ${inArray(sql`value ->> 'type'`, ENDINGS)}`),
    orm.select({ run: runKey, last: lastId }).from(runEvents).where(and(isOfRuns, IS_LARGE)),
  ]);
  for (const { run, id, event } of rows) found.get(run)?.set(id, JSON.parse(event));

  // SQL cannot look into a large batch. They are read one at a time, so that only one is held in memory.
  for (const { run, last } of largeBatches) {
    const [batch] = await orm
      .select({ events })
      .from(runEvents)
      .where(and(eq(runKey, run), eq(lastId, last)));
    batch?.events.forEach((event, index, { length }) => {
      if (wanted.includes(Object(event)[field]) || ENDINGS.includes(event.type))
        found.get(run)?.set(last - length + index + 1, event);
    });
  }

  const inOrder = (byId: Map<number, ChatEvent>): ChatEvent[] =>
    [...byId].sort(([a], [b]) => a - b).map(([, event]) => event);
  return new Map([...found].map(([key, byId]) => [key, inOrder(byId)]));
}
