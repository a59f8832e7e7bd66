import { and, eq, inArray, type SQL, sql } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import { type Draft, hashOf } from "../domain/draft.ts";
import { healthOf, standingFor, statsOf } from "../domain/health.ts";
import { SKILL_NAME, type SkillExample, type SkillIndexEntry, type SkillVersion } from "../domain/skill.ts";
import { type TrustStrategy, trustScore } from "../domain/trust.ts";
import { startingTrust } from "../domain/versions.ts";
import type { Database } from "./database.ts";
import type { ReviewedSet } from "./reviewed.ts";
import { SHARED_TENANT, skillStatuses, skills, skillVersions } from "./schema.ts";
import {
  type EntryRow,
  selectEntries,
  selectOwnNames,
  selectRequests,
  selectServing,
  selectSharedNames,
  selectVersions,
  type VersionRow,
} from "./skill-queries.ts";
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
    const page = { ...this.#viewer, cursor, limit };
    const stored = await this.#database.read((orm) =>
      orm.batch([selectSharedNames(orm, page), selectOwnNames(orm, page)]),
    );
    const reviewed = [...this.#reviewed.drafts.keys()].filter((name) => name > cursor);
    return [...new Set([...stored.flat().map(({ name }) => name), ...reviewed])].sort().slice(0, limit);
  }

  /** The serving versions of those that exist, in the order of `names`. */
  async entries(names: readonly string[]): Promise<SkillIndexEntry[]> {
    const wanted = await this.#wanted(names);
    const rows = wanted ? await this.#database.read((orm) => selectEntries(orm, wanted)) : [];
    const byName = new Map(rows.map((row) => [row.name, this.#toEntry(row)]));
    return names.flatMap((name) => byName.get(name) ?? []);
  }

  async serving(names: readonly string[]): Promise<StoredVersion[]> {
    const wanted = await this.#wanted(names);
    const rows = wanted ? await this.#database.read((orm) => selectServing(orm, wanted)) : [];
    return rows.map((row) => this.#toVersion(row));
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
    const rows = await this.#database.read((orm) => selectRequests(orm, { tenant: this.#tenant, names }));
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

  get #viewer(): Viewer {
    return { tenant: this.#tenant, subject: this.subject };
  }

  async #load(condition: SQL | undefined): Promise<StoredVersion[]> {
    const rows = await this.#database.read((orm) => selectVersions(orm, this.#viewer, condition));
    return rows.map((row) => this.#toVersion(row));
  }

  /** Gives nothing if no skill can have any of the names. */
  async #wanted(names: readonly string[]): Promise<Parameters<typeof selectServing>[1] | undefined> {
    const learned = names.filter((name) => SKILL_NAME.test(name) && !this.#reviewed.claims(name));
    const reviewedIds = await this.#reviewed.versionIds(names);
    return learned.length + reviewedIds.length > 0 ? { ...this.#viewer, learned, reviewedIds } : undefined;
  }

  #toVersion(row: VersionRow): StoredVersion {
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
