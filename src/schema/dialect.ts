/** Rewrites older JSON Schema dialects: `modernize` for the gate's validator, and `upgradeDraft` for providers. */

import { isObject } from "../core/json.ts";
import type { JSONSchema } from "../domain/schema.ts";

const HOLDS_SCHEMAS =
  /^(items|prefixItems|additionalItems|contains|additionalProperties|propertyNames|unevaluated\w+|not|if|then|else|allOf|anyOf|oneOf)$/;
const HOLDS_NAMED_SCHEMAS = /^(properties|patternProperties|dependentSchemas|\$defs|definitions)$/;
const IS_LIMIT = /^(multipleOf|(min|max)(imum|Length|Items|Properties))$/;
const BOUNDS = Object.entries({ exclusiveMinimum: "minimum", exclusiveMaximum: "maximum" });

/** A copy of a schema with `change` applied to each schema directly inside it. */
export function mapSubschemas(
  schema: JSONSchema,
  change: (inner: JSONSchema, keyword: string) => JSONSchema,
): JSONSchema {
  const entries = Object.entries(schema).map(([keyword, value]) => {
    const visit = (inner: unknown): unknown => (isObject(inner) ? change(inner, keyword) : inner);
    if (HOLDS_SCHEMAS.test(keyword)) return [keyword, Array.isArray(value) ? value.map(visit) : visit(value)];
    if (!HOLDS_NAMED_SCHEMAS.test(keyword) || !isObject(value)) return [keyword, value];
    return [keyword, Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, visit(inner)]))];
  });
  return Object.fromEntries(entries);
}

export function modernizeAll(schema: JSONSchema): JSONSchema {
  return modernize(mapSubschemas(schema, modernizeAll));
}

/** Rewrites one schema's own keywords from OpenAPI 3.0 and the early drafts. */
export function modernize({ nullable, "x-nullable": alsoNullable, ...schema }: JSONSchema): JSONSchema {
  // Generators write null for a limit that is not set, which a validator would compare as 0.
  for (const [keyword, value] of Object.entries(schema))
    if (value === null && IS_LIMIT.test(keyword)) delete schema[keyword];
  for (const [exclusive, bound] of BOUNDS) {
    const isFlag = schema[exclusive] === true && bound in schema;
    if (!isFlag && typeof schema[exclusive] !== "number") delete schema[exclusive];
  }
  upgradeBounds(schema);
  if (!Array.isArray(schema.required)) delete schema.required;
  // A pattern in Java's or Python's syntax would fail every call. The server still checks it.
  if (!compilePattern(schema.pattern)) delete schema.pattern;
  return nullable === true || alsoNullable === true ? orNull(schema) : schema;
}

/** Rewrites one schema's own tuples, bounds and `dependencies` from drafts 4 to 7 as 2020-12, for a provider. */
export function upgradeDraft(given: JSONSchema): JSONSchema {
  const { additionalItems, dependencies, ...schema } = given;
  if (Array.isArray(schema.items)) {
    schema.prefixItems = schema.items;
    schema.items = additionalItems;
  }
  // OpenAI takes only an object as `items`.
  if (schema.items === false) {
    schema.maxItems = listOf(schema.prefixItems).length;
    schema.items = {};
  }
  upgradeBounds(schema);
  for (const [key, needs] of isObject(dependencies) ? Object.entries(dependencies) : []) {
    const keyword = Array.isArray(needs) ? "dependentRequired" : "dependentSchemas";
    schema[keyword] = { ...Object(schema[keyword]), [key]: needs };
  }
  return schema;
}

/** Draft 4 writes `exclusiveMinimum: 1` as `minimum: 1, exclusiveMinimum: true`. */
function upgradeBounds(schema: JSONSchema): void {
  for (const [exclusive, bound] of BOUNDS) {
    if (schema[exclusive] !== true) continue;
    schema[exclusive] = schema[bound];
    delete schema[bound];
  }
}

export function compilePattern(pattern: unknown): RegExp | undefined {
  try {
    return typeof pattern === "string" ? new RegExp(pattern, "u") : undefined;
  } catch {
    return undefined;
  }
}

function orNull(schema: JSONSchema): JSONSchema {
  const isComposed = ["$ref", "allOf", "anyOf", "oneOf", "const"].some((keyword) => keyword in schema);
  if (isComposed) return { anyOf: [schema, { type: "null" }] };
  const including = (list: unknown, item: unknown): unknown[] => [...new Set([list, item].flat())];
  return {
    ...schema,
    ...(schema.type !== undefined && { type: including(schema.type, "null") }),
    ...(schema.enum !== undefined && { enum: including(schema.enum, null) }),
  };
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}
