import type { JSONSchema } from "../domain/schema.ts";
import { isSchema, listOf, type PortableSchema, resolve, toPortableSchema } from "./schema-dialect.ts";

/**
 * A tool's input schema in the form that providers accept: a plain object at the top, in a portable dialect.
 * It may allow more than the original, which the gate still checks.
 */
export function toToolSchema(schema: JSONSchema): PortableSchema {
  const { $ref, allOf, anyOf, oneOf, not, enum: _enum, const: _const, ...rest } = schema;
  const { properties, required } = fieldsOf(schema, schema, new Map());
  const flat = { ...rest, type: "object", properties, ...(required.length > 0 && { required }) };
  return toPortableSchema(flat, schema);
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

/** Only the top-level fields, each with its type and description: what is left to try when a schema is refused. */
export function toPlainSchema({ properties, required }: JSONSchema): JSONSchema {
  const fields = Object.entries<JSONSchema>(Object(properties)).map(([key, { type, title, description }]) => [
    key,
    {
      type: typeof type === "string" ? type : undefined,
      title,
      description,
      items: type === "array" ? {} : undefined,
    },
  ]);
  return { type: "object", properties: Object.fromEntries(fields), required };
}
