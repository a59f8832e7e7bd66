import { SkillwrightError } from "../core/errors.ts";
import { type Draft, parseDraft } from "../domain/draft.ts";
import type { SkillDraft } from "../domain/skill.ts";
import type { Database } from "./database.ts";
import { addReviewedVersion } from "./versions.ts";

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
