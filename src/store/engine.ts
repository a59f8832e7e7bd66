import { eq, sql } from "drizzle-orm";
import { shared } from "../core/async.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import type { SkillDraft } from "../domain/skill.ts";
import type { ConnectionOptions } from "./connection.ts";
import { Database } from "./database.ts";
import { Fence } from "./fence.ts";
import { createJournalRepository, type JournalRepository } from "./journals.ts";
import { ReviewedSet } from "./reviewed.ts";
import { healthProbes } from "./schema.ts";
import { SkillIndex } from "./skill-index.ts";
import { ThreadCache } from "./thread-cache.ts";
import type { PendingShapes } from "./usage.ts";

/** A health check writes several pages, since a database at its size limit still takes a write that needs no new page. */
const PROBE_BYTES = 16 * 1024;
/** Beyond this many tenants, the least recently used search index is dropped, and rebuilt when it is next needed. */
const MAX_INDEXES = 100;

/** What every caller's view of one storage shares. */
export class Engine {
  readonly database: Database;
  readonly journals: JournalRepository;
  readonly fence = new Fence();
  readonly pendingShapes: PendingShapes = new Set();
  readonly threadCache = new ThreadCache();
  #reviewed: ReviewedSet;
  readonly #indexes = new BoundedMap<string, SkillIndex>(MAX_INDEXES);

  constructor(options: ConnectionOptions) {
    this.database = new Database(options);
    this.journals = createJournalRepository(this.database);
    this.#reviewed = new ReviewedSet(this.database, []);
  }

  /** Rejects unless the database commits a write. Calls that overlap share one write. */
  readonly checkHealth: () => Promise<void> = shared(async () => {
    // Ahead of a backlog of writes, or a busy replica would be taken for a broken one.
    await this.database.writeFirst((orm) => [
      orm.insert(healthProbes).values({ id: 1, filler: sql`zeroblob(${PROBE_BYTES})` }),
      orm.delete(healthProbes).where(eq(healthProbes.id, 1)),
    ]);
    this.database.checkFile();
  });

  get reviewed(): ReviewedSet {
    return this.#reviewed;
  }

  setReviewed(drafts: readonly SkillDraft[], withheld?: readonly string[]): void {
    this.#reviewed = new ReviewedSet(this.database, drafts, withheld);
    this.#indexes.clear();
  }

  /** Clears what a removal has left of a tenant's data in this process's memory and in the database's file. */
  clearTraces(tenant: string): Promise<void> {
    this.#indexes.delete(tenant);
    this.threadCache.clear();
    return this.database.compact();
  }

  indexOf(tenant: string): SkillIndex {
    const index = this.#indexes.get(tenant) ?? new SkillIndex(this.database, this.#reviewed, tenant);
    this.#indexes.set(tenant, index);
    return index;
  }
}
