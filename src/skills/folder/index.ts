import { join } from "node:path";
import { type Draft, parseDraft } from "../../domain/draft.ts";
import type { SkillSummary } from "../../domain/skill.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import { codeOf } from "../../store/errors.ts";
import { isMissing, listFolders, readSkillFiles, writeFiles } from "./files.ts";
import { FILE_NAMES, INDEX, parseSkill, renderIndex, renderSkill, type WrittenSkill } from "./format.ts";
import { attempt, type SkillProblem } from "./problem.ts";

export { describeProblem, type SkillProblem } from "./problem.ts";

export interface SkillFolder {
  /** In order of name. */
  skills: Draft[];
  /** The first fault of each skill that is not among `skills`. */
  problems: SkillProblem[];
}

export function readSkillFolder(directory: string): SkillFolder {
  let names: string[];
  try {
    names = listFolders(directory);
  } catch (error) {
    const message = isMissing(error)
      ? "There is no such folder."
      : `The folder cannot be read (${codeOf(error)}).`;
    return { skills: [], problems: [{ skill: "", file: directory, line: 1, message }] };
  }
  const read = names.map((name) => attempt(name, () => readSkill(directory, name)));
  return {
    skills: read.flatMap(({ value }) => value ?? []),
    problems: read.flatMap(({ problem }) => problem ?? []),
  };
}

/**
 * Makes the folder's skills the storage's reviewed set, and gives the problems of those that were left out.
 * @example for (const { file, line, message } of loadReviewedSkills(storage, "skills")) console.warn(file, line, message);
 */
export function loadReviewedSkills(storage: SkillStorage, directory: string): SkillProblem[] {
  const { skills, problems } = readSkillFolder(directory);
  storage.setReviewed(skills, { withheld: problems.map(({ skill }) => skill) });
  return problems;
}

/** Adds the skills to the folder, in place of any with their names. */
export function writeSkillFolder(directory: string, skills: readonly WrittenSkill[]): void {
  for (const skill of skills) writeSkill(directory, skill);
  writeIndex(directory, readSkillFolder(directory).skills);
}

/** Throws a `BrokenSkill`. */
export function readSkill(directory: string, name: string): Draft | undefined {
  const files = readSkillFiles(directory, name);
  return files && parseSkill(join(directory, name), files);
}

/** A file whose text is already right is not rewritten, so it keeps its encoding and line ends. */
export function writeSkill(directory: string, skill: WrittenSkill, scratch?: string): void {
  const { name } = parseDraft(skill);
  const { value: present } = attempt(name, () => readSkillFiles(directory, name));
  const wanted = renderSkill(skill);
  const changed = FILE_NAMES.filter((file) => present?.[file] !== wanted[file]);
  writeFiles(directory, Object.fromEntries(changed.map((file) => [join(name, file), wanted[file]])), scratch);
}

/** Writes `_index.json`, from which TanStack's storage lists a folder. Nothing here reads it. */
export function writeIndex(directory: string, skills: readonly SkillSummary[], scratch?: string): void {
  writeFiles(directory, { [INDEX]: renderIndex(skills) }, scratch);
}
