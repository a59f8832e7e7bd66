import { and, desc, eq, getTableColumns, gt, inArray, isNotNull, or, type SQL, sql } from "drizzle-orm";
import { SkillwrightError } from "../core/errors.ts";
import { type Draft, hashOf, parseDraft } from "../domain/draft.ts";
import { healthOf, statsOf } from "../domain/health.ts";
import {
  SKILL_NAME,
  type SkillDraft,
  type SkillExample,
  type SkillIndexEntry,
  type SkillVersion,
} from "../domain/skill.ts";
import { type TrustStrategy, trustScore } from "../domain/trust.ts";
import { startingTrust } from "../domain/versions.ts";
import type { Database } from "./database.ts";
import { SHARED_TENANT, skillRecords, skills, skillVersions } from "./schema.ts";
import { addReviewedVersion, ofSkill, type SkillKey } from "./versions.ts";

/** A version, and the row that it is stored in. */
export interface StoredVersion {
  versionId: number;
  hasServed: boolean;
  skill: Omit<SkillVersion, "state">;
}

const { examples: _examples, bodyHash: _bodyHash, ...VERSION_COLUMNS } = getTableColumns(skillVersions);
const { code: _code, toolSchemas: _toolSchemas, ...ENTRY_COLUMNS } = VERSION_COLUMNS;

type EntryRow = Pick<typeof skillVersions.$inferSelect, keyof typeof ENTRY_COLUMNS> & {
  record: typeof skillRecords.$inferSelect | null;
};

/** Reads one tenant's library: its learned skills, and the reviewed ones, which hide any learned skill of the same name. */
export class SkillReader {
  readonly #database: Database;
  readonly #reviewed: ReviewedSet;
  readonly #tenant: string;
  readonly #strategy: TrustStrategy;

  constructor(database: Database, reviewed: ReviewedSet, tenant: string, strategy: TrustStrategy) {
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
    const learned = await this.#database.read((orm) =>
      orm
        .select({ name: skills.name })
        .from(skills)
        .where(and(eq(skills.tenant, this.#tenant), gt(skills.name, cursor), isNotNull(skills.versionId)))
        .orderBy(skills.name)
        .limit(limit),
    );
    const reviewed = [...this.#reviewed.drafts.keys()].filter((name) => name > cursor);
    return [...new Set([...learned.map(({ name }) => name), ...reviewed])].sort().slice(0, limit);
  }

  /** The serving versions of those that exist, in the order of `names`. */
  async entries(names: readonly string[]): Promise<SkillIndexEntry[]> {
    const isServing = await this.#isServing(names);
    if (!isServing) return [];
    const rows = await this.#database.read((orm) =>
      orm
        .select({ ...ENTRY_COLUMNS, record: skillRecords })
        .from(skillVersions)
        .leftJoin(skillRecords, this.#isRecord())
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
  async duplicates(code: string, canonical: string): Promise<string[]> {
    const learned = await this.#database.read((orm) =>
      orm
        .select({ name: skills.name })
        .from(skillVersions)
        .innerJoin(skills, and(ofSkill(skills, skillVersions), eq(skills.versionId, skillVersions.id)))
        .where(
          and(
            eq(skillVersions.tenant, this.#tenant),
            inArray(skillVersions.bodyHash, [hashOf(canonical), hashOf(code.trim())]),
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
        .select({ ...VERSION_COLUMNS, record: skillRecords })
        .from(skillVersions)
        .leftJoin(skillRecords, this.#isRecord())
        .where(condition)
        .orderBy(skillVersions.name, desc(skillVersions.version)),
    );
    return rows.map((row) => {
      const toolSchemas = (this.#draftOf(row) ?? row).toolSchemas ?? undefined;
      const skill = { ...this.#toEntry(row), code: row.code, toolSchemas };
      return { versionId: row.id, hasServed: row.hasServed, skill };
    });
  }

  /** Gives no condition if no skill can have any of the names. */
  async #isServing(names: readonly string[]): Promise<SQL | undefined> {
    const learned = names.filter((name) => SKILL_NAME.test(name) && !this.#reviewed.claims(name));
    const reviewedIds = await this.#reviewed.versionIds(names);
    const learnedIds = sql`(select ${skills.versionId} from ${skills}
      where ${eq(skills.tenant, this.#tenant)} and ${inArray(skills.name, learned)})`;
    return or(
      learned.length > 0 ? inArray(skillVersions.id, learnedIds) : undefined,
      reviewedIds.length > 0 ? inArray(skillVersions.id, reviewedIds) : undefined,
    );
  }

  #isRecord(): SQL | undefined {
    return and(eq(skillRecords.tenant, this.#tenant), eq(skillRecords.versionId, skillVersions.id));
  }

  /** Replicas share a reviewed version's row, so the fields that its hash leaves out are read from this process's draft. */
  #draftOf({ tenant, name, hash }: EntryRow): Draft | undefined {
    const draft = tenant === SHARED_TENANT ? this.#reviewed.drafts.get(name) : undefined;
    return draft?.hash === hash ? draft : undefined;
  }

  #toEntry(row: EntryRow): SkillIndexEntry {
    const { record, name, description, usageHints, dependsOn, inputSchema, outputSchema } = row;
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
      trustLevel,
      trustScore: trustScore(stats),
      stats,
      health: healthOf(record?.recent ?? ""),
      savedBy: row.savedBy ?? undefined,
      executionId: row.executionId ?? undefined,
      createdAt: new Date(row.createdAt).toISOString(),
      updatedAt: new Date(row.savedAt).toISOString(),
    };
  }
}

/**
 * The reviewed skills, as this process sees them. The database only numbers their contents, so that every
 * replica counts the same content under the same version.
 */
export class ReviewedSet {
  readonly drafts = new Map<string, Draft>();
  readonly #database: Database;
  readonly #withheld: ReadonlySet<string>;
  readonly #versionIds = new Map<string, Promise<number>>();

  constructor(database: Database, drafts: readonly SkillDraft[], withheld: readonly string[] = []) {
    this.#database = database;
    this.#withheld = new Set(withheld);
    for (const draft of drafts.map(parseDraft)) {
      if (this.drafts.has(draft.name)) {
        throw new SkillwrightError("InvalidSkill", `Two reviewed skills are named "${draft.name}".`);
      }
      this.drafts.set(draft.name, draft);
    }
  }

  /** Whether the name is a reviewed skill's, even one that could not be loaded. */
  claims(name: string): boolean {
    return this.drafts.has(name) || this.#withheld.has(name);
  }

  /** The row ids of the reviewed skills among `names`. A row is added on first use. */
  versionIds(names: readonly string[]): Promise<number[]> {
    const drafts = names.flatMap((name) => this.drafts.get(name) ?? []);
    return Promise.all(drafts.map((draft) => this.#versionId(draft)));
  }

  #versionId(draft: Draft): Promise<number> {
    let id = this.#versionIds.get(draft.name);
    if (!id) {
      id = addReviewedVersion(this.#database, draft);
      this.#versionIds.set(draft.name, id);
      id.catch(() => this.#versionIds.delete(draft.name));
    }
    return id;
  }
}
