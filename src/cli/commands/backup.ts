import { statSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { configError } from "../../core/errors.ts";
import { formatBytes } from "../../core/limits.ts";
import type { Flags } from "../../project/config/flags.ts";
import { loadConfig } from "../../project/config/index.ts";
import { connectionOf, hasDatabase } from "../../project/library.ts";
import { backUp } from "../../store/backup.ts";
import { print, printJson } from "../output.ts";
import { createDebugOption } from "../project.ts";
import { withProgress } from "../terminal.ts";

export async function backup(path: string, flags: Flags): Promise<void> {
  const config = await loadConfig(flags, createDebugOption(flags));
  const { database } = config;
  if (!hasDatabase(config)) {
    const place = database === ":memory:" ? "is kept in memory" : `${fileURLToPath(database)} does not exist`;
    throw configError(`There is nothing to back up: the database ${place}.`);
  }
  const file = resolve(path);
  await withProgress("the backup", () => backUp(connectionOf(config, database), file));
  const { size: bytes } = statSync(file);
  if (flags.json) printJson({ file, bytes });
  else print(`Wrote ${path} (${formatBytes(bytes)}).`);
}
