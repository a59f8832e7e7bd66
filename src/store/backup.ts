import {
  closeSync,
  existsSync,
  fsyncSync,
  linkSync,
  openSync,
  renameSync,
  rmSync,
  truncateSync,
} from "node:fs";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import type { Client, Transaction } from "@libsql/client";
import { SkillwrightError } from "../core/errors.ts";
import { makeFolder } from "../core/files.ts";
import { openClient } from "./client.ts";
import { Connection, type ConnectionOptions, pathOf } from "./connection.ts";
import { codeOf, toStoreError } from "./errors.ts";
import { inSnapshot, pagesOf } from "./large-answers.ts";

/**
 * Copies a database, as it is at one moment, to a new file. Others go on reading and writing meanwhile. The database is
 * not migrated, so a copy made before an upgrade still opens in the older version.
 */
export async function backUp(source: ConnectionOptions, file: string): Promise<void> {
  refuseIfTaken(file);
  // The copy gets its name only once it is complete.
  const partial = `${file}.${crypto.randomUUID().slice(0, 8)}.partial`;
  const connection = new Connection(source, async () => {});
  const copy = pathOf(source.url) === undefined ? copyServer : copyFile;
  const descriptor = writing(file, () => {
    makeFolder(dirname(file));
    return openSync(partial, "wx", 0o600);
  });
  try {
    await connection
      .use((client) => copy(client, partial))
      .catch((error) => {
        throw new SkillwrightError("BackupError", `${file} was not written. ${toStoreError(error).message}`);
      });
    writing(file, () => {
      fsyncSync(descriptor);
      publish(partial, file);
    });
  } finally {
    closeSync(descriptor);
    for (const suffix of ["", "-journal"]) rmSync(partial + suffix, { force: true });
    await connection.close();
  }
}

async function copyFile(source: Client, file: string): Promise<void> {
  await source.execute({ sql: "VACUUM INTO ?", args: [file] });
}

/** A server has no `VACUUM INTO`, so its tables are read row by row. */
function copyServer(source: Client, file: string): Promise<void> {
  return inSnapshot(source, async (snapshot) => {
    // An earlier attempt may have got part of the way.
    truncateSync(file);
    const target = await openClient({ url: pathToFileURL(file).href, concurrency: 1 });
    try {
      await target.executeMultiple("PRAGMA foreign_keys = OFF; PRAGMA synchronous = OFF");
      const { rows } = await snapshot.execute(`select type, name, sql from sqlite_master
        where sql is not null and name not glob 'sqlite_*' and name not glob 'libsql_*'
        order by type != 'table', rowid`);
      for (const { type, name, sql } of rows) {
        await target.execute(sql as string);
        if (type === "table") await copyTable(snapshot, target, name as string);
      }
    } finally {
      target.close();
    }
  });
}

/** Copies rows in rowid order, since some queries find the newest row by its rowid. */
async function copyTable(snapshot: Transaction, target: Client, name: string): Promise<void> {
  const table = `"${name.replaceAll('"', '""')}"`;
  for await (const page of pagesOf(snapshot, { sql: `select * from ${table} order by rowid`, args: [] })) {
    const sql = `insert into ${table} values (${page.columns.map(() => "?").join()})`;
    await target.batch(
      page.rows.map((row) => ({ sql, args: Array.from(row) })),
      "write",
    );
  }
}

/** A link, unlike a rename, never replaces a file. Some file systems have no links. */
function publish(partial: string, file: string): void {
  try {
    linkSync(partial, file);
  } catch {
    refuseIfTaken(file);
    renameSync(partial, file);
  }
}

/** SQLite would apply a log that another database has left under this name to the copy. */
function refuseIfTaken(file: string): void {
  const taken = [file, `${file}-wal`].find((path) => existsSync(path));
  if (taken)
    throw new SkillwrightError(
      "BackupError",
      `${taken} exists, and a backup replaces nothing. Choose another name.`,
    );
}

function writing<Result>(file: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (error instanceof SkillwrightError) throw error;
    throw new SkillwrightError("BackupError", `${file} cannot be written (${codeOf(error)}).`);
  }
}
