import { isDeepStrictEqual } from "node:util";
import { usageError } from "../../core/errors.ts";
import type { Skill } from "../../domain/skill.ts";
import type { Flags } from "../../project/config/flags.ts";
import { openStorage } from "../../project/library.ts";
import { relativeFolder } from "../../project/user-file.ts";
import { checkSkill, currentSchemas } from "../../skills/folder/check.ts";
import { describeProblem, loadReviewedSkills, writeSkillFolder } from "../../skills/folder/index.ts";
import type { Library } from "../../skills/library.ts";
import { openLibrary } from "../../skills/run/skill-tools.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { print, printJson } from "../output.ts";
import { withProject } from "../project.ts";
import { note, plural, printable, warn } from "../terminal.ts";

/** Opens no database and no model, and calls no tool. */
export function check(given: string | undefined, flags: Flags & { update?: boolean }): Promise<void> {
  return withProject(flags, async (project) => {
    const path = given ?? project.config.skillsDir;
    if (path === undefined) throw usageError("Name the folder to check, or set skills_dir in the config.");
    const folder = relativeFolder(path);
    const storage = await openStorage({ ...project.config, skillsDir: undefined }, ":memory:", { warn });
    const library = openLibrary({ storage, config: await project.codeMode() });
    const updated = flags.update ? await update(library, folder) : [];

    const broken = loadReviewedSkills(storage, folder);
    const findings = [];
    for (const skill of await storage.loadAll()) findings.push(await checkSkill(library, folder, skill));
    const problems = [...broken, ...findings.flatMap((found) => found.problems)];
    const warnings = findings.flatMap((found) => found.warnings);
    const checked = findings.length + broken.filter(({ skill }) => skill !== "").length;

    if (problems.length > 0) process.exitCode = EXIT_FAILURE;
    if (flags.json) return printJson({ checked, problems, warnings, updated });
    for (const name of updated) print(`Updated the toolSchemas of ${name}.`);
    for (const warning of warnings) warn(describeProblem(warning));
    for (const problem of problems) print(printable(describeProblem(problem)));
    print(`${plural(checked, "skill")} checked, ${plural(problems.length, "problem")}.`);
    if ([...problems, ...warnings].some(({ message }) => /has changed|toolSchemas lacks/.test(message))) {
      note("Once the code suits the tools as they are now, --update records their schemas.", "dim");
    }
  });
}

async function update(library: Library, folder: string): Promise<string[]> {
  loadReviewedSkills(library.storage, folder);
  const changed: Skill[] = [];
  for (const skill of await library.storage.loadAll()) {
    const toolSchemas = await currentSchemas(library, skill);
    if (!isDeepStrictEqual(toolSchemas, skill.toolSchemas ?? {})) changed.push({ ...skill, toolSchemas });
  }
  if (changed.length > 0) writeSkillFolder(folder, changed);
  return changed.map(({ name }) => name);
}
