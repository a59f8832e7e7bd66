import { and, eq, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn, SQLiteInsertValue } from "drizzle-orm/sqlite-core";
import type { Caller } from "../domain/caller.ts";
import { type Draft, hashOf } from "../domain/draft.ts";
import type { Provenance, Skill } from "../domain/skill.ts";
import type { Database, Orm, Statement } from "./database.ts";
import { owned } from "./rows.ts";
import { ownSkills, SHARED_TENANT, skillRequests, skillStatuses, skills, skillVersions } from "./schema.ts";

const MAX_REQUESTS = 20;
const MAX_REQUEST_CHARS = 500;

/** A name in one tenant's library. */
export interface SkillKey {
  tenant: string;
  name: string;
}

type Keyed = { tenant: SQLiteColumn; name: SQLiteColumn };

/** Matches a table's rows for one skill, which is given by its key or by another table's row. */
export function ofSkill(table: Keyed, { tenant, name }: SkillKey | Keyed): SQL {
  return and(eq(table.tenant, tenant), eq(table.name, name)) as SQL;
}

/** Matches a tenant's rows for one version. */
export function ofVersion(
  table: { tenant: SQLiteColumn; versionId: SQLiteColumn },
  tenant: string | SQL,
  id: number | SQL,
): SQL {
  return and(eq(table.tenant, tenant), eq(table.versionId, id)) as SQL;
}

/** In a query of `skills`: the id of the version that serves this subject. */
export function servingId(subject: string | SQL): SQL {
  const isOwn = and(ofSkill(ownSkills, skills), eq(ownSkills.subject, subject));
  return sql`coalesce((select ${ownSkills.versionId} from ${ownSkills} where ${isOwn}), ${skills.versionId})`;
}

/** The id of the version that serves the tenant. */
export function sharedId(key: SkillKey): SQL {
  return sql`(select ${skills.versionId} from ${skills} where ${ofSkill(skills, key)})`;
}

/** The number of the version that serves the tenant, if it meets the condition. */
export function sharedNumber(key: SkillKey, condition: SQL = sql`true`): SQL {
  return sql`(select ${skillVersions.version} from ${skillVersions} where ${skillVersions.id} = ${sharedId(key)} and ${condition})`;
}

/**
 * Adds a version, numbered inside the write so that concurrent saves cannot collide, and gives its number.
 * It serves the tenant unless `provenance` says otherwise. With `unlessServing`, content that serves already is
 * left as it is.
 */
export async function addVersion(
  database: Database,
  caller: Caller,
  draft: Draft,
  {
    provenance,
    unlessServing,
    calleeHashes,
  }: { provenance?: Provenance; unlessServing?: boolean } & Pick<Skill, "calleeHashes">,
): Promise<number> {
  const key = { tenant: caller.tenant, name: draft.name };
  const unchanged = unlessServing ? sharedNumber(key, eq(skillVersions.hash, draft.hash)) : sql`null`;
  // No version is numbered 0, so that a draft which replaces nothing never matches.
  const replaces = provenance?.replaces === undefined ? 0 : provenance.replaces;
  const takesOver = provenance ? sql`${sharedNumber(key)} is ${replaces}` : sql`true`;
  const isSaved = and(
    ofSkill(skillVersions, key),
    eq(skillVersions.version, sql`coalesce(${unchanged}, ${lastVersion(key)})`),
  );
  const savedId = sql`(select ${skillVersions.id} from ${skillVersions} where ${isSaved})`;
  const savedIfServing = sql`(select ${skillVersions.id} from ${skillVersions} where ${isSaved} and ${skillVersions.hasServed})`;
  const isPrivate = sql`${savedId} is not ${sharedId(key)}`;
  const { servesAuthor, findings, reads, triedInputs, copyOf } = provenance ?? {};

  const [, [saved]] = await database.write((orm) => [
    orm
      .insert(skillVersions)
      .values({
        ...newVersion(key, draft, unchanged),
        hasServed: servesAuthor || takesOver,
        savedBy: caller.subject,
        ...(provenance && {
          verified: provenance.verified,
          examples: provenance.examples,
          bodyHash: hashOf(provenance.canonical),
          executionId: provenance.executionId,
        }),
      })
      .onConflictDoNothing(),
    orm.select({ version: skillVersions.version }).from(skillVersions).where(isSaved),
    ...(servesAuthor
      ? serveAuthor(orm, caller, draft.name, savedId)
      : [
          touchSkill(orm, key, sql`coalesce(${savedIfServing}, ${sharedId(key)})`),
          ...dropOwnVersion(orm, caller, draft.name, sql`not (${isPrivate})`),
        ]),
    orm
      .insert(skillStatuses)
      .values({
        ...{ tenant: caller.tenant, versionId: savedId, isPrivate, isWaiting: isPrivate, usedAt: Date.now() },
        ...{ findings, reads, triedInputs, copyOf, calleeHashes },
      })
      .onConflictDoNothing(),
    ...(provenance ? rememberRequest(orm, caller, draft.name, provenance) : []),
  ]);
  return (saved as { version: number }).version;
}

/** Gives the id of a reviewed draft's row, adding one for content not seen before. No other process's view changes. */
export async function addReviewedVersion(database: Database, draft: Draft): Promise<number> {
  const key = { tenant: SHARED_TENANT, name: draft.name };
  const isSame = and(ofSkill(skillVersions, key), eq(skillVersions.hash, draft.hash));
  const known = sql`(select ${skillVersions.version} from ${skillVersions} where ${isSame})`;
  const [, [row]] = await database.write((orm) => [
    orm
      .insert(skillVersions)
      .values({ ...newVersion(key, draft, known), hasServed: true })
      .onConflictDoNothing(),
    orm.select({ id: skillVersions.id }).from(skillVersions).where(isSame),
  ]);
  return (row as { id: number }).id;
}

/** Makes a version serve the caller alone. */
export function serveAuthor(
  orm: Orm,
  caller: Caller,
  name: string,
  versionId: number | SQL,
): [Statement, ...Statement[]] {
  const { tenant, subject } = caller;
  return [
    ...dropOwnVersion(orm, caller, name),
    orm.insert(ownSkills).values({ tenant, subject, name, versionId }),
    touchSkill(orm, { tenant, name }),
  ];
}

/** The version that served the caller alone stops serving, and no longer waits for an admin. */
export function dropOwnVersion(orm: Orm, caller: Caller, name: string, when?: SQL): [Statement, Statement] {
  const isOwn = owned(ownSkills, caller, eq(ownSkills.name, name), when);
  const ownId = sql`(select ${ownSkills.versionId} from ${ownSkills} where ${isOwn})`;
  return [
    orm
      .update(skillStatuses)
      .set({ isWaiting: false })
      .where(ofVersion(skillStatuses, caller.tenant, ownId)),
    orm.delete(ownSkills).where(isOwn),
  ];
}

export function rememberRequest(
  orm: Orm,
  { tenant, subject }: Caller,
  name: string,
  { request, threadId }: Pick<Provenance, "request" | "threadId">,
): Statement[] {
  const words = request?.trim().slice(0, MAX_REQUEST_CHARS);
  if (!words) return [];
  const key = { tenant, name };
  const oldestKept = sql`(select ${skillRequests.id} from ${skillRequests} where ${ofSkill(skillRequests, key)}
    order by ${skillRequests.id} desc limit 1 offset ${MAX_REQUESTS - 1})`;
  return [
    orm
      .insert(skillRequests)
      .values({ ...key, subject, threadId, request: words })
      .onConflictDoNothing(),
    orm
      .delete(skillRequests)
      .where(and(ofSkill(skillRequests, key), sql`${skillRequests.id} < ${oldestKept}`)),
    touchSkill(orm, key),
  ];
}

/** Gives the skill a new revision, so that search indexes read it again. With `versionId`, also sets the serving version. */
export function touchSkill(orm: Orm, key: SkillKey, versionId?: number | SQL | null): Statement {
  return orm
    .insert(skills)
    .values({ ...key, versionId, revision: nextRevision(key.tenant) })
    .onConflictDoUpdate({
      target: [skills.tenant, skills.name],
      set: {
        revision: sql`excluded.revision`,
        versionId: versionId === undefined ? undefined : sql`excluded.version_id`,
      },
    });
}

type NewVersion = Omit<SQLiteInsertValue<typeof skillVersions>, "hasServed">;

/** If `existing` gives a version number, the row takes that number, so the insert conflicts and adds nothing. */
function newVersion(key: SkillKey, draft: Draft, existing: SQL): NewVersion {
  const { id, trustLevel, stats, ...content } = draft;
  const now = Date.now();
  const inherit = (column: SQLiteColumn, fallback: unknown): SQL =>
    sql`coalesce((select ${column} from ${skillVersions} where ${ofSkill(skillVersions, key)}
      order by ${skillVersions.version} desc limit 1), ${sql.param(fallback, column)})`;
  return {
    ...content,
    tenant: key.tenant,
    version: sql`coalesce(${existing}, ${lastVersion(key)} + 1)`,
    skillId: id ?? inherit(skillVersions.skillId, crypto.randomUUID()),
    bodyHash: hashOf(draft.code.trim()),
    verified: false,
    examples: [],
    startLevel: trustLevel,
    startStats: stats,
    createdAt: inherit(skillVersions.createdAt, now),
    savedAt: now,
  };
}

function lastVersion(key: SkillKey): SQL {
  return sql`coalesce((select max(${skillVersions.version}) from ${skillVersions} where ${ofSkill(skillVersions, key)}), 0)`;
}

export function nextRevision(tenant: string): SQL {
  return sql`coalesce((select max(${skills.revision}) from ${skills} where ${eq(skills.tenant, tenant)}), 0) + 1`;
}
