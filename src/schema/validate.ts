import { format, type OutputUnit, Validator } from "@cfworker/json-schema";
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import type { ZodType } from "zod";
import { cached } from "../core/cached.ts";
import { describeError, SkillwrightError } from "../core/errors.ts";
import { decodeJson, encodeJson, isObject, valueAtPath } from "../core/json.ts";
import { isLargeInteger } from "../core/json-integers.ts";
import type { JSONSchema, SchemaInput, SchemaSide } from "../domain/schema.ts";
import { hasLargeNumbers, readingsOf } from "./integers.ts";
import { keysOf } from "./references.ts";

export type Validation = { value: unknown; problem?: undefined } | { problem: string };

const MAX_ISSUES = 5;
/** In a larger value the search ends at the first fault. Listing them all can overflow the validator's stack. */
const MAX_FULLY_SEARCHED_CHARS = 64 * 1024;
const MAX_FULLY_SEARCHED_VALUES = 20_000;

const TOO_LONG_FOR_A_NUMBER =
  "Expected a number, which cannot hold all the digits of an integer beyond 2^53. If a rounded value will do, write it as in 1.5e18";

// The validator's own pattern takes exponential time on a long host name, and refuses localhost.
format.url = (text) => URL.canParse(text);

const converted = { input: new WeakMap<object, JSONSchema>(), output: new WeakMap<object, JSONSchema>() };
const validators = { all: new WeakMap<JSONSchema, Validator>(), first: new WeakMap<JSONSchema, Validator>() };

const shapes = new WeakMap<object, SchemaInput>();

/** Takes Zod's raw shape, `{id: z.string()}`, for the object that it describes. Read as JSON Schema, it would allow anything. */
export function resolveShape(schema: SchemaInput): SchemaInput {
  if (!isObject(schema) || isStandard(schema)) return schema;
  return cached(shapes, schema, () => {
    const fields = Object.values(schema);
    const isShape = fields.length > 0 && fields.every(isStandard);
    return isShape ? objectSchema(schema as Record<string, StandardSchemaV1>) : schema;
  });
}

export function toJsonSchema(given: SchemaInput, side: SchemaSide): JSONSchema {
  const schema = resolveShape(given);
  return isStandard(schema) ? cached(converted[side], schema, () => convert(schema, side)) : schema;
}

/** The schema that says what a value's large numbers are. It is `{}` if there are none, or the schema has no JSON form. */
export function schemaForLargeNumbers(
  given: SchemaInput | undefined,
  side: SchemaSide,
  value: unknown,
): JSONSchema {
  try {
    return given && hasLargeNumbers(value) ? toJsonSchema(given, side) : {};
  } catch {
    return {};
  }
}

function convert(schema: StandardSchemaV1, side: SchemaSide): JSONSchema {
  const { jsonSchema, vendor } = schema["~standard"] as Partial<StandardJSONSchemaV1.Props>;
  if (!jsonSchema) {
    throw new SkillwrightError(
      "SchemaError",
      `This ${vendor} schema cannot be written as JSON Schema. Use Zod 4.2 or later, or plain JSON Schema.`,
    );
  }
  const options = { target: "draft-2020-12", libraryOptions: { unrepresentable: "any", override } };
  const { $schema: _dialect, ...json } = jsonSchema[side](options);
  return json;
}

/** Zod spells these out again as a long pattern. A short one is the author's own. */
const PLAIN_FORMATS: ReadonlySet<unknown> = new Set(["email", "uuid", "date", "ipv4", "ipv6"]);
const MAX_OWN_PATTERN_CHARS = 40;

/** Leaves out what Zod adds by itself, since it costs tokens in each request. Zod still checks it. */
function override({ jsonSchema: json }: { jsonSchema: JSONSchema }): void {
  if (json.minimum === Number.MIN_SAFE_INTEGER) delete json.minimum;
  if (json.maximum === Number.MAX_SAFE_INTEGER) delete json.maximum;
  if (PLAIN_FORMATS.has(json.format) && String(json.pattern).length > MAX_OWN_PATTERN_CHARS)
    delete json.pattern;
  if (JSON.stringify(json.propertyNames) === '{"type":"string"}') delete json.propertyNames;
}

/**
 * Gives the value as the schema parses it, or a problem that names the fields at fault.
 * Throws a `SchemaError` when it is the schema that is wrong. It has no time limit: on a host, use `validateInTime`.
 */
export async function validate(given: SchemaInput | undefined, value: unknown): Promise<Validation> {
  if (given === undefined) return { value };
  const schema = resolveShape(given);
  if (!isStandard(schema)) {
    const json = encodeJson(value, "value");
    const problem = prepareCheck(schema, json.length)(decodeJson(json));
    return problem === undefined ? { value } : { problem };
  }
  const result = await validateStandard(schema, value);
  if (!result.issues) return { value: result.value };
  const issues = result.issues.slice(0, MAX_ISSUES + 1).map(({ path: steps = [], message }) => {
    const path = steps.map((step) => String(typeof step === "object" ? step.key : step));
    const isTooLong = /expected number/i.test(message) && isLargeInteger(valueAtPath(value, path));
    return { path, message: isTooLong ? TOO_LONG_FOR_A_NUMBER : message };
  });
  return { problem: summarize(issues) };
}

/** Zod would build an issue for every wrong item of a long list, at a kilobyte each. There it is told to stop early. */
async function validateStandard(
  schema: StandardSchemaV1,
  value: unknown,
): Promise<StandardSchemaV1.Result<unknown>> {
  const zod = schema as Partial<Pick<ZodType, "safeParseAsync">>;
  if (!zod.safeParseAsync || !hasMoreValues(value, MAX_FULLY_SEARCHED_VALUES))
    return schema["~standard"].validate(value);
  const { data, error } = await zod.safeParseAsync(value, { abortEarly: true } as object);
  return error ? { issues: error.issues } : { value: data };
}

function hasMoreValues(root: unknown, limit: number): boolean {
  const seen = [root];
  for (const value of seen) {
    if (typeof value !== "object" || value === null) continue;
    const inner = Array.isArray(value) ? value : Object.values(value);
    if (seen.length + inner.length > limit) return true;
    seen.push(...inner);
  }
  return false;
}

export function isStandard(schema: unknown): schema is StandardSchemaV1 {
  return typeof Object(Object(schema)["~standard"]).validate === "function";
}

/**
 * Compiles a JSON Schema for a value whose JSON has `chars` characters, and gives the function that says what is wrong
 * with it. They are two steps so that only the second need be timed.
 */
export function prepareCheck(schema: JSONSchema, chars: number): (data: unknown) => string | undefined {
  const validator = asSchemaError(() =>
    validatorFor(schema, chars > MAX_FULLY_SEARCHED_CHARS ? "first" : "all"),
  );
  return (data) => {
    let errors: OutputUnit[] = [];
    for (const reading of readingsOf(schema, data ?? null)) {
      const result = asSchemaError(() => validator.validate(reading));
      if (result.valid) return undefined;
      errors = result.errors;
    }
    return summarize(causes(errors));
  };
}

function asSchemaError<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (cause) {
    const reason = describeError(cause).message.split("\n")[0];
    throw new SkillwrightError("SchemaError", `The schema cannot be used: ${reason}`, { cause });
  }
}

function validatorFor(schema: JSONSchema, faults: keyof typeof validators): Validator {
  // The validator writes into the schema that it is given.
  const compile = (): Validator =>
    new Validator(JSON.parse(JSON.stringify(schema)), "2020-12", faults === "first");
  return typeof schema === "object" ? cached(validators[faults], schema, compile) : compile();
}

interface Issue {
  path: string[];
  message: string;
}

/** Keywords whose error only says that one further in follows. */
const WRAPPERS = /^(properties|patternProperties|additionalProperties|items|prefixItems|allOf|\$ref)$/;

function causes(errors: readonly OutputUnit[]): Issue[] {
  const specific = errors.filter(({ keyword }) => !WRAPPERS.test(keyword));
  // A field that fails its own schema is also reported as an unexpected one.
  const faulty = specific.filter(({ keyword }) => keyword !== "false").map((e) => `${e.instanceLocation}/`);
  const isEcho = ({ keyword, instanceLocation }: OutputUnit): boolean =>
    keyword === "false" && faulty.some((location) => location.startsWith(`${instanceLocation}/`));

  return specific
    .slice(0, MAX_ISSUES * 20)
    .filter((error) => !isEcho(error))
    .map(({ keyword, instanceLocation, error }) => ({
      path: keysOf(decodeURI(instanceLocation)),
      message: keyword === "false" ? "Not allowed here" : error.replace(/^Instance /, "").replace(/\.$/, ""),
    }));
}

function summarize(issues: readonly Issue[]): string {
  const lines = issues
    .slice(0, MAX_ISSUES)
    .map(({ path, message }) => (path.length > 0 ? `${path.join(".")}: ${message}` : message));
  if (issues.length > MAX_ISSUES) lines.push("and more");
  return lines.join("; ");
}

/**
 * The schema of an object with these fields, as `z.object(shape)` would give. Calling Zod itself would put it in the
 * browser's bundle.
 */
function objectSchema(shape: Record<string, StandardSchemaV1>): StandardSchemaV1 & StandardJSONSchemaV1 {
  const fields = Object.entries(shape);
  const describe = (side: SchemaSide) => (): JSONSchema => ({
    type: "object",
    // With an `$id`, the references inside a field still start from that field.
    properties: Object.fromEntries(
      fields.map(([key, field], index) => {
        const json = toJsonSchema(field, side);
        return [key, JSON.stringify(json).includes('"$ref"') ? { $id: `field-${index}`, ...json } : json];
      }),
    ),
    required: fields.flatMap(([key, field]) => (mayBeAbsent(field) ? [] : key)),
  });

  async function validateFields(given: unknown): Promise<StandardSchemaV1.Result<unknown>> {
    if (typeof given !== "object" || given === null) return { issues: [{ message: "Expected an object" }] };
    const results = await Promise.all(
      fields.map(async ([key, field]) => ({
        key,
        ...(await field["~standard"].validate(Object(given)[key])),
      })),
    );
    const issues = results.flatMap(({ key, issues = [] }) =>
      issues.map(({ message, path = [] }) => ({ message, path: [key, ...path] })),
    );
    if (issues.length > 0) return { issues };
    const values = results.map((result) => [result.key, Object(result).value]);
    return { value: Object.fromEntries(values.filter(([, value]) => value !== undefined)) };
  }

  const jsonSchema = { input: describe("input"), output: describe("output") };
  return { "~standard": { version: 1, vendor: "skillwright", validate: validateFields, jsonSchema } };
}

function mayBeAbsent(field: StandardSchemaV1): boolean {
  const result = field["~standard"].validate(undefined);
  // A check that takes time is left to say so when it runs.
  if (result instanceof Promise) result.catch(() => {});
  return result instanceof Promise || !result.issues;
}
