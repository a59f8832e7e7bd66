import { join } from "node:path";
import { lineAt } from "../../core/lines.ts";
import type { Skill, ToolSchemas } from "../../domain/skill.ts";
import { checkDependencies } from "../dependencies.ts";
import { functionNameOf } from "../function-names.ts";
import type { Library } from "../library.ts";
import { findSchemaFault } from "../save/schemas.ts";
import { findUnreadInput } from "../save/validate.ts";
import { checkExamples } from "./examples/check.ts";
import { EXAMPLES } from "./examples/file.ts";
import { readSkillFiles } from "./files.ts";
import { CODE, META } from "./format.ts";
import { findRawInvisible } from "./invisible.ts";
import { lineOfValue } from "./json.ts";
import type { SkillProblem } from "./problem.ts";
import { findUndefinedNames } from "./undefined-names.ts";

export interface FolderFindings {
  /** Why the skill will not run, or does not do what its files say. */
  problems: SkillProblem[];
  warnings: SkillProblem[];
  /** How many examples it has. */
  replayed: number;
}

/** Checks what parsing a skill's files cannot: its schemas, its names, its examples, and that it fits the library's tools. */
export async function checkSkill(library: Library, directory: string, skill: Skill): Promise<FolderFindings> {
  const { name, code } = skill;
  const at = (file: string, line: number, message: string): SkillProblem => ({
    skill: name,
    file: join(directory, name, file),
    line,
    message,
  });
  const inMeta = (field: string, message: string): SkillProblem =>
    at(META, lineOfValue(readSkillFiles(directory, name)?.[META] ?? "", [field]), message);
  const { stale, unavailable } = await checkDependencies(library, skill);
  const { replayed, problems: failedExamples } = await checkExamples(
    library.runner,
    directory,
    skill,
    Boolean(stale),
  );
  const findings: FolderFindings = { problems: [], warnings: [], replayed };

  for (const file of [CODE, META, EXAMPLES]) {
    for (const { isOrdinary, ...found } of findRawInvisible(directory, name, file))
      findings[isOrdinary ? "warnings" : "problems"].push(found);
  }
  for (const field of ["inputSchema", "outputSchema"] as const) {
    const fault = await findSchemaFault(skill[field]);
    if (fault) findings.problems.push(inMeta(field, `${field} is not a valid JSON Schema. ${fault}`));
  }
  if (stale) findings.problems.push(at(CODE, lineOfCall(code, stale), `${name} is stale: ${stale}.`));
  else if (unavailable && replayed > 0)
    findings.warnings.push(at(CODE, 1, `${name} was replayed, but may be stale: ${unavailable}.`));
  else if (unavailable) findings.problems.push(at(CODE, 1, `${name} cannot be checked: ${unavailable}.`));

  const unrecorded = Object.keys(await currentSchemas(library, skill)).filter(
    (called) => !skill.toolSchemas?.[called],
  );
  if (unrecorded.length > 0) {
    const message = `toolSchemas lacks ${unrecorded.join(", ")}, so a change there would go unnoticed.`;
    findings.warnings.push(inMeta("toolSchemas", message));
  }
  const facts = await library.runner.inspect(code);
  const unread = facts.error ? undefined : findUnreadInput(facts, skill.inputSchema);
  if (facts.error) findings.problems.push(at(CODE, facts.error.line ?? 1, facts.error.message));
  else {
    for (const { line, message } of findUndefinedNames(code, [
      ...facts.functions,
      ...library.runner.builtIns.keys(),
    ]))
      findings.problems.push(at(CODE, line, message));
  }
  if (unread) findings.warnings.push(inMeta("inputSchema", unread));
  findings.problems.push(...failedExamples);
  return findings;
}

/** The schemas that the functions a skill calls have now. Those of a function that is gone stay as they were. */
export async function currentSchemas(library: Library, skill: Skill): Promise<ToolSchemas> {
  const { toolSchemas } = await checkDependencies(library, skill);
  const kept = Object.entries(skill.toolSchemas ?? {}).filter(([called]) => skill.code.includes(called));
  const present = Object.entries(toolSchemas).filter(([called]) => called !== functionNameOf(skill.name));
  return Object.fromEntries([...kept, ...present]);
}

/** A reason starts with the function at fault, or with the skill through which it is called. */
function lineOfCall(code: string, reason: string): number {
  const [, through, called = ""] = /^(?:it calls (\w+)|(\w+))/.exec(reason) ?? [];
  const offset = code.search(new RegExp(`\\b${through ? functionNameOf(through) : called}\\b`));
  return lineAt(code, Math.max(0, offset));
}
