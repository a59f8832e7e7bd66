import { and, desc, eq, gte, isNull, lt, lte, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";
import type { Caller } from "../domain/caller.ts";
import { RECENT_EXECUTIONS, statsOf, trustAfter } from "../domain/health.ts";
import type { OutcomeDetails, SkillOutcome } from "../domain/skill.ts";
import { type TrustStrategy, trustScore } from "../domain/trust.ts";
import type { Database, Orm, Statement } from "./database.ts";
import { skillOutcomes, skillRecords, skillVersions } from "./schema.ts";
import type { StoredVersion } from "./skill-reader.ts";
import { ofSkill, rememberRequest, type SkillKey } from "./versions.ts";

/** For each version and tenant. */
export const MAX_OUTCOMES = 200;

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
  const { tenant } = execution.caller;
  const { versionId, skill } = execution.version;
  const [[record]] = await database.write((orm) => [
    orm
      .insert(skillRecords)
      .values({
        tenant,
        versionId,
        executions: skill.stats.executions + 1,
        successes: skill.stats.executions * skill.stats.successRate + Number(execution.success),
        recent: execution.success ? "1" : "0",
        level: skill.trustLevel,
      })
      .onConflictDoUpdate({
        target: [skillRecords.tenant, skillRecords.versionId],
        set: {
          executions: sql`${skillRecords.executions} + 1`,
          successes: sql`${skillRecords.successes} + ${Number(execution.success)}`,
          recent: sql`substr(${skillRecords.recent} || excluded.recent, ${-RECENT_EXECUTIONS})`,
        },
      })
      .returning(),
    ...addOutcome(orm, execution),
    ...adoptToolSchemas(orm, execution),
    ...(execution.success ? rememberRequest(orm, execution.caller, skill.name, execution) : []),
  ]);

  const change = record && trustAfter(record, strategy);
  if (!change) return;
  await database.write((orm) => [
    orm
      .update(skillRecords)
      .set({ ...change, decidedAt: record.executions })
      .where(and(belongsTo(skillRecords, execution), lt(skillRecords.decidedAt, record.executions))),
    orm
      .update(skillOutcomes)
      .set({ level: fromRecord(skillRecords.level, execution) })
      .where(and(belongsTo(skillOutcomes, execution), gte(skillOutcomes.executions, record.executions))),
  ]);
}

export async function readOutcomes(
  database: Database,
  tenant: string,
  key: SkillKey,
  limit: number,
): Promise<SkillOutcome[]> {
  const rows = await database.read((orm) =>
    orm
      .select({ version: skillVersions.version, outcome: skillOutcomes })
      .from(skillVersions)
      .crossJoin(skillOutcomes)
      .where(
        and(
          ofSkill(skillVersions, key),
          eq(skillOutcomes.tenant, tenant),
          eq(skillOutcomes.versionId, skillVersions.id),
        ),
      )
      .orderBy(desc(skillOutcomes.id))
      .limit(limit),
  );
  return rows.map(({ version, outcome }) => ({
    version,
    success: outcome.success,
    at: new Date(outcome.at).toISOString(),
    subject: outcome.subject,
    trustLevel: outcome.level,
    trustScore: trustScore(statsOf(outcome.executions, outcome.successes)),
    executionId: outcome.executionId ?? undefined,
    duration: outcome.duration ?? undefined,
    error: outcome.error ?? undefined,
  }));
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

function belongsTo(
  table: typeof skillRecords | typeof skillOutcomes,
  execution: CountedExecution,
): SQL | undefined {
  return and(eq(table.tenant, execution.caller.tenant), eq(table.versionId, execution.version.versionId));
}
