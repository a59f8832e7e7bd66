import { LOCAL_CALLER } from "./core/caller.ts";
import type { SkillStorage } from "./core/skill.ts";
import { createDefaultTrustStrategy, type TrustStrategy } from "./core/trust.ts";
import type { ConnectionOptions } from "./store/connection.ts";
import { Engine } from "./store/engine.ts";
import { createSkillStorage } from "./store/skill-storage.ts";

export type {
  Skill,
  SkillDraft,
  SkillIndexEntry,
  SkillOutcome,
  SkillPage,
  SkillStorage,
  SkillVersion,
} from "./core/skill.ts";
export { loadReviewedSkills } from "./skills/folder/index.ts";
export type { SkillProblem } from "./skills/folder/problem.ts";
export {
  createFileSkillStorage,
  type FileSkillStorage,
  type FileSkillStorageOptions,
} from "./skills/folder/storage.ts";

export interface MemorySkillStorageOptions {
  trustStrategy?: TrustStrategy;
}

export interface LibSQLSkillStorageOptions extends ConnectionOptions, MemorySkillStorageOptions {}

/** Opens and migrates the database on first use. */
export function createLibSQLSkillStorage(options: LibSQLSkillStorageOptions): SkillStorage {
  const { trustStrategy = createDefaultTrustStrategy(), ...connection } = options;
  return createSkillStorage(new Engine(connection), LOCAL_CALLER, trustStrategy);
}

export function createMemorySkillStorage({ trustStrategy }: MemorySkillStorageOptions = {}): SkillStorage {
  return createLibSQLSkillStorage({ url: ":memory:", trustStrategy });
}
