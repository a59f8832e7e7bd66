import { accessSync, constants, existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { SkillwrightError } from "../core/errors.ts";
import { createFile, makeFolder } from "../core/files.ts";
import type { SkillStorage } from "../domain/storage.ts";
import {
  createAlwaysTrustedStrategy,
  createCustomTrustStrategy,
  createRelaxedTrustStrategy,
  type TrustStrategy,
} from "../domain/trust.ts";
import type { SkillsConfig } from "../skills/code-mode-with-skills.ts";
import type { ConnectionOptions } from "../store/connection.ts";
import type { Config } from "./config/index.ts";
import type { Reporter } from "./sources.ts";
import { relativeFolder } from "./user-file.ts";

export function skillOptions(config: Config): Omit<SkillsConfig, "storage"> {
  const { asTools: _asTools, ...skills } = config.skills;
  const { minLevel, below } = config.trust;
  return { ...skills, policy: minLevel && { minLevel, below } };
}

/** Whether opening the database would make no file. */
export function hasDatabase({ database }: Config): boolean {
  return database.startsWith("file:") ? existsSync(fileURLToPath(database)) : database !== ":memory:";
}

export function connectionOf({ databaseToken }: Config, url: string): ConnectionOptions {
  return { url, authToken: databaseToken || undefined };
}

export async function openStorage(
  config: Config,
  url: string,
  { warn }: Pick<Reporter, "warn">,
): Promise<SkillStorage> {
  const { createLibSQLSkillStorage } = await import("../storage.ts");
  if (url.startsWith("file:")) prepareFolder(fileURLToPath(url));
  const storage = createLibSQLSkillStorage({
    ...connectionOf(config, url),
    trustStrategy: trustStrategyOf(config),
  });
  if (config.skillsDir === undefined) return storage;

  const { describeProblem, loadReviewedSkills } = await import("../skills/folder/index.ts");
  const folder = relativeFolder(config.skillsDir);
  for (const problem of loadReviewedSkills(storage, folder)) warn(describeProblem(problem));
  return storage;
}

/** An MCP client may start the program anywhere, so the error says which file was meant. */
function prepareFolder(database: string): void {
  if (existsSync(database)) return;
  const folder = dirname(database);
  try {
    makeFolder(folder);
    accessSync(folder, constants.W_OK);
    // Threads and journals hold users' data, which must not end up in a commit.
    if (basename(folder) === ".skillwright") createFile(join(folder, ".gitignore"), "*\n");
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const advice = "Set database in a config, or use --config with a file in a folder that can be written.";
    throw new SkillwrightError(
      "StoreUnavailable",
      `The database ${database} cannot be made (${code}). ${advice}`,
      { cause },
    );
  }
}

function trustStrategyOf({ trust }: Config): TrustStrategy {
  if (trust.strategy === "always") return createAlwaysTrustedStrategy();
  if (trust.strategy === "relaxed") return createRelaxedTrustStrategy();
  const { initialLevel, provisional, trusted } = trust;
  return createCustomTrustStrategy({
    initialLevel,
    provisionalThreshold: provisional,
    trustedThreshold: trusted,
  });
}
