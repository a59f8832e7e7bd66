import { and, desc, eq, getTableColumns, gt, inArray, isNotNull, or, type SQL, sql } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import { type Draft, hashOf } from "../domain/draft.ts";
import { type CallerRecord, healthOf, standingFor, statsOf } from "../domain/health.ts";
import { SKILL_NAME, type SkillExample, type SkillIndexEntry, type SkillVersion } from "../domain/skill.ts";
import { type TrustStrategy, trustScore } from "../domain/trust.ts";
import { startingTrust } from "../domain/versions.ts";
import type { Database } from "./database.ts";
import type { ReviewedSet } from "./reviewed.ts";
import { owned } from "./rows.ts";
import {
  callerRecords,
  ownSkills,
  SHARED_TENANT,
  skillFeedback,
  skillRecords,
  skillRequests,
  skillStatuses,
  skills,
  skillVersions,
} from "./schema.ts";
import { ofSkill, type SkillKey, servingId } from "./versions.ts";

/** A version, and the row that it is stored in. */
export interface StoredVersion {
  versionId: number;
  hasServed: boolean;
  isRetired: boolean;
  /** It serves its author at present. */
  isOwn: boolean;
  /** The reader's last few executions of it, if it has ever failed for them. */
  callersRecent: string | undefined;
  skill: Omit<SkillVersion, "state">;
}

const { examples: _examples, bodyHash: _bodyHash, ...VERSION_COLUMNS } = getTableColumns(skillVersions);
const { code: _code, toolSchemas: _toolSchemas, ...ENTRY_COLUMNS } = VERSION_COLUMNS;

const {
  tenant: _tenant,
  versionId: _versionId,
  reads: _reads,
  ...STATUS_COLUMNS
} = getTableColumns(skillStatuses);
const { executions, successes, recent, level } = skillRecords;
const { forfeitedExecutions, forfeitedSuccesses } = callerRecords;

const JOINED_COLUMNS = {
  record: { executions, successes, recent, level },
  status: STATUS_COLUMNS,
  own: { recent: callerRecords.recent, forfeitedExecutions, forfeitedSuccesses },
};

const IS_OWN = sql`exists (select 1 from ${ownSkills}
  where ${ofSkill(ownSkills, skillVersions)} and ${ownSkills.versionId} = ${skillVersions.id})`.mapWith(
  Boolean,
);

type EntryRow = Pick<typeof skillVersions.$inferSelect, keyof typeof ENTRY_COLUMNS> & {
  record: Pick<typeof skillRecords.$inferSelect, keyof typeof JOINED_COLUMNS.record> | null;
  status: Pick<typeof skillStatuses.$inferSelect, keyof typeof STATUS_COLUMNS> | null;
  own: CallerRecord | null;
  reportedWrong: string | null;
};

/** Whose library is read. With an empty subject, which no caller has, it is what the whole tenant shares. */
export type Viewer = Pick<Caller, "tenant" | "subject">;

/**
 * Reads one caller's library. Under each name a reviewed skill comes first, then the caller's own version, and then
 * the tenant's.
 */
export class SkillReader {
  readonly subject: string;
  readonly #database: Database;
  readonly #reviewed: ReviewedSet;
  readonly #tenant: string;
  readonly #strategy: TrustStrategy;

  constructor(
    database: Database,
    reviewed: ReviewedSet,
    { tenant, subject }: Viewer,
    strategy: TrustStrategy,
  ) {
    this.subject = subject;
    this.#database = database;
    this.#reviewed = reviewed;
    this.#tenant = tenant;
    this.#strategy = strategy;
  }

  /** The tenant and name under which a skill's versions are stored. An invalid name matches no row. */
  keyOf(name: string, isReviewed: boolean = this.#reviewed.claims(name)): SkillKey {
    return { tenant: isReviewed ? SHARED_TENANT : this.#tenant, name: SKILL_NAME.test(name) ? name : "" };
  }

  /** The first `limit` names after `cursor`. */
  async names(cursor: string, limit: number): Promise<string[]> {
    const stored = await this.#database.read((orm) =>
      orm.batch([
        orm
          .select({ name: skills.name })
          .from(skills)
          .where(and(eq(skills.tenant, this.#tenant), gt(skills.name, cursor), isNotNull(skills.versionId)))
          .orderBy(skills.name)
          .limit(limit),
        orm
          .select({ name: ownSkills.name })
          .from(ownSkills)
          .where(this.#isCallers(ownSkills, gt(ownSkills.name, cursor)))
          .orderBy(ownSkills.name)
          .limit(limit),
      ]),
    );
    const reviewed = [...this.#reviewed.drafts.keys()].filter((name) => name > cursor);
    return [...new Set([...stored.flat().map(({ name }) => name), ...reviewed])].sort().slice(0, limit);
  }

  /** The serving versions of those that exist, in the order of `names`. */
  async entries(names: readonly string[]): Promise<SkillIndexEntry[]> {
    const isServing = await this.#isServing(names);
    if (!isServing) return [];
    const rows = await this.#database.read((orm) =>
      orm
        .select({ ...ENTRY_COLUMNS, ...JOINED_COLUMNS, reportedWrong: this.#openReport() })
        .from(skillVersions)
        .leftJoin(skillRecords, this.#isTenants(skillRecords))
        .leftJoin(skillStatuses, this.#isTenants(skillStatuses))
        .leftJoin(
          callerRecords,
          this.#isCallers(callerRecords, eq(callerRecords.versionId, skillVersions.id)),
        )
        .where(isServing),
    );
    const byName = new Map(rows.map((row) => [row.name, this.#toEntry(row)]));
    return names.flatMap((name) => byName.get(name) ?? []);
  }

  async serving(names: readonly string[]): Promise<StoredVersion[]> {
    const isServing = await this.#isServing(names);
    return isServing ? this.#load(isServing) : [];
  }

  /** Newest first. */
  versions(key: SkillKey, version?: number): Promise<StoredVersion[]> {
    if (version !== undefined && !Number.isInteger(version)) return Promise.resolve([]);
    const hasNumber = version === undefined ? undefined : eq(skillVersions.version, version);
    return this.#load(and(ofSkill(skillVersions, key), hasNumber));
  }

  /** The newest of the versions that wait for an admin. */
  async waiting(limit: number): Promise<StoredVersion[]> {
    const { tenant, isWaiting, versionId } = skillStatuses;
    const ids = sql`(select ${versionId} from ${skillStatuses}
      where ${eq(tenant, this.#tenant)} and ${eq(isWaiting, true)} order by ${versionId} desc limit ${limit})`;
    const versions = await this.#load(inArray(skillVersions.id, ids));
    return versions
      .filter(({ skill }) => !this.#reviewed.claims(skill.name))
      .sort((a, b) => b.versionId - a.versionId);
  }

  async requests(names: readonly string[]): Promise<Map<string, string[]>> {
    const { name, request, tenant } = skillRequests;
    const rows = await this.#database.read((orm) =>
      orm
        .select({ name, request })
        .from(skillRequests)
        .where(and(eq(tenant, this.#tenant), inArray(name, [...names]))),
    );
    return new Map(
      names.map((wanted) => [wanted, rows.flatMap((row) => (row.name === wanted ? row.request : []))]),
    );
  }

  async examples(name: string, version: number): Promise<SkillExample[]> {
    const [row] = await this.#database.read((orm) =>
      orm
        .select({ examples: skillVersions.examples })
        .from(skillVersions)
        .where(and(ofSkill(skillVersions, this.keyOf(name)), eq(skillVersions.version, version))),
    );
    return row?.examples ?? [];
  }

  /** The serving skills with this code. It is matched by its canonical form if a model saved it, and otherwise by its text. */
  async duplicates(code: string, forms: readonly string[]): Promise<string[]> {
    const learned = await this.#database.read((orm) =>
      orm
        .select({ name: skills.name })
        .from(skillVersions)
        .innerJoin(skills, and(ofSkill(skills, skillVersions), eq(servingId(this.subject), skillVersions.id)))
        .where(
          and(
            eq(skillVersions.tenant, this.#tenant),
            inArray(skillVersions.bodyHash, [...forms, code.trim()].map(hashOf)),
          ),
        ),
    );
    const reviewed = [...this.#reviewed.drafts.values()].filter((draft) => draft.code.trim() === code.trim());
    return [...reviewed, ...learned.filter(({ name }) => !this.#reviewed.claims(name))].map(
      ({ name }) => name,
    );
  }

  async #load(condition: SQL | undefined): Promise<StoredVersion[]> {
    const rows = await this.#database.read((orm) =>
      orm
        .select({
          ...VERSION_COLUMNS,
          ...JOINED_COLUMNS,
          reportedWrong: this.#openReport(),
          reads: skillStatuses.reads,
          isOwn: IS_OWN,
        })
        .from(skillVersions)
        .leftJoin(skillRecords, this.#isTenants(skillRecords))
        .leftJoin(skillStatuses, this.#isTenants(skillStatuses))
        .leftJoin(
          callerRecords,
          this.#isCallers(callerRecords, eq(callerRecords.versionId, skillVersions.id)),
        )
        .where(condition)
        .orderBy(skillVersions.name, desc(skillVersions.version)),
    );
    return rows.map((row) => {
      const toolSchemas = (this.#draftOf(row) ?? row).toolSchemas ?? undefined;
      const skill = { ...this.#toEntry(row), code: row.code, toolSchemas, reads: row.reads ?? undefined };
      const { id: versionId, hasServed, isOwn, status, own } = row;
      return {
        versionId,
        hasServed,
        isOwn,
        isRetired: status?.isRetired === true,
        callersRecent: own?.recent,
        skill,
      };
    });
  }

  /** Gives no condition if no skill can have any of the names. */
  async #isServing(names: readonly string[]): Promise<SQL | undefined> {
    const learned = names.filter((name) => SKILL_NAME.test(name) && !this.#reviewed.claims(name));
    const reviewedIds = await this.#reviewed.versionIds(names);
    const learnedIds = sql`(select ${servingId(this.subject)} from ${skills}
      where ${eq(skills.tenant, this.#tenant)} and ${inArray(skills.name, learned)})`;
    return or(
      learned.length > 0 ? inArray(skillVersions.id, learnedIds) : undefined,
      reviewedIds.length > 0 ? inArray(skillVersions.id, reviewedIds) : undefined,
    );
  }

  #isTenants(table: typeof skillRecords | typeof skillStatuses): SQL | undefined {
    return and(eq(table.tenant, this.#tenant), eq(table.versionId, skillVersions.id));
  }

  #isCallers(
    table: typeof ownSkills | typeof callerRecords | typeof skillFeedback,
    ...conditions: SQL[]
  ): SQL {
    return owned(table, { tenant: this.#tenant, subject: this.subject }, ...conditions);
  }

  /** The note of the caller's latest report that the version gave a wrong answer. */
  #openReport(): SQL<string | null> {
    const { note, versionId, isOpen, at } = skillFeedback;
    // The plus sign keeps SQLite from reading all the tenant's open reports by their index.
    const isReport = this.#isCallers(skillFeedback, eq(versionId, skillVersions.id), sql`+${isOpen}`);
    return sql`(select coalesce(${note}, '""') from ${skillFeedback} where ${isReport} order by +${at} desc limit 1)`.mapWith(
      note,
    );
  }

  /** Replicas share a reviewed version's row, so the fields that its hash leaves out are read from this process's draft. */
  #draftOf({ tenant, name, hash }: EntryRow): Draft | undefined {
    const draft = tenant === SHARED_TENANT ? this.#reviewed.drafts.get(name) : undefined;
    return draft?.hash === hash ? draft : undefined;
  }

  #toEntry(row: EntryRow): SkillIndexEntry {
    const { record, status, own, name, description, usageHints, dependsOn, inputSchema, outputSchema } = row;
    const start = this.#draftOf(row) ?? {
      trustLevel: row.startLevel ?? undefined,
      stats: row.startStats ?? undefined,
    };
    const { trustLevel, stats } = record
      ? { trustLevel: record.level, stats: statsOf(record.executions, record.successes) }
      : startingTrust(start, this.#strategy);
    return {
      id: row.skillId,
      name,
      description,
      inputSchema,
      outputSchema,
      usageHints,
      dependsOn,
      version: row.version,
      hash: row.hash,
      verified: row.verified,
      reviewed: row.tenant === SHARED_TENANT,
      audience: (status?.isPrivate ?? !row.hasServed) ? "author" : "tenant",
      ...status?.findings,
      trustLevel,
      trustScore: trustScore(stats),
      stats,
      health: healthOf(record?.recent ?? ""),
      ...(own && record && standingFor(own, record, this.#strategy)),
      drift: status?.drift ?? undefined,
      reportedWrong: row.reportedWrong ?? undefined,
      copyOf: status?.copyOf ?? undefined,
      triedInputs: status?.triedInputs ?? undefined,
      calleeHashes: status?.calleeHashes ?? undefined,
      usedAt: new Date(status?.usedAt ?? row.savedAt).toISOString(),
      savedBy: row.savedBy ?? undefined,
      executionId: row.executionId ?? undefined,
      createdAt: new Date(row.createdAt).toISOString(),
      updatedAt: new Date(row.savedAt).toISOString(),
    };
  }
}
