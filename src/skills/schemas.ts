import { createContext, Script } from "node:vm";
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import * as z from "zod";
import { baseIn, createResolver, DEFAULT_BASE } from "../code-mode/stubs/references.ts";
import { describeError, SkillwrightError } from "../core/errors.ts";
import { decodeJson, encodeJson, type JsonText } from "../core/json.ts";
import { type JSONSchema, validateJson } from "../core/schema.ts";

const BASE_MS = 100;
/** A tenth of what an ordinary schema gets through. */
const CHARS_PER_MS = 1000;
const MAX_MS = 2000;

let watchdog: { script: Script; context: { work?: () => unknown } } | undefined;

/**
 * Says what is wrong with a value, by a schema that a model may have written. A backtracking `pattern` or
 * branching `$ref`s could hold the event loop for ever, and only `node:vm` can interrupt them. It lends its
 * timer here and isolates nothing: the code that runs is the validator's.
 */
export function findMisfit(schema: JSONSchema, value: JsonText): string | undefined {
  if (Object.keys(schema).length === 0) return undefined;
  const timeout = Math.min(MAX_MS, BASE_MS + Math.floor(value.length / CHARS_PER_MS));
  const data = decodeJson(value);
  watchdog ??= { script: new Script("work()"), context: createContext({}) };
  watchdog.context.work = () => validateJson(schema, data).problem;
  try {
    // The timer runs on while the process waits for a core, so one overrun proves nothing.
    for (let attempt = 0; attempt < 2; attempt++) {
      try {
        return watchdog.script.runInContext(watchdog.context, { timeout });
      } catch (error) {
        if ((error as { code?: string }).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
      }
    }
  } finally {
    watchdog.context.work = undefined;
  }
  throw new SkillwrightError(
    "SchemaError",
    `The skill's schema took over ${timeout} ms to check a value. Simplify its patterns and references.`,
  );
}

/** A skill's schema in the form that the gate validates by. Without `enforce`, it only describes. */
export function asToolSchema(schema: JSONSchema, { enforce }: { enforce: boolean }): JSONSchema {
  const standard: StandardSchemaV1.Props & StandardJSONSchemaV1.Props = {
    version: 1,
    vendor: "skillwright",
    jsonSchema: { input: () => schema, output: () => schema },
    validate(value) {
      const message = enforce ? findMisfit(schema, encodeJson(value, "input")) : undefined;
      return message === undefined ? { value } : { issues: [{ message }] };
    },
  };
  return { ...schema, "~standard": standard };
}

export function describesObject({ type = "object" }: JSONSchema): boolean {
  return [type].flat().includes("object");
}

/** Says why a JSON Schema is not one. The validator itself passes over most mistakes in silence. */
export function findSchemaFault(schema: JSONSchema): string | undefined {
  try {
    const issue = metaSchema(schema).safeParse(schema).error?.issues[0];
    if (issue) return `${issue.path.join(".")}: ${issue.message}`;
    // References that go round without reaching a value show only in use.
    for (const probe of ["{}", "[]", '""']) findMisfit(schema, probe);
    return undefined;
  } catch (error) {
    return describeError(error).message;
  }
}

const TYPES = ["object", "array", "string", "number", "integer", "boolean", "null"] as const;

function metaSchema(root: JSONSchema): z.ZodType {
  const resolve = createResolver(root);
  const pattern = z.string().refine(isPattern, "Not a regular expression");
  const inner: z.ZodType = z.lazy(() =>
    z.preprocess((value) => (typeof value === "boolean" ? {} : value), keywords),
  );
  const named = z.record(z.string(), inner);
  const each = (names: string, type: z.ZodType): Record<string, z.ZodType> =>
    Object.fromEntries(names.split(" ").map((name) => [name, type]));
  const keywords = z
    .looseObject({
      type: z.preprocess((type) => [type].flat(), z.array(z.enum(TYPES))),
      required: z.array(z.string()),
      enum: z.array(z.unknown()).min(1),
      pattern,
      patternProperties: z.record(pattern, inner),
      $ref: z
        .string()
        .refine((ref) => resolve(ref, baseIn(root, DEFAULT_BASE)), "Points to nothing in this schema"),
      ...each("properties $defs definitions dependentSchemas", named),
      ...each("allOf anyOf oneOf prefixItems", z.array(inner).min(1)),
      ...each("items additionalProperties propertyNames contains not if then else", inner),
      ...each("minimum maximum exclusiveMinimum exclusiveMaximum multipleOf", z.number()),
      ...each("minLength maxLength minItems maxItems minProperties maxProperties", z.int().min(0)),
      ...each("title description format", z.string()),
    })
    .partial();
  return keywords;
}

function isPattern(pattern: string): boolean {
  try {
    return Boolean(new RegExp(pattern, "u"));
  } catch {
    return false;
  }
}
