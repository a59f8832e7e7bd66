import { and, eq } from "drizzle-orm";
import type { Caller } from "../domain/caller.ts";
import type { Database } from "./database.ts";
import { threadSkills } from "./schema.ts";

export async function readSelection(database: Database, caller: Caller, threadId: string): Promise<string[]> {
  const rows = await database.read((orm) =>
    orm
      .select({ name: threadSkills.name })
      .from(threadSkills)
      .where(
        and(
          eq(threadSkills.tenant, caller.tenant),
          eq(threadSkills.subject, caller.subject),
          eq(threadSkills.threadId, threadId),
        ),
      )
      .orderBy(threadSkills.id),
  );
  return rows.map(({ name }) => name);
}

export async function extendSelection(
  database: Database,
  { tenant, subject }: Caller,
  threadId: string,
  names: readonly string[],
): Promise<void> {
  if (names.length === 0) return;
  const rows = names.map((name) => ({ tenant, subject, threadId, name, selectedAt: Date.now() }));
  await database.write((orm) => [orm.insert(threadSkills).values(rows).onConflictDoNothing()]);
}
