import { isDeepStrictEqual } from "node:util";
import { recordFieldsIn } from "../../code-mode/catalogue/observed.ts";
import { inferSchema } from "../../code-mode/stubs/index.ts";
import { isObject, valueAtPath } from "../../core/json.ts";
import type { CallRecord } from "../../domain/journal.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { wordsIn } from "../../sandbox/job.ts";
import type { ScriptShape } from "../../sandbox/types.ts";
import { outlineOf } from "../../schema/compatibility.ts";
import { baseIn, createResolver, DEFAULT_BASE } from "../../schema/references.ts";

const INFERRED = "Inferred from one run, so it describes and is not enforced.";
const MAX_DEPTH = 6;
const MAX_ENUM_VALUES = 50;
const MAX_DESCRIPTION_CHARS = 200;
const MAX_OUTPUT_SCHEMA_CHARS = 2000;

/** What a tool says of a parameter that a field of the input is passed to. */
export type ParameterFinder = (field: string) => Parameter[];

type Parameter = JSONSchema & { isRequired: boolean };

/**
 * The fields that the code reads. One that the example has is required, unless the code gives it a default. Each takes the
 * enum and description of the tool's parameter that it is passed to.
 */
export function inferInputSchema(
  example: Record<string, unknown>,
  shape: ScriptShape,
  knownText: string,
  parametersOf: ParameterFinder,
): JSONSchema {
  const known = wordsIn(knownText);
  const isGiven = (field: string): boolean => Object.hasOwn(example, field);
  const named = shape.inputs.map(({ name }) => name);
  const fields = shape.inputFields === "any" ? [...new Set([...Object.keys(example), ...named])] : named;
  const properties = fields.map((field) => {
    const seen = isGiven(field) ? prune(inferSchema(example[field]), known, MAX_DEPTH) : {};
    const comparedWith = shape.inputs.find(({ name }) => name === field)?.comparedWith ?? [];
    return [
      field,
      { ...seen, ...borrow(parametersOf(field), isGiven(field) ? [example[field]] : [], comparedWith) },
    ];
  });
  // A field that the code only passes on, with the rest of the input, is as optional as its tool has it.
  const isNeeded = (field: string): boolean => {
    const use = shape.inputs.find(({ name }) => name === field);
    return use ? !use.hasDefault : parametersOf(field).some(({ isRequired }) => isRequired);
  };
  const required = fields.filter((field) => isGiven(field) && isNeeded(field));
  return {
    type: "object",
    properties: Object.fromEntries(properties),
    ...(required.length > 0 && { required }),
  };
}

/** The code may also take values that it never passes on, as in `status === "all" ? undefined : status`. */
function borrow(
  parameters: readonly JSONSchema[],
  given: readonly unknown[],
  comparedWith: readonly string[],
): JSONSchema {
  const description = parameters
    .map((parameter) => parameter.description)
    .find((text) => typeof text === "string");
  const enums = parameters.flatMap((parameter) => outlineOf(parameter).enum ?? []);
  const values = [...new Set([...enums, ...comparedWith])];
  const fits =
    enums.length > 0 && values.length <= MAX_ENUM_VALUES && given.every((value) => values.includes(value));
  const { type = [] } = given.length === 0 && parameters[0] ? outlineOf(parameters[0]) : {};
  return {
    ...(type.length === 1 && comparedWith.length === 0 && { type: type[0] }),
    ...(fits && { enum: values }),
    ...(description && { description: description.slice(0, MAX_DESCRIPTION_CHARS) }),
  };
}

/** The schema at a path in a tool's input, with its references followed and its alternatives side by side. */
export function parametersAt(root: JSONSchema, path: readonly string[]): Parameter[] {
  const resolve = createResolver(root);
  const spread = (schemas: readonly unknown[]): JSONSchema[] => {
    const found = new Set(schemas.filter(isObject));
    for (const { $ref, allOf, anyOf, oneOf } of found) {
      const target = typeof $ref === "string" ? resolve($ref, baseIn(root, DEFAULT_BASE))?.schema : undefined;
      for (const part of [target, allOf, anyOf, oneOf].flat().filter(isObject)) found.add(part);
    }
    return [...found];
  };
  const at = path.reduce(
    (schemas, key) => spread(schemas.map((schema) => valueAtPath(schema, ["properties", key]))),
    spread([root]),
  );
  // An alternative that takes any text makes the others' values mere examples.
  const isOpen = at.some(
    (schema) =>
      schema.type === "string" &&
      !("enum" in schema || "const" in schema || "$ref" in schema || "allOf" in schema),
  );
  const isRequired = path.length === 1 && outlineOf(root).required?.includes(path[0] as string) === true;
  return at.map(({ type, description, enum: values, const: value }) => ({
    ...{ type, description, isRequired },
    ...(!isOpen && { enum: value === undefined ? values : [value] }),
  }));
}

/** One result cannot show what another may be, so the schema is marked as one that only describes. */
export function inferOutputSchema(
  result: unknown,
  knownText: string,
  calls: readonly CallRecord[] = [],
): JSONSchema {
  const known = new Set([...wordsIn(knownText), ...recordFieldsIn(calls)]);
  const whole = inferSchema(result);
  for (let depth = MAX_DEPTH; ; depth--) {
    const schema = { ...prune(whole, known, depth), $comment: INFERRED };
    if (depth === 0 || JSON.stringify(schema).length <= MAX_OUTPUT_SCHEMA_CHARS) return schema;
  }
}

export function isInferred(schema: JSONSchema): boolean {
  return schema.$comment === INFERRED;
}

/**
 * Keys can be data, such as customers' names, and a schema is shown to the whole tenant and exported. So only the keys
 * that are `known` to be fields are kept. An object with none of those is a map, if its values are alike.
 */
function prune(schema: JSONSchema, known: ReadonlySet<string>, depth: number): JSONSchema {
  const { properties, items, additionalProperties, ...pruned } = schema;
  if (depth === 0) return pruned;
  const inner = (part: JSONSchema): JSONSchema => prune(part, known, depth - 1);
  const fields = Object.entries(isObject(properties) ? properties : {}).filter(([key]) => known.has(key));
  if (fields.length > 0) {
    pruned.properties = Object.fromEntries(fields.map(([key, field]) => [key, inner(field as JSONSchema)]));
  }
  const values = Object.values(isObject(properties) ? properties : {}).map((field) =>
    inner(field as JSONSchema),
  );
  if (fields.length === 0 && values[0] && values.every((value) => isDeepStrictEqual(value, values[0])))
    pruned.additionalProperties = values[0];
  if (isObject(items)) pruned.items = inner(items);
  if (isObject(additionalProperties)) pruned.additionalProperties = inner(additionalProperties);
  return pruned;
}
