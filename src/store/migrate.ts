import { fileURLToPath } from "node:url";
import type { Client } from "@libsql/client";
import { readMigrationFiles } from "drizzle-orm/migrator";
import { isBusy } from "./errors.ts";

/** Drizzle's own bookkeeping table, so that `drizzle-kit migrate` agrees on what has been applied. */
const TABLE = "__drizzle_migrations";

/**
 * Applies the shipped migrations that the database lacks, in one write transaction. Drizzle's migrator
 * uses a deferred one, and fails when another process gets there first.
 */
export async function migrate(client: Client): Promise<void> {
  const migrationsFolder = fileURLToPath(new URL("../../migrations", import.meta.url));
  const migrations = readMigrationFiles({ migrationsFolder });
  const latest = migrations.at(-1)?.folderMillis ?? 0;

  await client.execute(
    `CREATE TABLE IF NOT EXISTS ${TABLE} (id INTEGER PRIMARY KEY, hash text NOT NULL, created_at numeric)`,
  );
  const applied = await lastApplied(client);
  const statements = migrations
    .filter(({ folderMillis }) => folderMillis > applied)
    .flatMap(({ sql, hash, folderMillis }) => [
      ...sql,
      { sql: `INSERT INTO ${TABLE} (hash, created_at) VALUES (?, ?)`, args: [hash, folderMillis] },
    ]);
  if (statements.length === 0) return;
  try {
    await client.batch(statements, "write");
  } catch (error) {
    if (isBusy(error) || (await lastApplied(client)) < latest) throw error;
  }
}

async function lastApplied(client: Client): Promise<number> {
  const { rows } = await client.execute(`SELECT max(created_at) FROM ${TABLE}`);
  return Number(rows[0]?.[0] ?? 0);
}
