import { eq, sql } from "drizzle-orm";
import type { Database } from "./database.ts";
import { healthProbes } from "./schema.ts";

/** Several pages. A database that has reached its size limit still takes a write that needs no new page. */
const PROBE_BYTES = 16 * 1024;

/** Gives a function that rejects unless the database commits a write. Calls that overlap share one write. */
export function createHealthCheck(database: Database): () => Promise<void> {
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
