import { eq, sql } from "drizzle-orm";
import type { SkillDraft } from "../domain/skill.ts";
import type { ConnectionOptions } from "./connection.ts";
import { Database } from "./database.ts";
import { JournalRepository } from "./journals.ts";
import { ReviewedSet } from "./reviewed.ts";
import { healthProbes } from "./schema.ts";
import { SkillIndex } from "./skill-index.ts";

/** The tenant that searched longest ago gives up its index, and builds it again when it returns. */
const MAX_INDEXES = 100;

/** What every caller's view of one storage shares. */
export class Engine {
  readonly database: Database;
  readonly journals: JournalRepository;
  readonly checkHealth: () => Promise<void>;
  #reviewed: ReviewedSet;
  readonly #indexes = new Map<string, SkillIndex>();

  constructor(options: ConnectionOptions) {
    this.database = new Database(options);
    this.journals = new JournalRepository(this.database);
    this.checkHealth = createHealthCheck(this.database);
    this.#reviewed = new ReviewedSet(this.database, []);
  }

  get reviewed(): ReviewedSet {
    return this.#reviewed;
  }

  setReviewed(drafts: readonly SkillDraft[], withheld?: readonly string[]): void {
    this.#reviewed = new ReviewedSet(this.database, drafts, withheld);
    this.#indexes.clear();
  }

  indexOf(tenant: string): SkillIndex {
    const index = this.#indexes.get(tenant) ?? new SkillIndex(this.database, this.#reviewed, tenant);
    this.#indexes.delete(tenant);
    this.#indexes.set(tenant, index);
    if (this.#indexes.size > MAX_INDEXES) this.#indexes.delete(this.#indexes.keys().next().value as string);
    return index;
  }
}

/** Several pages. A database that has reached its size limit still takes a write that needs no new page. */
const PROBE_BYTES = 16 * 1024;

/** Gives a function that rejects unless the database commits a write. Calls that overlap share one write. */
function createHealthCheck(database: Database): () => Promise<void> {
  let probing: Promise<void> | undefined;

  async function probe(): Promise<void> {
    // Ahead of a backlog of writes, or a busy replica would be taken for a broken one.
    await database.writeFirst((orm) => [
      orm.insert(healthProbes).values({ id: 1, filler: sql`zeroblob(${PROBE_BYTES})` }),
      orm.delete(healthProbes).where(eq(healthProbes.id, 1)),
    ]);
    database.checkFile();
  }

  return () => {
    probing ??= probe().finally(() => {
      probing = undefined;
    });
    return probing;
  };
}
