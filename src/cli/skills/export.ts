import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { distance } from "fastest-levenshtein";
import { SkillwrightError, usageError } from "../../core/errors.ts";
import type { Skill } from "../../domain/skill.ts";
import { relativeFolder } from "../../project/user-file.ts";
import { agentSkillName, renderAgentSkills } from "../../skills/folder/agent-skills.ts";
import { writeFiles } from "../../skills/folder/files.ts";
import { readSkillFolder, writeSkillFolder } from "../../skills/folder/index.ts";
import { print, printJson } from "../output.ts";
import { note } from "../terminal.ts";
import { noSuchSkill, type SkillsFlags, withLibrary } from "./library.ts";

export interface ExportFlags extends SkillsFlags {
  out?: string;
  format: "folder" | "agent-skills";
  force?: boolean;
}

export function exportSkills(words: readonly string[], flags: ExportFlags): Promise<void> {
  return withLibrary(flags, async (storage, { config }) => {
    const all = await storage.loadAll();
    const path = flags.out === undefined ? folderAmong(words, all) : undefined;
    const isAgentSkills = flags.format === "agent-skills";
    const given = flags.out ?? path ?? (isAgentSkills ? undefined : config.skillsDir);
    if (given === undefined) throw usageError("Say where to write the skills, with --out FOLDER.");
    const folder = relativeFolder(given);

    const chosen = choose(
      all,
      words.filter((word) => word !== path),
    );
    const isReviewedSet = !isAgentSkills && resolve(folder) === config.skillsDir;
    const skills = chosen.filter(({ reviewed }) => !(reviewed && isReviewedSet));
    const written = (isAgentSkills ? toAgentSkills : toFolder)(folder, skills, flags);

    if (flags.json) printJson({ folder, exported: skills.map(({ name }) => name) });
    else if (skills.length === 0) note("There is no learned skill to export.");
    else for (const name of written) print(`Wrote ${join(folder, name)}`);
    if (!isAgentSkills && skills.length > 0) note(nextStep(folder, isReviewedSet));
  });
}

/** A process reads the folder itself, not git, so writing to `skills_dir` is what publishes a skill. */
function nextStep(folder: string, isReviewedSet: boolean): string {
  const review = "read the code for private data, run `skillwright skills check";
  return isReviewedSet
    ? `Every tenant has the skills in ${folder} at the next start, committed or not.
Next: ${review}\`, and commit. To take a skill back, delete its folder.`
    : `Where ${folder} is the skills_dir, every tenant has its skills at the next start, committed or not.
Next: ${review} ${folder}\`, and commit.`;
}

/** Finds a folder given without `--out`: a word that looks like a path, or the first word unless it resembles a skill's name. */
function folderAmong(words: readonly string[], all: readonly Skill[]): string | undefined {
  const isNearName = (word: string): boolean =>
    all.some(({ name }) => distance(word, name) <= Math.min(2, word.length / 3));
  return words.find((word, index) => /[./\\]/.test(word) || (index === 0 && !isNearName(word)));
}

/** The named skills and those that they call, since a reviewed skill may call only reviewed ones. */
function choose(all: readonly Skill[], names: readonly string[]): Skill[] {
  const byName = new Map(all.map((skill) => [skill.name, skill]));
  const unknown = names.find((name) => !byName.has(name));
  if (unknown !== undefined) throw noSuchSkill(unknown, all);
  const wanted = new Set(names.length > 0 ? names : byName.keys());
  for (const name of wanted) for (const called of byName.get(name)?.dependsOn ?? []) wanted.add(called);
  return all.filter(({ name }) => wanted.has(name));
}

function toFolder(folder: string, skills: readonly Skill[], { force }: ExportFlags): string[] {
  const present = readSkillFolder(folder);
  const hashes = new Map(present.skills.map(({ name, hash }) => [name, hash]));
  const isInTheWay = ({ name, hash }: Skill): boolean =>
    (hashes.get(name) ?? hash) !== hash || present.problems.some(({ skill }) => skill === name);
  if (!force) refuseToReplace(skills.filter(isInTheWay).map(({ name }) => join(folder, name)));
  if (skills.length > 0) writeSkillFolder(folder, skills);
  return skills.map(({ name }) => name);
}

function toAgentSkills(folder: string, skills: readonly Skill[], { force }: ExportFlags): string[] {
  const files = renderAgentSkills(skills);
  const differing = Object.entries(files).flatMap(([name, text]) => {
    const path = join(folder, name);
    return existsSync(path) && readFileSync(path, "utf8") !== text ? path : [];
  });
  if (!force) refuseToReplace(differing);
  if (skills.length > 0) writeFiles(folder, files);
  return skills.map(({ name }) => agentSkillName(name));
}

function refuseToReplace(paths: readonly string[]): void {
  if (paths.length === 0) return;
  const message = `Nothing was written, because it would replace ${paths.join(", ")}. Add --force to do so.`;
  throw new SkillwrightError("AlreadyExists", message);
}
