import { isObject, jsonTypeOf } from "../../core/json.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { restates } from "./notes.ts";
import { bare, type Field, notesOf, type Type, type TypeGraph } from "./type-graph.ts";

/** What turning one schema into a type needs from the document around it. */
export interface Reader {
  graph: TypeGraph;
  read(schema: unknown): Type;
  follow(reference: unknown): Type;
  report(problem: string): void;
}

const SCALARS = new Set(["string", "number", "boolean", "null"]);
const OBJECT_KEYWORDS = ["properties", "required", "additionalProperties", "patternProperties"];
const ARRAY_KEYWORDS = ["items", "prefixItems"];
/** Keywords under which more fields may be declared. */
const CONDITIONAL_KEYWORDS = ["if", "dependentSchemas", "dependencies"];

/** Every keyword of a schema holds at once, so its type is the intersection of what each group of them allows. */
export function schemaType(schema: JSONSchema, reader: Reader): Type {
  const { graph, read, follow } = reader;
  const references = [schema.$ref, schema.$dynamicRef].filter((reference) => reference !== undefined);
  const choices = ["anyOf", "oneOf"].map((keyword) => listAt(schema, keyword, reader));
  const combined = graph.intersection([
    ...references.map(follow),
    ...(listAt(schema, "allOf", reader) ?? []).map(read),
    ...choices.flatMap((choice) => (choice?.length ? graph.union(choice.map(read)) : [])),
  ]);
  const own = ownType(schema, reader);
  const type = addsNothing(own, bare(combined), graph) ? combined : graph.intersection([combined, own]);
  return schema.nullable === true ? graph.union([type, graph.atom("null")]) : type;
}

/** Catches `type: "object"` beside a `oneOf` of objects, and `type: "string"` beside one of string constants. */
function addsNothing(own: Type, combined: Type, graph: TypeGraph): boolean {
  if (combined === graph.unknown) return false;
  if (own.kind === "object") return own.fields.length === 0 && own.rest === graph.unknown;
  if (own.kind !== "atom" || combined.kind !== "union") return false;
  return combined.members
    .map(bare)
    .every((member) => member.kind === "atom" && widen(member.text) === own.text);
}

function widen(atom: string): string {
  if (atom.startsWith('"')) return "string";
  return /^-?\d/.test(atom) ? "number" : atom;
}

function ownType(schema: JSONSchema, reader: Reader): Type {
  const { graph } = reader;
  const stated = [schema.type ?? []].flat().map((name) => (name === "integer" ? "number" : name));
  const values = schema.const === undefined ? listAt(schema, "enum", reader) : [schema.const];
  if (values) {
    const allowed = values.filter((value) => stated.length === 0 || stated.includes(jsonTypeOf(value)));
    return graph.union(allowed.map((value) => graph.atom(literal(value))));
  }
  const names = stated.length > 0 ? stated : impliedTypes(schema);
  return names.length > 0 ? graph.union(names.map((name) => namedType(name, schema, reader))) : graph.unknown;
}

/** Strictly, `properties` without `type` allows a number too. Nobody who writes it means that. */
function impliedTypes(schema: JSONSchema): string[] {
  const uses = (keywords: string[]): boolean => keywords.some((keyword) => isSchemaOrList(schema[keyword]));
  return [...(uses(OBJECT_KEYWORDS) ? ["object"] : []), ...(uses(ARRAY_KEYWORDS) ? ["array"] : [])];
}

function isSchemaOrList(value: unknown): boolean {
  return typeof value === "object" && value !== null;
}

function namedType(name: unknown, schema: JSONSchema, reader: Reader): Type {
  if (name === "object") return objectType(schema, reader);
  if (name === "array") return arrayType(schema, reader);
  if (typeof name === "string" && SCALARS.has(name)) return reader.graph.atom(name);
  reader.report(
    `${typeof name === "string" ? `"${name}"` : `a ${jsonTypeOf(name)}`} is not a JSON Schema type`,
  );
  return reader.graph.unknown;
}

function arrayType(schema: JSONSchema, reader: Reader): Type {
  // Before draft 2020-12, a tuple was a list in `items`.
  const [leading, rest] = Array.isArray(schema.items)
    ? [schema.items, schema.additionalItems]
    : [listAt(schema, "prefixItems", reader) ?? [], schema.items];
  const isFull = typeof schema.maxItems === "number" && schema.maxItems <= leading.length;
  return reader.graph.of({
    kind: "array",
    leading: leading.map(reader.read),
    required: Math.min(leading.length, Number(schema.minItems) || 0),
    rest: reader.read(isFull ? false : (rest ?? true)),
  });
}

function objectType(schema: JSONSchema, reader: Reader): Type {
  const { graph, read } = reader;
  const properties = mapAt(schema, "properties", reader);
  // Draft 3 and many hand-written schemas put `required: true` on the field itself.
  const listed = typeof schema.required === "boolean" ? [] : (listAt(schema, "required", reader) ?? []);
  const required = new Set(listed.map(String));
  const fields = [...new Set([...properties.keys(), ...required])].map((key): Field => {
    const type = read(properties.has(key) ? properties.get(key) : true);
    const notes = notesOf(type).filter((note) => !restates(note, key));
    return { key, optional: !required.has(key), type: graph.noted(bare(type), notes) };
  });
  return graph.of({ kind: "object", fields, rest: restType(schema, fields, reader) });
}

/** The type of the fields that are not listed. Where a schema lists some and is silent on others, none is offered. */
function restType(schema: JSONSchema, fields: readonly Field[], reader: Reader): Type | undefined {
  const { graph, read } = reader;
  const patterned = [...mapAt(schema, "patternProperties", reader)].map(([pattern, inner]) =>
    graph.noted(read(inner), [`keys matching ${pattern}`]),
  );
  const isOpen =
    (fields.length === 0 && patterned.length === 0) ||
    CONDITIONAL_KEYWORDS.some((keyword) => keyword in schema);
  const rest = graph.union([
    ...patterned,
    read(schema.additionalProperties ?? (schema.unevaluatedProperties || isOpen)),
  ]);
  if (rest === graph.never) return undefined;
  if (bare(rest) === graph.unknown) return rest;
  // TypeScript wants an index signature to cover the listed fields too.
  const absent = fields.some(({ optional }) => optional) ? [graph.atom("undefined")] : [];
  return graph.union([rest, ...fields.map(({ type }) => bare(type)), ...absent]);
}

function listAt(schema: JSONSchema, keyword: string, { report }: Reader): unknown[] | undefined {
  const value = schema[keyword];
  if (Array.isArray(value)) return value;
  if (value !== undefined && value !== null) report(`"${keyword}" must be an array`);
  return undefined;
}

function mapAt(schema: JSONSchema, keyword: string, { report }: Reader): Map<string, unknown> {
  const value = schema[keyword] ?? {};
  if (isObject(value)) return new Map(Object.entries(value).filter(([, inner]) => inner !== undefined));
  report(`"${keyword}" must be an object`);
  return new Map();
}

export function keyText(key: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(key) ? key : literal(key);
}

/** Any JSON text is also a TypeScript type, once the two line breaks that JSON allows in a string are escaped. */
export function literal(value: unknown): string {
  return (JSON.stringify(value) ?? "null").replaceAll("\u2028", "\\u2028").replaceAll("\u2029", "\\u2029");
}
