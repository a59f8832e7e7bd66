import type { Client } from "@libsql/client";
import manifest from "#assets/manifest";
import shipped from "#assets/migrations";
import { SkillwrightError } from "../core/errors.ts";
import { isBusy } from "./errors.ts";

/** Drizzle's own bookkeeping table, so that `drizzle-kit migrate` agrees on what has been applied. */
const TABLE = "__drizzle_migrations";

/**
 * Applies the shipped migrations that the database lacks, in one write transaction. Drizzle's migrator
 * uses a deferred one, and fails when another process gets there first. Refuses a database that a newer version has migrated.
 */
export async function migrate(client: Client): Promise<void> {
  const latest = shipped.at(-1)?.folderMillis ?? 0;

  await client.execute(
    `CREATE TABLE IF NOT EXISTS ${TABLE} (id INTEGER PRIMARY KEY, hash text NOT NULL, created_at numeric)`,
  );
  const applied = await lastApplied(client, latest);
  const statements = shipped
    .filter(({ folderMillis }) => folderMillis > applied)
    .flatMap(({ sql, hash, folderMillis }) => [
      ...sql,
      { sql: `INSERT INTO ${TABLE} (hash, created_at) VALUES (?, ?)`, args: [hash, folderMillis] },
    ]);
  if (statements.length === 0) return;
  try {
    await client.batch(statements, "write");
  } catch (error) {
    if (isBusy(error) || (await lastApplied(client, latest)) < latest) throw error;
  }
}

async function lastApplied(client: Client, latest: number): Promise<number> {
  const { rows } = await client.execute(`SELECT max(created_at) FROM ${TABLE}`);
  const applied = Number(rows[0]?.[0] ?? 0);
  if (applied <= latest) return applied;
  throw new SkillwrightError(
    "DatabaseTooNew",
    `The database was written by a newer version of skillwright than this one (${manifest.version}). Upgrade, or restore a backup that this version made.`,
    { kind: "unavailable" },
  );
}
