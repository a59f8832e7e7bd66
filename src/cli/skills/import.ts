import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { usageError } from "../../core/errors.ts";
import type { Draft } from "../../domain/draft.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import { relativeFolder } from "../../project/user-file.ts";
import { META, withoutStartingValues } from "../../skills/folder/format.ts";
import { describeProblem, readSkillFolder, type SkillFolder } from "../../skills/folder/index.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { print, printJson } from "../output.ts";
import { note } from "../terminal.ts";
import { noSuchSkill, type SkillsFlags, withLibrary } from "./library.ts";

interface Imported {
  name: string;
  version: number;
  outcome: "imported" | "unchanged" | "reviewed";
}

const WORDING: Record<Imported["outcome"], (skill: Imported) => string> = {
  imported: ({ name, version }) => `Imported ${name} as version ${version}.`,
  unchanged: ({ name }) => `${name} is there already.`,
  reviewed: ({ name }) => `${name} was not imported: a different, reviewed skill has that name.`,
};

export async function importSkills(
  folder: string,
  names: readonly string[],
  flags: SkillsFlags,
): Promise<void> {
  if (!existsSync(folder)) throw usageError(`Cannot read ${folder}. There is no such folder.`);
  const isOneSkill = existsSync(join(folder, META));
  const { skills, problems } = isOneSkill
    ? readNamed(relativeFolder(dirname(resolve(folder))), [basename(resolve(folder))])
    : readNamed(folder, names);
  if (skills.length + problems.length === 0)
    throw usageError(`${folder} has no skills: no folder in it has a ${META}.`);

  async function add(storage: SkillStorage): Promise<void> {
    const results = await Promise.all(skills.map((draft) => importSkill(storage, draft)));
    if (problems.length > 0 || results.some(({ outcome }) => outcome === "reviewed"))
      process.exitCode = EXIT_FAILURE;
    if (flags.json) return printJson({ skills: results, problems });
    for (const result of results) print(WORDING[result.outcome](result));
    for (const problem of problems) note(describeProblem(problem), "red");
  }
  await withLibrary(flags, add, { needsDatabase: true });
}

function readNamed(folder: string, names: readonly string[]): SkillFolder {
  const all = readSkillFolder(folder);
  if (names.length === 0) return all;
  const skills = all.skills.filter(({ name }) => names.includes(name));
  const problems = all.problems.filter(({ skill }) => names.includes(skill));
  const found = [...skills.map(({ name }) => name), ...problems.map(({ skill }) => skill)];
  const unknown = names.find((name) => !found.includes(name));
  if (unknown !== undefined) throw noSuchSkill(unknown, all.skills);
  return { skills, problems };
}

async function importSkill(storage: SkillStorage, draft: Draft): Promise<Imported> {
  const { name, hash } = draft;
  const versions = await storage.versions(name);
  const serving = versions.find(({ state }) => state === "active");
  if (serving?.reviewed)
    return { name, version: serving.version, outcome: serving.hash === hash ? "unchanged" : "reviewed" };
  const { version } = await storage.save(versions.length === 0 ? draft : withoutStartingValues(draft));
  return { name, version, outcome: version === serving?.version ? "unchanged" : "imported" };
}
