import { and, desc, eq, gte, isNull, lt, lte, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";
import type { Caller } from "../domain/caller.ts";
import { RECENT_RUNS, statsOf, trustAfter } from "../domain/health.ts";
import type { OutcomeDetails, SkillOutcome } from "../domain/skill.ts";
import { type TrustStrategy, trustScore } from "../domain/trust.ts";
import type { Database, Orm, Statement } from "./database.ts";
import { skillOutcomes, skillRecords, skillVersions } from "./schema.ts";
import type { StoredVersion } from "./skill-reader.ts";
import { isVersionOf, rememberRequest, type SkillKey } from "./versions.ts";

/** For each version and tenant. */
export const MAX_OUTCOMES = 200;

export interface CountedRun extends Omit<OutcomeDetails, "skill"> {
  caller: Caller;
  version: StoredVersion;
  success: boolean;
}

/**
 * The counts go up inside the database, so no two writers can lose a run or wait on each other's reads.
 * The strategy is JavaScript, so a change of level takes a second write.
 */
export async function countRun(database: Database, strategy: TrustStrategy, run: CountedRun): Promise<void> {
  const { tenant } = run.caller;
  const { versionId, skill } = run.version;
  const [[record]] = await database.write((orm) => [
    orm
      .insert(skillRecords)
      .values({
        tenant,
        versionId,
        executions: skill.stats.executions + 1,
        successes: skill.stats.executions * skill.stats.successRate + Number(run.success),
        recent: run.success ? "1" : "0",
        level: skill.trustLevel,
      })
      .onConflictDoUpdate({
        target: [skillRecords.tenant, skillRecords.versionId],
        set: {
          executions: sql`${skillRecords.executions} + 1`,
          successes: sql`${skillRecords.successes} + ${Number(run.success)}`,
          recent: sql`substr(${skillRecords.recent} || excluded.recent, ${-RECENT_RUNS})`,
        },
      })
      .returning(),
    ...addOutcome(orm, run),
    ...adoptToolSchemas(orm, run),
    ...(run.success ? rememberRequest(orm, run.caller, skill.name, run) : []),
  ]);

  const change = record && trustAfter(record, strategy);
  if (!change) return;
  await database.write((orm) => [
    orm
      .update(skillRecords)
      .set({ ...change, decidedAt: record.executions })
      .where(and(belongsTo(skillRecords, run), lt(skillRecords.decidedAt, record.executions))),
    orm
      .update(skillOutcomes)
      .set({ level: fromRecord(skillRecords.level, run) })
      .where(and(belongsTo(skillOutcomes, run), gte(skillOutcomes.executions, record.executions))),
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
          isVersionOf(key),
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

function addOutcome(orm: Orm, run: CountedRun): Statement[] {
  const { caller, version, success, duration, executionId, error } = run;
  const executions = fromRecord(skillRecords.executions, run);
  return [
    orm.insert(skillOutcomes).values({
      tenant: caller.tenant,
      subject: caller.subject,
      versionId: version.versionId,
      executions,
      successes: fromRecord(skillRecords.successes, run),
      level: fromRecord(skillRecords.level, run),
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
          belongsTo(skillOutcomes, run),
          lte(skillOutcomes.executions, sql`${executions} - ${MAX_OUTCOMES}`),
        ),
      ),
  ];
}

/** A reviewed version is shared, so no tenant's run may write to it. */
function adoptToolSchemas(orm: Orm, { version, success, toolSchemas }: CountedRun): Statement[] {
  if (!success || !toolSchemas || version.skill.toolSchemas || version.skill.reviewed) return [];
  const isUnset = and(eq(skillVersions.id, version.versionId), isNull(skillVersions.toolSchemas));
  return [orm.update(skillVersions).set({ toolSchemas }).where(isUnset)];
}

function fromRecord(column: SQLiteColumn, run: CountedRun): SQL {
  return sql`(select ${column} from ${skillRecords} where ${belongsTo(skillRecords, run)})`;
}

function belongsTo(table: typeof skillRecords | typeof skillOutcomes, run: CountedRun): SQL | undefined {
  return and(eq(table.tenant, run.caller.tenant), eq(table.versionId, run.version.versionId));
}
