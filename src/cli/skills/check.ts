import { isDeepStrictEqual } from "node:util";
import { usageError } from "../../core/errors.ts";
import { spellOutInvisible } from "../../core/invisible.ts";
import type { Skill } from "../../domain/skill.ts";
import type { Flags } from "../../project/config/flags.ts";
import { openStorage } from "../../project/library.ts";
import { relativeFolder } from "../../project/user-file.ts";
import { checkSkill, currentSchemas } from "../../skills/folder/check.ts";
import { acceptResults, findOutgrownExamples } from "../../skills/folder/examples/check.ts";
import {
  describeProblem,
  loadReviewedSkills,
  type SkillProblem,
  writeSkillFolder,
} from "../../skills/folder/index.ts";
import type { Library } from "../../skills/library.ts";
import { openLibrary } from "../../skills/run/skill-tools.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { print, printJson } from "../output.ts";
import { withProject } from "../project.ts";
import { note, plural, printable, warn } from "../terminal.ts";

export interface CheckFlags extends Flags {
  update?: boolean;
  accept?: boolean;
}

/** What to do next, for the findings whose message matches. */
const ADVICE: [RegExp, string][] = [
  [
    /has changed|toolSchemas lacks/,
    "Once the code suits the tools as they are now, --update records their schemas.",
  ],
  [/^Example \d+ has another result/, "If the new results are right, --accept writes them to examples.json."],
  [
    /^Example \d+ has other calls/,
    "If the new calls are right, edit examples.json, or record it anew: `skills run`, then `skills export NAME --examples --force`.",
  ],
  [
    /^Example \d+ is out of date/,
    "Fit the code to the tool, and then edit examples.json, or delete it and record anew: `skills run`, then `skills export NAME --examples`.",
  ],
];

/** Opens no database and no model, and calls no tool. */
export function check(given: string | undefined, flags: CheckFlags): Promise<void> {
  return withProject(flags, async (project) => {
    const path = given ?? project.config.skillsDir;
    if (path === undefined) throw usageError("Name the folder to check, or set skills_dir in the config.");
    const folder = relativeFolder(path);
    const storage = await openStorage({ ...project.config, skillsDir: undefined }, ":memory:", { warn });
    const library = openLibrary({ storage, config: await project.codeMode() });
    const { updated, refusals } = flags.update
      ? await update(library, folder)
      : { updated: [], refusals: [] };

    const broken = loadReviewedSkills(storage, folder);
    const accepted: string[] = [];
    const findings = [];
    for (const skill of await storage.loadAll()) {
      if (flags.accept && (await acceptResults(library.runner, folder, skill))) accepted.push(skill.name);
      findings.push({ name: skill.name, ...(await checkSkill(library, folder, skill)) });
    }
    const problems = [...broken, ...findings.flatMap((found) => found.problems), ...refusals];
    const warnings = findings.flatMap((found) => found.warnings);
    const checked = findings.length + broken.filter(({ skill }) => skill !== "").length;
    const replayed = findings.reduce((sum, found) => sum + found.replayed, 0);
    const untested = findings.filter((found) => found.replayed === 0).map(({ name }) => name);

    if (problems.length > 0) process.exitCode = EXIT_FAILURE;
    if (flags.json)
      return printJson({ checked, problems, warnings, updated, ...(replayed > 0 && { replayed, accepted }) });
    for (const name of updated) print(`Updated the toolSchemas of ${name}.`);
    for (const name of accepted) print(`Accepted the new results of ${name}.`);
    for (const warning of warnings) warn(show(warning));
    for (const problem of problems) print(show(problem));
    if (replayed > 0) print(`${plural(replayed, "example")} replayed.`);
    print(`${plural(checked, "skill")} checked, ${plural(problems.length, "problem")}.`);
    for (const [pattern, advice] of ADVICE)
      if ([...problems, ...warnings].some(({ message }) => pattern.test(message))) note(advice, "dim");
    if (untested.length > 0)
      note(`Not run, for lack of examples: ${untested.join(", ")}. See \`skills export --examples\`.`, "dim");
  });
}

/** Two values that differ only in an invisible character would otherwise look the same. */
function show(problem: SkillProblem): string {
  return printable(spellOutInvisible(describeProblem(problem)));
}

async function update(
  library: Library,
  folder: string,
): Promise<{ updated: string[]; refusals: SkillProblem[] }> {
  loadReviewedSkills(library.storage, folder);
  const changed: Skill[] = [];
  const refusals: SkillProblem[] = [];
  for (const skill of await library.storage.loadAll()) {
    const toolSchemas = await currentSchemas(library, skill);
    if (isDeepStrictEqual(toolSchemas, skill.toolSchemas ?? {})) continue;
    const outgrown = findOutgrownExamples(folder, skill, toolSchemas);
    if (outgrown.length === 0) changed.push({ ...skill, toolSchemas });
    refusals.push(...outgrown);
  }
  if (changed.length > 0) writeSkillFolder(folder, changed);
  return { updated: changed.map(({ name }) => name), refusals };
}
