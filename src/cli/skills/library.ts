import { SkillwrightError } from "../../core/errors.ts";
import { preview } from "../../core/preview.ts";
import { suggestNames } from "../../core/suggest.ts";
import { LOCAL_CALLER } from "../../domain/caller.ts";
import type { Skill } from "../../domain/skill.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import type { Flags } from "../../project/config/flags.ts";
import type { Project } from "../../project/index.ts";
import { openStorage } from "../../project/library.ts";
import type { Library } from "../../skills/library.ts";
import { openLibrary } from "../../skills/run/skill-tools.ts";
import { withProject } from "../project.ts";
import { warn } from "../terminal.ts";

export interface SkillsFlags extends Flags {
  tenant?: string;
}

/** Whoever can open the database is an admin of every tenant. A database is made only if `needsDatabase`. */
export function withLibrary(
  flags: SkillsFlags,
  work: (storage: SkillStorage, project: Project) => Promise<void>,
  { needsDatabase = false } = {},
): Promise<void> {
  return withProject(flags, async (project) => {
    const opened = await (needsDatabase ? project.storage() : project.existingStorage());
    const storage = opened ?? (await openStorage(project.config, ":memory:", { warn }));
    await work(storage.as({ ...LOCAL_CALLER, tenant: flags.tenant ?? LOCAL_CALLER.tenant }), project);
  });
}

/** Loads the project's tools, and starts its sources. */
export async function openWithTools(storage: SkillStorage, project: Project): Promise<Library> {
  return openLibrary({ ...project.skills, storage, config: await project.codeMode() });
}

export async function findSkill(storage: SkillStorage, name: string): Promise<Skill> {
  const skill = await storage.get(name);
  if (!skill) throw await notFound(storage, name);
  return skill;
}

export async function notFound(storage: SkillStorage, name: string): Promise<Error> {
  if ((await storage.reports.privateVersions([name])).length > 0) {
    return new SkillwrightError(
      "SkillNotFound",
      `${name} is private to its author. "skills show ${name}" shows it, and "skills promote ${name}" shares it.`,
    );
  }
  if ((await storage.versions(name)).length > 0) {
    return new SkillwrightError(
      "SkillNotFound",
      `${name} has been removed. "skills rollback ${name}" brings it back.`,
    );
  }
  return noSuchSkill(name, await storage.loadIndex());
}

export function noSuchSkill(name: string, among: readonly { name: string }[]): Error {
  const advice = suggestNames(
    name,
    among.map((skill) => skill.name),
  );
  return new SkillwrightError("SkillNotFound", `There is no skill named "${preview(name, 80)}". ${advice}`);
}
