import { desc, type SQL } from "drizzle-orm";
import type { StoredMessage } from "../domain/thread.ts";
import type { Orm } from "./database.ts";
import { threadMessages } from "./thread-schema.ts";

/** The last `limit` of the messages that meet a condition, oldest first. */
export async function readMessages(
  orm: Orm,
  condition: SQL | undefined,
  limit: number = Number.POSITIVE_INFINITY,
): Promise<StoredMessage[]> {
  const { position, runId, createdAt, message } = threadMessages;
  const rows = await orm
    .select({ position, runId, createdAt, message })
    .from(threadMessages)
    .where(condition)
    .orderBy(desc(position))
    .limit(Math.min(limit, Number.MAX_SAFE_INTEGER));
  return rows.reverse();
}
