// Reads what `records.ts` has written: a skill's counted executions, and what people said of them.

import { and, desc, eq, type SQL, sql } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import { statsOf } from "../domain/health.ts";
import type { SkillFeedback, SkillOutcome } from "../domain/skill.ts";
import { trustScore } from "../domain/trust.ts";
import type { Database } from "./database.ts";
import { MAX_OUTCOMES, REPORTED_WRONG } from "./records.ts";
import { skillFeedback, skillOutcomes, skillStatuses, skillVersions } from "./schema.ts";
import { isReadableBy } from "./statuses.ts";
import { ofSkill, ofVersion, type SkillKey } from "./versions.ts";

/** A member is given those of the versions that they may read, and is not told who else reported a wrong answer. */
export async function readOutcomes(
  database: Database,
  caller: Caller,
  key: SkillKey,
  limit: number,
): Promise<SkillOutcome[]> {
  const rows = await database.read((orm) =>
    orm
      .select({ version: skillVersions.version, outcome: skillOutcomes })
      .from(skillVersions)
      .leftJoin(skillStatuses, ofVersion(skillStatuses, caller.tenant, sql`${skillVersions.id}`))
      .crossJoin(skillOutcomes)
      .where(
        and(
          ofSkill(skillVersions, key),
          isReadableBy(caller),
          eq(skillOutcomes.tenant, caller.tenant),
          eq(skillOutcomes.versionId, skillVersions.id),
        ),
      )
      .orderBy(desc(skillOutcomes.id))
      .limit(limit),
  );
  const isHidden = ({ error, subject }: typeof skillOutcomes.$inferSelect): boolean =>
    error === REPORTED_WRONG && subject !== caller.subject && caller.admin !== true;
  return rows.map(({ version, outcome }) => ({
    version,
    success: outcome.success,
    at: new Date(outcome.at).toISOString(),
    subject: outcome.subject,
    trustLevel: outcome.level,
    trustScore: trustScore(statsOf(outcome.executions, outcome.successes)),
    executionId: outcome.executionId ?? undefined,
    duration: outcome.duration ?? undefined,
    error: isHidden(outcome) ? undefined : (outcome.error ?? undefined),
  }));
}

/** Newest first. */
export async function readFeedback(database: Database, condition: SQL | undefined): Promise<SkillFeedback[]> {
  const { subject, executionId, correct, note, at } = skillFeedback;
  const rows = await database.read((orm) =>
    orm
      .select({
        name: skillVersions.name,
        version: skillVersions.version,
        subject,
        executionId,
        correct,
        note,
        at,
      })
      .from(skillFeedback)
      .innerJoin(skillVersions, eq(skillVersions.id, skillFeedback.versionId))
      .where(condition)
      .orderBy(desc(at))
      .limit(MAX_OUTCOMES),
  );
  return rows.map((row) => ({ ...row, note: row.note ?? undefined, at: new Date(row.at).toISOString() }));
}
