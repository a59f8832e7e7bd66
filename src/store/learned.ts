import { eq, sql } from "drizzle-orm";
import { type Caller, LOCAL_CALLER } from "../domain/caller.ts";
import type { Draft } from "../domain/draft.ts";
import type { SkillSummary } from "../domain/skill.ts";
import { createDefaultTrustStrategy } from "../domain/trust.ts";
import type { Database } from "./database.ts";
import { ReviewedSet } from "./reviewed.ts";
import { skills, skillVersions } from "./schema.ts";
import { SkillReader, type StoredVersion } from "./skill-reader.ts";
import { setStatus } from "./statuses.ts";
import { addVersion, dropOwnVersion, servingId, touchSkill } from "./versions.ts";

/**
 * One tenant's learned skills, for a folder to mirror. The folder is the local user's, so it has that user's own versions and
 * no other member's. This ignores reviewed skills, and checks no caller's rights.
 */
export class LearnedSkills {
  readonly #database: Database;
  readonly #caller: Caller;
  readonly #reader: SkillReader;

  constructor(database: Database, tenant: string) {
    this.#database = database;
    this.#caller = { ...LOCAL_CALLER, tenant };
    const noneReviewed = new ReviewedSet(database, []);
    this.#reader = new SkillReader(database, noneReviewed, this.#caller, createDefaultTrustStrategy());
  }

  names(): Promise<string[]> {
    return this.#reader.names("", Number.MAX_SAFE_INTEGER);
  }

  async serving(names: readonly string[]): Promise<Map<string, StoredVersion["skill"]>> {
    return new Map((await this.#reader.serving(names)).map(({ skill }) => [skill.name, skill]));
  }

  /** Newest first. */
  versions(name: string): Promise<StoredVersion[]> {
    return this.#reader.versions(this.#reader.keyOf(name));
  }

  /** Read as one row, since the driver's cost is by the row. The last two columns hold JSON already. */
  async listing(): Promise<SkillSummary[]> {
    const { name, description, usageHints } = skillVersions;
    const entry = sql`'{"name":"' || ${name} || '","description":' || ${description} || ',"usageHints":' || ${usageHints} || '}'`;
    const [row] = await this.#database.read((orm) =>
      orm
        .select({ entries: sql<string | null>`group_concat(${entry})` })
        .from(skills)
        .innerJoin(skillVersions, eq(skillVersions.id, servingId(this.#caller.subject)))
        .where(eq(skills.tenant, this.#caller.tenant)),
    );
    return JSON.parse(`[${row?.entries ?? ""}]`);
  }

  async add(draft: Draft): Promise<void> {
    await addVersion(this.#database, this.#caller, draft, {});
  }

  /** Sets the serving version, or none. Unlike `promote` and `delete`, it leaves the statistics and past requests alone. */
  async serve(name: string, version: StoredVersion | undefined): Promise<void> {
    const key = this.#reader.keyOf(name);
    await this.#database.write((orm) => [
      touchSkill(orm, key, version?.versionId ?? null),
      ...dropOwnVersion(orm, this.#caller, name),
      ...(version
        ? [
            setStatus(orm, key.tenant, version.versionId, {
              isPrivate: false,
              isWaiting: false,
              isRetired: false,
            }),
          ]
        : []),
    ]);
  }
}
