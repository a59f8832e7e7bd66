import { and, eq, gte, isNull, lte, type SQL, sql } from "drizzle-orm";
import type { RunnableQuery } from "drizzle-orm/runnable-query";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";
import type { Caller } from "../domain/caller.ts";
import { FAILURES_TO_FALTER, RECENT_EXECUTIONS, trustAfter } from "../domain/health.ts";
import type { Feedback, OutcomeDetails } from "../domain/skill.ts";
import type { TrustStrategy } from "../domain/trust.ts";
import type { Database, Orm, Statement } from "./database.ts";
import { callerRecords, skillFeedback, skillOutcomes, skillRecords, skillVersions } from "./schema.ts";
import type { StoredVersion } from "./skill-reader.ts";
import { setStatus } from "./statuses.ts";
import { ofVersion, rememberRequest } from "./versions.ts";

/** For each version and tenant. */
export const MAX_OUTCOMES = 200;

/** `usedAt` is written again only after this long, which spares most executions a statement. */
const USED_AT_PRECISION = 24 * 60 * 60 * 1000;
/** The error of an outcome that a person has called wrong. */
export const REPORTED_WRONG = "ReportedWrong";

type TenantRecord = typeof skillRecords.$inferSelect;

export interface CountedExecution extends Omit<OutcomeDetails, "skill"> {
  caller: Caller;
  version: StoredVersion;
  success: boolean;
}

/**
 * The counts go up inside the database, so no two writers can lose an execution or wait on each other's reads.
 * The strategy is JavaScript, so a change of level takes a second write.
 */
export async function countExecution(
  database: Database,
  strategy: TrustStrategy,
  execution: CountedExecution,
): Promise<void> {
  const { caller, success, isCallers } = execution;
  const { versionId, skill, callersRecent } = execution.version;
  const isDueAgain = Date.now() - Date.parse(skill.usedAt ?? "") > USED_AT_PRECISION;
  const counts = { executions: 1, successes: Number(success) };
  const [[record]] = await database.write((orm) => [
    addToRecord(
      orm,
      execution,
      counts,
      success ? sql`'1'` : isCallers ? firstFailureOf(execution) : sql`'0'`,
    ),
    ...((success ? callersRecent?.includes("0") : isCallers) ? [addToCallersRecord(orm, execution)] : []),
    ...addOutcome(orm, execution),
    ...adoptToolSchemas(orm, execution),
    ...(success ? rememberRequest(orm, caller, skill.name, execution) : []),
    ...(isDueAgain ? [setStatus(orm, caller.tenant, versionId)] : []),
  ]);
  await updateTrust(database, strategy, execution, record);
}

/**
 * Stores a person's word on an execution. "Wrong" turns the success that was counted for it into a failure of the caller's,
 * and "correct" after that turns it back.
 */
export async function countFeedback(
  database: Database,
  strategy: TrustStrategy,
  counted: Pick<CountedExecution, "caller" | "version"> & { executionId: string },
  { correct, note }: Feedback,
): Promise<void> {
  const { caller, version, executionId } = counted;
  const { tenant, subject } = caller;
  const execution = { ...counted, success: correct };
  const isToChange = and(
    belongsTo(skillOutcomes, execution),
    eq(skillOutcomes.executionId, executionId),
    correct ? eq(skillOutcomes.error, REPORTED_WRONG) : eq(skillOutcomes.success, true),
  );
  const said = { correct, note: note ?? null, isOpen: !correct, at: Date.now() };
  const [changed] = await database.write((orm) => [
    orm
      .update(skillOutcomes)
      .set({ success: correct, error: correct ? null : REPORTED_WRONG })
      .where(isToChange)
      .returning({ id: skillOutcomes.id }),
    orm
      .insert(skillFeedback)
      .values({ ...said, tenant, subject, versionId: version.versionId, executionId })
      .onConflictDoUpdate({
        target: [
          skillFeedback.tenant,
          skillFeedback.versionId,
          skillFeedback.subject,
          skillFeedback.executionId,
        ],
        set: said,
      }),
  ]);
  if (changed.length === 0) return;
  const counts = { executions: 0, successes: correct ? 1 : -1 };
  const [[record]] = await database.write((orm) => [
    addToRecord(orm, execution, counts, correct ? sql`''` : firstFailureOf(execution)),
    ...(correct ? withdrawFailure(orm, execution) : [addToCallersRecord(orm, execution)]),
  ]);
  await updateTrust(database, strategy, execution, record);
}

/** Takes the latest failure out of the caller's recent executions, and out of the tenant's if it was the caller's only one. */
function withdrawFailure(orm: Orm, execution: CountedExecution): Statement[] {
  const withoutLastFailure = (recent: SQLiteColumn): SQL => {
    const place = sql`length(rtrim(${recent}, '1'))`;
    return sql`substr(${recent}, 1, ${place} - 1) || substr(${recent}, ${place} + 1)`;
  };
  const failuresOfCaller = sql`(select length(replace(${callerRecords.recent}, '1', ''))
    from ${callerRecords} where ${isCallersRecord(execution)})`;
  return [
    orm
      .update(skillRecords)
      .set({ recent: withoutLastFailure(skillRecords.recent) })
      .where(and(belongsTo(skillRecords, execution), eq(failuresOfCaller, 1))),
    orm
      .update(callerRecords)
      .set({ recent: withoutLastFailure(callerRecords.recent) })
      .where(isCallersRecord(execution)),
  ];
}

/** `latest` is what is added to the tenant's recent executions: "1", "0" or nothing. */
function addToRecord(
  orm: Orm,
  { caller, version: { versionId, skill } }: CountedExecution,
  added: { executions: number; successes: number },
  latest: SQL,
): RunnableQuery<TenantRecord[], "sqlite"> {
  return orm
    .insert(skillRecords)
    .values({
      tenant: caller.tenant,
      versionId,
      executions: skill.stats.executions + added.executions,
      successes: skill.stats.executions * skill.stats.successRate + added.successes,
      recent: latest,
      level: skill.trustLevel,
    })
    .onConflictDoUpdate({
      target: [skillRecords.tenant, skillRecords.versionId],
      set: {
        executions: sql`${skillRecords.executions} + ${added.executions}`,
        successes: sql`${skillRecords.successes} + ${added.successes}`,
        recent: sql`substr(${skillRecords.recent} || excluded.recent, ${-RECENT_EXECUTIONS})`,
      },
    })
    .returning();
}

/** The tenant's recent executions hold at most one failure of each caller, so it takes three callers to demote a skill for all. */
function firstFailureOf(execution: CountedExecution): SQL {
  const hasFailed = and(isCallersRecord(execution), sql`${callerRecords.recent} like '%0%'`);
  return sql`iif(exists (select 1 from ${callerRecords} where ${hasFailed}), '', '0')`;
}

function isCallersRecord(execution: CountedExecution): SQL | undefined {
  return and(belongsTo(callerRecords, execution), eq(callerRecords.subject, execution.caller.subject));
}

function addToCallersRecord(orm: Orm, execution: CountedExecution): Statement {
  const { caller, version, success } = execution;
  const recent = sql`substr(${callerRecords.recent} || excluded.recent, ${-RECENT_EXECUTIONS})`;
  const falters = sql`excluded.recent = '0' and length(replace(${recent}, '1', '')) >= ${FAILURES_TO_FALTER}`;
  const forfeit = (count: SQLiteColumn, forfeited: SQLiteColumn): SQL =>
    sql`iif(${falters}, ${fromRecord(count, execution)}, ${forfeited})`;
  return orm
    .insert(callerRecords)
    .values({
      tenant: caller.tenant,
      subject: caller.subject,
      versionId: version.versionId,
      recent: success ? "1" : "0",
    })
    .onConflictDoUpdate({
      target: [callerRecords.tenant, callerRecords.versionId, callerRecords.subject],
      set: {
        recent,
        forfeitedExecutions: forfeit(skillRecords.executions, callerRecords.forfeitedExecutions),
        forfeitedSuccesses: forfeit(skillRecords.successes, callerRecords.forfeitedSuccesses),
      },
    });
}

async function updateTrust(
  database: Database,
  strategy: TrustStrategy,
  execution: CountedExecution,
  record: TenantRecord | undefined,
): Promise<void> {
  const change = record && trustAfter(record, strategy);
  if (!change) return;
  await database.write((orm) => [
    orm
      .update(skillRecords)
      .set({ ...change, decidedAt: record.executions })
      .where(and(belongsTo(skillRecords, execution), lte(skillRecords.decidedAt, record.executions))),
    orm
      .update(skillOutcomes)
      .set({ level: fromRecord(skillRecords.level, execution) })
      .where(and(belongsTo(skillOutcomes, execution), gte(skillOutcomes.executions, record.executions))),
  ]);
}

function addOutcome(orm: Orm, execution: CountedExecution): Statement[] {
  const { caller, version, success, duration, executionId, error } = execution;
  const executions = fromRecord(skillRecords.executions, execution);
  return [
    orm.insert(skillOutcomes).values({
      tenant: caller.tenant,
      subject: caller.subject,
      versionId: version.versionId,
      executions,
      successes: fromRecord(skillRecords.successes, execution),
      level: fromRecord(skillRecords.level, execution),
      success,
      at: Date.now(),
      duration,
      executionId,
      error: error?.slice(0, 100),
    }),
    orm
      .delete(skillOutcomes)
      .where(
        and(
          belongsTo(skillOutcomes, execution),
          lte(skillOutcomes.executions, sql`${executions} - ${MAX_OUTCOMES}`),
        ),
      ),
  ];
}

/** A reviewed version is shared, so no tenant's execution may write to it. */
function adoptToolSchemas(orm: Orm, { version, success, toolSchemas }: CountedExecution): Statement[] {
  if (!success || !toolSchemas || version.skill.toolSchemas || version.skill.reviewed) return [];
  const isUnset = and(eq(skillVersions.id, version.versionId), isNull(skillVersions.toolSchemas));
  return [orm.update(skillVersions).set({ toolSchemas }).where(isUnset)];
}

function fromRecord(column: SQLiteColumn, execution: CountedExecution): SQL {
  return sql`(select ${column} from ${skillRecords} where ${belongsTo(skillRecords, execution)})`;
}

function belongsTo(table: Parameters<typeof ofVersion>[0], { caller, version }: CountedExecution): SQL {
  return ofVersion(table, caller.tenant, version.versionId);
}
