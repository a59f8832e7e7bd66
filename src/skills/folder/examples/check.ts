import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { ScriptRunner } from "../../../code-mode/runner.ts";
import { describeError } from "../../../core/errors.ts";
import { encodeJson } from "../../../core/json.ts";
import type { JSONSchema } from "../../../domain/schema.ts";
import type { Skill, SkillContent, ToolSchemas } from "../../../domain/skill.ts";
import { findValidationError } from "../../../schema/check.ts";
import { findOutgrown, type Outline, outlineOf } from "../../../schema/compatibility.ts";
import { isInferred } from "../../save/infer.ts";
import { CODE } from "../format.ts";
import { lineOfValue } from "../json.ts";
import { attempt, type SkillProblem } from "../problem.ts";
import { findOutdatedCall } from "./calls.ts";
import { EXAMPLES, type Example, type ExampleCall, readExamples, writeExamples } from "./file.ts";
import { describeCall, describeDifference, differencesOf, type Replayed, replayerOf } from "./replay.ts";

const MAX_LISTED = 5;

interface Fault {
  /** A line of the code, or a path in the example. */
  at: number | (string | number)[];
  message: string;
}

/** Replays a skill's examples, and gives a problem for each that the code fails. */
export async function checkExamples(
  runner: ScriptRunner,
  directory: string,
  skill: SkillContent,
  isStale: boolean,
): Promise<{ replayed: number; problems: SkillProblem[] }> {
  const { name } = skill;
  const { value: file, problem } = attempt(name, () => readExamples(directory, name));
  if (!file) return { replayed: 0, problems: problem ? [problem] : [] };

  const replay = await replayerOf(runner, skill.code);
  const problems: SkillProblem[] = [];
  for (const [index, example] of file.examples.entries()) {
    const fault =
      findFault(example, await replay(example)) ??
      (await findMisfit(example, skill)) ??
      // A stale skill has been told of the same change already.
      (isStale ? undefined : await findOutdated(example, runner));
    if (!fault) continue;
    const { at, message } = fault;
    problems.push({
      skill: name,
      file: join(directory, name, typeof at === "number" ? CODE : EXAMPLES),
      line: typeof at === "number" ? at : lineOfValue(file.text, [index, ...at]),
      message: `Example ${index + 1} ${message}`,
    });
  }
  return { replayed: file.examples.length, problems };
}

/**
 * Gives a problem for each example that has a result of the form which a function had before it changed. Once the new
 * schemas are recorded the old form is forgotten, so this has to be asked first.
 */
export function findOutgrownExamples(directory: string, skill: Skill, present: ToolSchemas): SkillProblem[] {
  const { name, toolSchemas: recorded } = skill;
  const { examples = [], text = "" } = attempt(name, () => readExamples(directory, name)).value ?? {};
  const outputOf = (schemas: ToolSchemas | undefined, call: ExampleCall): Outline =>
    outlineOf(schemas?.[call.function]?.output ?? {});
  return examples.flatMap(({ calls }, index) => {
    for (const [position, call] of calls.entries()) {
      const change =
        !call.error && findOutgrown(call.result, outputOf(recorded, call), outputOf(present, call), "output");
      if (!change) continue;
      const message = `Example ${index + 1} is out of date, so toolSchemas was not updated. In ${call.function}, ${change}.`;
      const line = lineOfValue(text, [index, "calls", position, "result"]);
      return { skill: name, file: join(directory, name, EXAMPLES), line, message };
    }
    return [];
  });
}

/** Writes the results that the code gives now into its examples, and says whether any changed. One that throws is left alone. */
export async function acceptResults(
  runner: ScriptRunner,
  directory: string,
  skill: SkillContent,
): Promise<boolean> {
  const { examples = [] } = attempt(skill.name, () => readExamples(directory, skill.name)).value ?? {};
  const replay = await replayerOf(runner, skill.code);
  let hasChanged = false;
  for (const example of examples) {
    const replayed = await replay(example);
    if (replayed.error || isDeepStrictEqual(replayed.result, example.result)) continue;
    example.result = replayed.result;
    hasChanged = true;
  }
  if (hasChanged) writeExamples(directory, skill.name, examples);
  return hasChanged;
}

function findFault(example: Example, replayed: Replayed): Fault | undefined {
  if (replayed.error?.name === "ReplayError") {
    const { message } = replayed.error;
    const alike = example.calls.filter((call) => message.startsWith(`It called ${call.function}(`));
    const listed = listOf(alike.map((call) => `recorded: ${describeCall(call)}`));
    return { at: ["calls"], message: `has other calls. ${message}${listed}` };
  }
  if (replayed.error) {
    const { name, message, line } = replayed.error;
    return { at: line ?? [], message: `fails. ${name}: ${message}` };
  }
  const differences = differencesOf(example.result, replayed.result);
  const message = `has another result.${listOf(differences.map(describeDifference))}`;
  return differences[0] && { at: ["result", ...differences[0].path], message };
}

/** A real run is refused if its input does not fit, and fails if its result does not. */
async function findMisfit(
  example: Example,
  { inputSchema, outputSchema }: SkillContent,
): Promise<Fault | undefined> {
  const check = async (
    part: "input" | "result",
    field: string,
    schema: JSONSchema,
  ): Promise<Fault | undefined> => {
    const misfit = await findValidationError(schema, encodeJson(example[part], part)).catch(
      (error) => describeError(error).message,
    );
    return misfit ? { at: [part], message: `does not fit ${field}: ${misfit}` } : undefined;
  };
  return (
    (await check("input", "inputSchema", inputSchema)) ??
    (isInferred(outputSchema) ? undefined : check("result", "outputSchema", outputSchema))
  );
}

async function findOutdated({ calls }: Example, { functions }: ScriptRunner): Promise<Fault | undefined> {
  for (const [index, call] of calls.entries()) {
    const tool = functions.get(call.function);
    const problem = tool && (await findOutdatedCall(tool, call));
    if (problem) return { at: ["calls", index], message: `is out of date. ${call.function} ${problem}` };
  }
  return undefined;
}

function listOf(lines: readonly string[]): string {
  const more = lines.length > MAX_LISTED ? [`and ${lines.length - MAX_LISTED} more`] : [];
  return [...lines.slice(0, MAX_LISTED), ...more].map((line) => `\n  ${line}`).join("");
}
