import { checkOptions, type OptionKinds } from "./core/options.ts";
import { LOCAL_CALLER } from "./domain/caller.ts";
import type { SkillStorage } from "./domain/storage.ts";
import { createDefaultTrustStrategy, type TrustStrategy } from "./domain/trust.ts";
import type { ConnectionOptions } from "./store/connection.ts";
import { Engine } from "./store/engine.ts";
import { createSkillStorage } from "./store/skill-storage.ts";

export type { Erasure, ErasureTarget } from "./domain/removal.ts";
export type {
  Skill,
  SkillDraft,
  SkillIndexEntry,
  SkillOutcome,
  SkillPage,
  SkillVersion,
} from "./domain/skill.ts";
export type { SkillStorage } from "./domain/storage.ts";
export { loadReviewedSkills } from "./skills/folder/index.ts";
export type { SkillProblem } from "./skills/folder/problem.ts";
export {
  createFileSkillStorage,
  type FileSkillStorage,
  type FileSkillStorageOptions,
} from "./skills/folder/storage.ts";

export interface MemorySkillStorageOptions {
  /** @default createDefaultTrustStrategy() */
  trustStrategy?: TrustStrategy;
}

export interface LibSQLSkillStorageOptions extends ConnectionOptions, MemorySkillStorageOptions {}

const MEMORY_OPTIONS: OptionKinds<MemorySkillStorageOptions> = { trustStrategy: "plain" };

const LIBSQL_OPTIONS: OptionKinds<LibSQLSkillStorageOptions> = {
  ...MEMORY_OPTIONS,
  url: "plain",
  authToken: "plain",
  timeout: "plain",
};

/**
 * A storage in a libSQL file or server. It opens and migrates the database on first use.
 * @example const storage = createLibSQLSkillStorage({ url: "file:agent.db" });
 */
export function createLibSQLSkillStorage(options: LibSQLSkillStorageOptions): SkillStorage {
  const rules = { known: LIBSQL_OPTIONS, mistakes: { token: "authToken", path: "url", database: "url" } };
  const { trustStrategy = createDefaultTrustStrategy(), ...connection } = {
    ...checkOptions("createLibSQLSkillStorage", options, rules),
  };
  return createSkillStorage(new Engine(connection), LOCAL_CALLER, trustStrategy);
}

/**
 * A storage in memory, whose contents are lost when it is closed or the process ends.
 * @example const storage = createMemorySkillStorage();
 */
export function createMemorySkillStorage(options: MemorySkillStorageOptions = {}): SkillStorage {
  const { trustStrategy } = checkOptions("createMemorySkillStorage", options, { known: MEMORY_OPTIONS });
  return createLibSQLSkillStorage({ url: ":memory:", trustStrategy });
}
