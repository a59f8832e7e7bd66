// The writes that change whom a stored version serves, and what is known of it.

import { and, eq, inArray, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";
import type { Caller } from "../domain/caller.ts";
import type { Amendment, Skill } from "../domain/skill.ts";
import type { Database, Orm, Statement } from "./database.ts";
import {
  callerRecords,
  ownSkills,
  skillFeedback,
  skillRecords,
  skillRequests,
  skillStatuses,
  skills,
  skillVersions,
} from "./schema.ts";
import type { StoredVersion } from "./skill-reader.ts";
import {
  dropOwnVersion,
  nextRevision,
  ofSkill,
  ofVersion,
  type SkillKey,
  serveAuthor,
  sharedId,
  sharedNumber,
  touchSkill,
} from "./versions.ts";

/**
 * An admin's choice of the tenant's version. It clears the version's failures and drift, or it would serve and yet never be
 * offered. Members' own versions stop serving, and nothing under the name waits any longer.
 */
export async function serveVersion(
  database: Database,
  key: SkillKey,
  versionId: number,
  calleeHashes: Skill["calleeHashes"],
): Promise<void> {
  const { tenant } = key;
  await database.write((orm) => [
    touchSkill(orm, key, versionId),
    ...settle(orm, key),
    orm.update(skillVersions).set({ hasServed: true }).where(eq(skillVersions.id, versionId)),
    setStatus(orm, tenant, versionId, { isPrivate: false, isRetired: false, drift: null, calleeHashes }),
    orm
      .update(skillRecords)
      .set({ recent: "" })
      .where(ofVersion(skillRecords, tenant, versionId)),
    orm
      .update(callerRecords)
      .set({ recent: "" })
      .where(ofVersion(callerRecords, tenant, versionId)),
  ]);
}

/** Brings back a version that has only ever served the caller, and for them alone. */
export async function serveOwnVersion(
  database: Database,
  caller: Caller,
  name: string,
  versionId: number,
): Promise<void> {
  await database.write((orm) => [
    ...serveAuthor(orm, caller, name, versionId),
    setStatus(orm, caller.tenant, versionId, { isWaiting: true, isRetired: false, drift: null }),
    orm
      .update(callerRecords)
      .set({ recent: "" })
      .where(ofVersion(callerRecords, caller.tenant, versionId)),
  ]);
}

/** Says whether any version served, the tenant or an author. */
export async function retireSkill(database: Database, key: SkillKey): Promise<boolean> {
  const hasOwn = sql`exists (select 1 from ${ownSkills} where ${ofSkill(ownSkills, key)})`;
  const [retired] = await database.write((orm) => [
    orm
      .update(skills)
      .set({ versionId: null, revision: nextRevision(key.tenant) })
      .where(and(ofSkill(skills, key), sql`(${skills.versionId} is not null or ${hasOwn})`))
      .returning({ name: skills.name }),
    ...settle(orm, key),
    orm.update(skillStatuses).set({ isRetired: true }).where(ofAnyVersion(skillStatuses, key)),
    orm.delete(skillRequests).where(ofSkill(skillRequests, key)),
  ]);
  return retired.length > 0;
}

export async function amendVersion(
  database: Database,
  caller: Caller,
  { versionId, skill }: StoredVersion,
  { examples, replaces, ...known }: Amendment,
): Promise<void> {
  const { tenant } = caller;
  const key = { tenant, name: skill.name };
  const verified = known.findings && known.findings.doubts.length === 0;
  const isShared = sql`${sharedId(key)} is ${versionId}`;
  // An admin may have retired it since it began to run.
  const isStillOwn = sql`exists (select 1 from ${ownSkills}
    where ${ofSkill(ownSkills, key)} and ${eq(ownSkills.versionId, versionId)})`;
  const takeOver = (orm: Orm): Statement[] => [
    touchSkill(
      orm,
      key,
      sql`iif(${sharedNumber(key)} is ${replaces} and ${isStillOwn}, ${versionId}, ${sharedId(key)})`,
    ),
    ...dropOwnVersion(orm, caller, skill.name, isShared),
    orm
      .update(skillStatuses)
      .set({ isPrivate: false })
      .where(and(ofVersion(skillStatuses, tenant, versionId), isShared)),
  ];
  await database.write((orm) => [
    setStatus(orm, tenant, versionId, known),
    ...(known.findings
      ? [orm.update(skillVersions).set({ verified, examples }).where(eq(skillVersions.id, versionId))]
      : []),
    ...(replaces === undefined ? [] : takeOver(orm)),
  ]);
}

/** Also notes that the version is in use. */
export function setStatus(
  orm: Orm,
  tenant: string,
  versionId: number,
  fields: Partial<typeof skillStatuses.$inferInsert> = {},
): Statement {
  const set = { ...fields, usedAt: Date.now() };
  return orm
    .insert(skillStatuses)
    .values({ ...set, tenant, versionId })
    .onConflictDoUpdate({ target: [skillStatuses.tenant, skillStatuses.versionId], set });
}

function settle(orm: Orm, key: SkillKey): Statement[] {
  return [orm.delete(ownSkills).where(ofSkill(ownSkills, key)), ...stopWaiting(orm, key, key.tenant)];
}

/** Takes a tenant's candidates and reports under one name off the admins' list. */
export function stopWaiting(orm: Orm, key: SkillKey, tenant: string): [Statement, Statement] {
  return [
    orm
      .update(skillStatuses)
      .set({ isWaiting: false })
      .where(ofAnyVersion(skillStatuses, key, tenant)),
    orm
      .update(skillFeedback)
      .set({ isOpen: false })
      .where(ofAnyVersion(skillFeedback, key, tenant)),
  ];
}

/** `mayRead`, for a query that joins versions to their statuses. A reviewed version may have no status. */
export function isReadableBy({ admin, subject }: Caller): SQL | undefined {
  if (admin === true) return undefined;
  const { isRetired, isPrivate } = skillStatuses;
  return sql`(${isRetired} is not 1 and (${isPrivate} is not 1 or ${eq(skillVersions.savedBy, subject)}))`;
}

/** Matches a tenant's rows for all the versions of a skill. A reviewed skill's versions are under another tenant. */
export function ofAnyVersion(
  table: { tenant: SQLiteColumn; versionId: SQLiteColumn },
  key: SkillKey,
  tenant: string = key.tenant,
): SQL | undefined {
  const ids = sql`(select ${skillVersions.id} from ${skillVersions} where ${ofSkill(skillVersions, key)})`;
  return and(eq(table.tenant, tenant), inArray(table.versionId, ids));
}
