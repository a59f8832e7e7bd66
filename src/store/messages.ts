import { and, desc, lt, type SQL } from "drizzle-orm";
import type { StoredMessage } from "../core/thread.ts";
import type { Orm } from "./database.ts";
import { codeOf } from "./errors.ts";
import { threadMessages } from "./thread-schema.ts";

const ROWS_PER_READ = 512;

/**
 * The last `limit` of the messages that meet a condition, oldest first. A server refuses to give a large answer,
 * so a thread is read in parts, which are halved until they pass.
 */
export async function readMessages(
  orm: Orm,
  condition: SQL | undefined,
  limit: number = Number.POSITIVE_INFINITY,
): Promise<StoredMessage[]> {
  const { position, runId, createdAt, message } = threadMessages;
  const found: StoredMessage[] = [];
  for (let size = ROWS_PER_READ; found.length < limit; ) {
    const oldest = found.at(-1);
    const wanted = Math.min(size, limit - found.length);
    try {
      const rows = await orm
        .select({ position, runId, createdAt, message })
        .from(threadMessages)
        .where(and(condition, oldest && lt(position, oldest.position)))
        .orderBy(desc(position))
        .limit(wanted);
      found.push(...rows);
      if (rows.length < wanted) break;
    } catch (error) {
      if (wanted === 1 || codeOf(error) !== "RESPONSE_TOO_LARGE") throw error;
      size = Math.floor(wanted / 2);
    }
  }
  return found.reverse();
}
