import { existsSync, readFileSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { distance } from "fastest-levenshtein";
import { SkillwrightError, usageError } from "../../core/errors.ts";
import { spellOutInvisible } from "../../core/invisible.ts";
import { plainCode } from "../../domain/draft.ts";
import type { Skill } from "../../domain/skill.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import { relativeFolder } from "../../project/user-file.ts";
import { agentSkillName, renderAgentSkills } from "../../skills/folder/agent-skills.ts";
import { EXAMPLES, type Example, readExamples, writeExamples } from "../../skills/folder/examples/file.ts";
import { recordExamples } from "../../skills/folder/examples/record.ts";
import { writeFiles } from "../../skills/folder/files.ts";
import { readSkillFolder, writeSkillFolder } from "../../skills/folder/index.ts";
import { attempt } from "../../skills/folder/problem.ts";
import type { Library } from "../../skills/library.ts";
import { openLibrary } from "../../skills/run/skill-tools.ts";
import { print, printJson } from "../output.ts";
import { note, plural, warn } from "../terminal.ts";
import { noSuchSkill, type SkillsFlags, withLibrary } from "./library.ts";

export interface ExportFlags extends SkillsFlags {
  out?: string;
  format: "folder" | "agent-skills";
  examples?: boolean;
  force?: boolean;
}

type Version = Omit<Skill, "flagged">;

/** What an export does to one skill's `examples.json`. */
interface ExamplesPlan {
  name: string;
  /** What the file is to hold. With none, it is removed. If this is absent, the file is left alone. */
  examples?: Example[];
  /** Something that the file holds now would be lost. */
  isLossy?: boolean;
  warnings: string[];
}

interface Written {
  /** Relative to the folder. */
  paths: string[];
  warnings: string[];
}

const PATH = /[./\\]/;

const HOLDS_DATA = `${EXAMPLES} holds real data: inputs, what the tools returned, and results. Read it, and replace what is private, before you commit it.`;

export function exportSkills(words: readonly string[], flags: ExportFlags): Promise<void> {
  const isAgentSkills = flags.format === "agent-skills";
  if (isAgentSkills && flags.examples)
    throw usageError("The agent-skills format has no place for --examples.");

  return withLibrary(flags, async (storage, project) => {
    const { skillsDir } = project.config;
    const all = await storage.loadAll();
    const path = flags.out === undefined ? await folderAmong(storage, words, all) : undefined;
    const given = flags.out ?? path ?? (isAgentSkills ? undefined : skillsDir);
    if (given === undefined) throw usageError("Say where to write the skills, with --out FOLDER.");
    const folder = relativeFolder(given);

    const names = words.filter((word) => word !== path);
    const chosen = await choose(storage, all, names);
    // With nothing to export, a bare word is more likely a skill of another tenant or database than a folder.
    if (chosen.length === 0 && path !== undefined && !PATH.test(path)) throw nothingIn(storage, path);
    const isReviewedSet = !isAgentSkills && resolve(folder) === skillsDir;
    const skills = chosen.filter(({ reviewed }) => !(reviewed && isReviewedSet));
    const library = flags.examples && openLibrary({ storage, config: await project.codeMode() });
    const plans: ExamplesPlan[] = [];
    if (library)
      for (const skill of chosen) plans.push(await planExamples(library, skill, folder, skillsDir));

    const written = isAgentSkills
      ? toAgentSkills(folder, skills, flags)
      : toFolder(folder, skills, plans, flags);
    const warnings = [...skills.flatMap((skill) => concernsAbout(skill, chosen)), ...written.warnings];

    if (flags.json) {
      const exported = skills.map(({ name }) => name);
      printJson({ folder, exported, ...(warnings.length > 0 && { warnings }) });
    } else if (written.paths.length === 0)
      note(`There is no learned skill${flags.examples ? " or new example" : ""} to export.`);
    else for (const name of written.paths) print(`Wrote ${join(folder, name)}`);
    if (!isAgentSkills && skills.length > 0) note(nextStep(folder, isReviewedSet));
    for (const warning of warnings) warn(spellOutInvisible(warning));
  });
}

function nothingIn({ caller }: SkillStorage, name: string): Error {
  const advice = "Check --tenant, and that the config's database is the one that your agent uses.";
  return new SkillwrightError(
    "SkillNotFound",
    `There is no skill named "${name}": the tenant ${caller.tenant} has none. ${advice}`,
  );
}

/** A process reads the folder itself, not git, so writing to `skills_dir` is what publishes a skill. */
function nextStep(folder: string, isReviewedSet: boolean): string {
  const review = "read the code for private data, run `skillwright skills check";
  return isReviewedSet
    ? `Every tenant gets what is in ${folder}/ at the next start, committed or not.
Next: ${review}\`, and commit. To take a skill back, delete its folder.`
    : `Where ${folder} is the skills_dir, every tenant has its skills at the next start, committed or not.
Next: ${review} ${folder}\`, and commit.`;
}

/** What a reviewer should know of a version that the export offers to everyone. */
function concernsAbout(skill: Version, chosen: readonly Version[]): string[] {
  const { name, verified, reviewed, doubts = [], drift, audience, dependsOn } = skill;
  if (reviewed) return [];
  const missing = dependsOn.filter((called) => !chosen.some((other) => other.name === called));
  return [
    !verified && doubts.length === 0 && `${name} is not verified: its code has passed no checks.`,
    ...doubts.map(({ advice }) => `${name} is not verified. ${advice}`),
    drift !== undefined && `${name} is stale: ${drift}`,
    audience === "author" &&
      `Version ${skill.version} of ${name} has not been shared with its tenant, and may hold its author's data.`,
    missing.length > 0 && `${name} calls ${missing.join(", ")}, which the tenant does not have.`,
  ].filter((concern) => concern !== false);
}

/** Finds a folder given without `--out`: a word that looks like a path, or the first word unless it resembles a skill's name. */
async function folderAmong(
  storage: SkillStorage,
  words: readonly string[],
  all: readonly Skill[],
): Promise<string | undefined> {
  const [first = ""] = words;
  const startsWithSkill =
    first.includes("@") ||
    all.some(({ name }) => distance(first, name) <= Math.min(2, first.length / 3)) ||
    (await storage.versions(first)).length > 0;
  return words.find((word, index) => PATH.test(word) || (index === 0 && !startsWithSkill));
}

/** The named skills and those that they call, since a reviewed skill may call only reviewed ones. */
async function choose(
  storage: SkillStorage,
  all: readonly Skill[],
  words: readonly string[],
): Promise<Version[]> {
  const byName = new Map<string, Version>(all.map((skill) => [skill.name, skill]));
  const wanted = new Set(words.length > 0 ? [] : byName.keys());
  for (const word of words) {
    const skill = all.find(({ name }) => name === word) ?? (await findVersion(storage, word, all));
    if (wanted.has(skill.name) && byName.get(skill.name)?.version !== skill.version)
      throw usageError(`A folder holds one version of ${skill.name}. Name only one.`);
    byName.set(skill.name, skill);
    wanted.add(skill.name);
  }
  for (const name of wanted) for (const called of byName.get(name)?.dependsOn ?? []) wanted.add(called);
  return [...wanted].sort().flatMap((name) => byName.get(name) ?? []);
}

/** A version that does not serve the caller, such as a member's private one, is exported only as `name@version`. */
async function findVersion(storage: SkillStorage, word: string, all: readonly Skill[]): Promise<Version> {
  const [, name = word, number] = /^(.*)@v?(\d+)$/.exec(word) ?? [];
  const versions = await storage.versions(name);
  const found = versions.find(({ version }) => version === Number(number));
  if (found) return found;
  if (!versions[0]) throw noSuchSkill(name, all);
  const problem = number
    ? `${name} has no version ${number}`
    : `No version of ${name} serves the whole tenant`;
  const advice = `"skills history ${name}" lists them. Name one, as in ${name}@${versions[0].version}.`;
  throw new SkillwrightError("SkillNotFound", `${problem}. ${advice}`);
}

async function planExamples(
  library: Library,
  skill: Version,
  folder: string,
  skillsDir?: string,
): Promise<ExamplesPlan> {
  const { name } = skill;
  const { value: present, problem } = attempt(name, () => readExamples(folder, name));
  // A copy of a reviewed skill starts with the examples that it has in skills_dir.
  const source =
    present ??
    (skill.reviewed && skillsDir ? attempt(name, () => readExamples(skillsDir, name)).value : undefined);
  const { examples, outdated, leftOut } = await recordExamples(library, skill, source?.examples ?? []);
  const warnings = leftOut.map((reason) => `A run of ${name} was left out: ${reason}.`);
  if (outdated > 0)
    warnings.push(`Dropped ${plural(outdated, "example")} of ${name} that its code now fails.`);
  if (examples.length === 0)
    warnings.push(`${name} has no example. To record one, use \`skills run ${name}\`, and export it again.`);
  const isLossy = (present !== undefined && outdated > 0) || problem !== undefined;
  const isUnchanged = !isLossy && examples.length === (present?.examples.length ?? 0);
  return isUnchanged ? { name, warnings } : { name, examples, isLossy, warnings };
}

function toFolder(
  folder: string,
  skills: readonly Version[],
  recorded: readonly ExamplesPlan[],
  flags: ExportFlags,
): Written {
  const present = readSkillFolder(folder);
  const drafts = new Map(present.skills.map((draft) => [draft.name, draft]));
  const examplesOf = ({ name }: { name: string }): string => join(folder, name, EXAMPLES);
  const isInTheWay = ({ name, hash }: Version): boolean =>
    (drafts.get(name)?.hash ?? hash) !== hash || present.problems.some(({ skill }) => skill === name);
  const hasOldExamples = (skill: Version): boolean =>
    existsSync(examplesOf(skill)) && drafts.get(skill.name)?.code.trim() !== plainCode(skill.code).trim();
  const toRemoval = ({ name }: Version): ExamplesPlan => {
    const warning = `Removed ${examplesOf({ name })}, which was for other code. --examples keeps those that still pass.`;
    return { name, examples: [], isLossy: true, warnings: [warning] };
  };
  const plans = flags.examples ? recorded : skills.filter(hasOldExamples).map(toRemoval);

  const replaced = skills.filter(isInTheWay).map(({ name }) => join(folder, name));
  if (!flags.force) refuseToReplace([...replaced, ...plans.filter(({ isLossy }) => isLossy).map(examplesOf)]);
  if (skills.length > 0) writeSkillFolder(folder, skills);
  const withExamples: string[] = [];
  for (const { name, examples } of plans) {
    if (examples?.length === 0) rmSync(examplesOf({ name }), { force: true });
    if (!examples?.length) continue;
    writeExamples(folder, name, examples);
    withExamples.push(join(name, EXAMPLES));
  }
  return {
    paths: [...skills.map(({ name }) => name), ...withExamples],
    warnings: [
      ...plans.flatMap(({ warnings }) => warnings),
      ...(withExamples.length > 0 ? [HOLDS_DATA] : []),
    ],
  };
}

function toAgentSkills(folder: string, skills: readonly Version[], { force }: ExportFlags): Written {
  const files = renderAgentSkills(skills);
  const differing = Object.entries(files).flatMap(([name, text]) => {
    const path = join(folder, name);
    return existsSync(path) && readFileSync(path, "utf8") !== text ? path : [];
  });
  if (!force) refuseToReplace(differing);
  if (skills.length > 0) writeFiles(folder, files);
  return { paths: skills.map(({ name }) => agentSkillName(name)), warnings: [] };
}

function refuseToReplace(paths: readonly string[]): void {
  if (paths.length === 0) return;
  const message = `Nothing was written, because it would replace ${paths.join(", ")}. Add --force to do so.`;
  throw new SkillwrightError("AlreadyExists", message);
}
