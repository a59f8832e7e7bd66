import type { JSONSchema } from "../core/schema.ts";

/**
 * A tool's input schema in the form that providers accept: a plain object at the top, and `items` on every array.
 * It may allow more than the original, which the gate still checks.
 */
export function toToolSchema(schema: JSONSchema): JSONSchema {
  const { $schema, $ref, allOf, anyOf, oneOf, not, enum: _enum, const: _const, ...rest } = schema;
  const { properties, required } = fieldsOf(schema, schema, new Map());
  return withItems({ ...rest, type: "object", properties, ...(required.length > 0 && { required }) });
}

interface Fields {
  properties: Record<string, unknown>;
  required: string[];
}

/** The fields that a schema describes, itself or through `$ref` and its combinators. */
function fieldsOf(schema: JSONSchema, root: JSONSchema, known: Map<JSONSchema, Fields>): Fields {
  const own: Fields = {
    properties: isSchema(schema.properties) ? schema.properties : {},
    required: listOf(schema.required).map(String),
  };
  // A reference that leads back here finds these, and goes no further.
  known.set(schema, own);
  const within = (list: unknown): Fields[] =>
    listOf(list)
      .filter(isSchema)
      .map((inner) => known.get(inner) ?? fieldsOf(inner, root, known));

  const parts = [own, ...within([resolve(schema.$ref, root)]), ...within(schema.allOf)];
  const alternatives = [schema.anyOf, schema.oneOf].map((choices) => merge(within(choices), "anyOf"));
  const fields = merge([...parts, ...alternatives], "allOf");
  known.set(schema, fields);
  return fields;
}

function merge(parts: readonly Fields[], keyword: "allOf" | "anyOf"): Fields {
  const versions = new Map<string, Map<string, unknown>>();
  for (const [name, schema] of parts.flatMap(({ properties }) => Object.entries(properties))) {
    versions.set(name, (versions.get(name) ?? new Map()).set(JSON.stringify(schema), schema));
  }
  const properties = [...versions].map(([name, distinct]) => {
    const schemas = [...distinct.values()];
    return [name, schemas.length === 1 ? schemas[0] : { [keyword]: schemas }];
  });
  const required = [...new Set(parts.flatMap((part) => part.required))].filter(
    (name) => keyword === "allOf" || parts.every((part) => part.required.includes(name)),
  );
  return { properties: Object.fromEntries(properties), required };
}

function resolve(reference: unknown, root: JSONSchema): unknown {
  if (typeof reference !== "string" || !reference.startsWith("#/")) return undefined;
  const steps = reference.split("/").slice(1);
  return steps.reduce<unknown>(
    (at, step) => Object(at)[step.replaceAll("~1", "/").replaceAll("~0", "~")],
    root,
  );
}

const HOLDS_SCHEMAS = /^(items|prefixItems|additionalProperties|allOf|anyOf|oneOf)$/;
const HOLDS_NAMED_SCHEMAS = /^(properties|patternProperties|\$defs|definitions)$/;

function withItems(schema: JSONSchema): JSONSchema {
  const visit = (inner: unknown): unknown => {
    if (Array.isArray(inner)) return inner.map(visit);
    return isSchema(inner) ? withItems(inner) : inner;
  };
  const copy = mapValues(schema, (value, keyword) => {
    if (HOLDS_NAMED_SCHEMAS.test(keyword) && isSchema(value)) return mapValues(value, visit);
    return HOLDS_SCHEMAS.test(keyword) ? visit(value) : value;
  });
  return [copy.type].flat().includes("array") && copy.items === undefined ? { ...copy, items: {} } : copy;
}

function mapValues(object: JSONSchema, change: (value: unknown, key: string) => unknown): JSONSchema {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
}

function isSchema(value: unknown): value is JSONSchema {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}
