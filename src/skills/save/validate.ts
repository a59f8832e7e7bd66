import { describeError, SkillwrightError } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import { parseExactJson } from "../../core/json-integers.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { problemWithName, type ToolSchemas } from "../../domain/skill.ts";
import type { ScriptShape } from "../../sandbox/types.ts";
import { findValidationError } from "../../schema/check.ts";
import { outlineOf } from "../../schema/compatibility.ts";
import { restoreSchemaNumbers } from "../../schema/integers.ts";
import { findCallee } from "../dependencies.ts";
import { functionNameOf } from "../function-names.ts";
import type { Library } from "../library.ts";
import { describesObject, findSchemaFault } from "./schemas.ts";

/** The checks that a model's skill has to pass before any of it runs. Each `validate…` throws a refusal that says why. */

const MAX_DESCRIPTION_CHARS = 500;
const MAX_HINTS = 5;
const MAX_HINT_CHARS = 200;
export const MAX_SCHEMA_CHARS = 8000;

export function validateText(name: string, description: string, usageHints: readonly string[]): void {
  const problem = problemWithName(name);
  if (problem) throw refusal(problem);
  if (description.trim() === "" || description.length > MAX_DESCRIPTION_CHARS) {
    throw refusal(`The description must have 1 to ${MAX_DESCRIPTION_CHARS} characters.`);
  }
  if (usageHints.length > MAX_HINTS || usageHints.some((hint) => hint.length > MAX_HINT_CHARS)) {
    throw refusal(`Give at most ${MAX_HINTS} usageHints, of at most ${MAX_HINT_CHARS} characters each.`);
  }
}

/** Takes a schema as an object or as JSON text. */
export async function validateSchema(
  field: "inputSchema" | "outputSchema",
  given: unknown,
): Promise<JSONSchema | undefined> {
  if (given === undefined || given === null || given === "") return undefined;
  const text = typeof given === "string" ? given : JSON.stringify(given);
  if (text.length > MAX_SCHEMA_CHARS) throw refusal(`${field} is over ${MAX_SCHEMA_CHARS} characters.`);
  const parsed = parseJson(field, text);
  if (!isObject(parsed)) throw refusal(`${field} must be a JSON Schema object.`);
  const schema = restoreSchemaNumbers(parsed);
  const fault = await findSchemaFault(schema);
  if (fault) throw refusal(`${field} is not a valid JSON Schema. ${fault}`);
  if (field === "inputSchema" && !describesObject(schema))
    throw refusal("inputSchema must describe an object.");
  return schema;
}

export function validateExample(given: unknown): Record<string, unknown> | undefined {
  const example = typeof given === "string" ? parseJson("The input", given) : given;
  if (example === undefined || example === null || isObject(example)) return example ?? undefined;
  throw refusal("A skill's input must be an object.");
}

export async function validateFit(
  fault: string,
  schema: JSONSchema | undefined,
  json: string | undefined,
): Promise<void> {
  const problem = schema && json !== undefined && (await findValidationError(schema, json));
  if (problem) throw refusal(`${fault}: ${problem}`);
}

export async function validateCode({ runner }: Library, code: string): Promise<ScriptShape> {
  const facts = await runner.inspect(code);
  if (facts.error) {
    const { name, message, line } = facts.error;
    throw refusal(`The code cannot be read. ${name}${line ? ` at line ${line}` : ""}: ${message}`);
  }
  if (facts.canonical === "") throw refusal("The code is empty.");
  return facts;
}

/** Code that ignores a field gives the same answer whatever it is asked. */
export function findUnreadInput(
  { inputFields }: ScriptShape,
  schema: JSONSchema = {},
  example: object = {},
): string | undefined {
  if (inputFields === "any") return undefined;
  const { properties = {}, required = [] } = outlineOf(schema);
  const declared = new Set([...Object.keys(properties), ...required, ...Object.keys(example)]);
  const unread = [...declared].filter((field) => !inputFields.includes(field));
  if (unread.length === 0) return undefined;
  const fields = unread.slice(0, 5).map((field) => `input.${field}`);
  return `The code never reads ${fields.join(", ")}. Take each value from input, or leave it out of the input.`;
}

/** Gives the present schemas of the functions that the code calls. A skill may call itself. */
export async function validateCalls(
  library: Library,
  name: string,
  shape: ScriptShape,
): Promise<ToolSchemas> {
  const toolSchemas: ToolSchemas = {};
  for (const called of shape.functions.filter((other) => other !== functionNameOf(name))) {
    const callee = await findCallee(library, called);
    if (!callee) {
      const advice = library.runner.explain(called) ?? "";
      throw refusal(`The code calls ${called}, which does not exist. ${advice}`.trim());
    }
    toolSchemas[called] = callee.schemas;
  }
  return toolSchemas;
}

function parseJson(what: string, text: string): unknown {
  try {
    return parseExactJson(text);
  } catch (error) {
    throw refusal(`${what} is not JSON: ${describeError(error).message}`);
  }
}

/** Why a skill is not saved. The model reads the message. */
export function refusal(message: string): SkillwrightError {
  return new SkillwrightError("SkillRefused", message);
}
