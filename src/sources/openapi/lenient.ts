/**
 * An operation declares its input as the document does, but refuses only what is surely wrong. A request that is
 * refused here in error can never be made, while a wrong one that is let through costs only the server's answer.
 */

import { isObject, jsonTypeOf } from "../../core/json.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { validateInTime, withOwnCheck } from "../../schema/check.ts";
import { listOf, mapSubschemas } from "../../schema/dialect.ts";

/** What a value is, which decides how much of its schema it is held to. */
type Role =
  /** Something that the script made up, such as a parameter. */
  | "plain"
  /** The same, seen by one member of an `allOf`, which does not know the fields of the others. */
  | "part"
  /** A body that may be a record which the API itself gave. */
  | "record"
  /** Anything inside such a record. */
  | "field";

/** Servers read formats in their own way, and patterns in their own language. Conditions may depend on either. */
const NEVER_CHECKED = /^(format|pattern|patternProperties|not|if|then|else|oneOf|\$defs)$/;
/** Stored records outlive a document's lists of values and its limits. */
const NOT_CHECKED_IN_RECORDS =
  /^(enum|const|(min|max|exclusiveM)\w+|multipleOf|uniqueItems|contains|propertyNames|dependen\w+)$/;
const LIMIT = /^(multipleOf|(min|max)(imum|Length|Items|Properties))$/;
const CLOSES_OBJECT = ["additionalProperties", "unevaluatedProperties"];

export interface Leniency {
  /** Set if `body` may be one of the API's own records. A partial one needs none of its fields. */
  record?: "whole" | "partial";
  /** Fields of the input that are accepted without being declared. */
  undeclared: Record<string, JSONSchema>;
}

/** Gives `declared` as a schema that the gate checks by the looser rules. */
export function checkedLeniently(declared: JSONSchema, leniency: Leniency): JSONSchema {
  let loosened: JSONSchema | undefined;
  return withOwnCheck(declared, (given) => {
    loosened ??= loosenInput(declared, leniency);
    return validateInTime(loosened, isObject(given) ? asDeclared(given, declared, leniency) : given);
  });
}

/** A request spells `7` and `"7"` alike, and an API often gives an id as one and takes it as the other. */
function asDeclared(given: object, input: JSONSchema, { record }: Leniency): object {
  const entries = Object.entries(given).flatMap(([key, value]) => {
    const field: unknown = Object(input.properties)[key];
    if (key === "body" || !isObject(field)) return [[key, value]];
    // If a `null` here were refused, the gate's repair would also drop each `null` in the record.
    if (value === null && record) return [];
    const { type } = field.$ref ? Object(Object(input.$defs)[nameIn(field)]) : field;
    if (typeof value === "object" || !/^(0|-?[1-9]\d{0,14})$/.test(String(value))) return [[key, value]];
    return [
      [
        key,
        type === "string" ? String(value) : type === "integer" || type === "number" ? Number(value) : value,
      ],
    ];
  });
  return Object.fromEntries(entries);
}

function loosenInput(input: JSONSchema, { record, undeclared }: Leniency): JSONSchema {
  const definitions: Record<string, JSONSchema> = Object(input.$defs);
  /** The definitions that are reached, by their new names. One may be needed in several roles. */
  const reached = new Map<string, [JSONSchema, Role]>();
  const isMarked = (schema: JSONSchema, flag: string): boolean =>
    schema[flag] === true || definitions[nameIn(schema)]?.[flag] === true;

  function loosen(given: JSONSchema, outer: Role): JSONSchema {
    const role = outer === "plain" && given.allOf ? "part" : outer;
    const isOwn = role === "record" || role === "field";
    if (role === "field" && isMarked(given, "readOnly")) return {};

    const isOpen = role !== "plain" || given.patternProperties !== undefined;
    const kept = Object.entries(given).filter(([keyword, value]) => {
      if (CLOSES_OBJECT.includes(keyword)) return !given.patternProperties && !(isOpen && value === false);
      if (keyword === "enum" && !canBeMet(value, given.type)) return false;
      if (LIMIT.test(keyword) && (typeof value !== "number" || (keyword === "multipleOf" && value <= 0)))
        return false;
      return !NEVER_CHECKED.test(keyword) && !(isOwn && NOT_CHECKED_IN_RECORDS.test(keyword));
    });
    const schema = mapSubschemas(Object.fromEntries(kept), (inner, keyword) =>
      loosen(inner, keyword === "allOf" || keyword === "anyOf" ? role : isOwn ? "field" : "plain"),
    );

    if (given.$ref) {
      const name = `${role}.${nameIn(given)}`;
      reached.set(name, [definitions[nameIn(given)] ?? {}, role]);
      schema.$ref = `#/$defs/${name}`;
    }
    // Swagger 2.0 has no unions, so Kubernetes calls a port or a count a string, and says the rest in its format.
    if (given.format === "int-or-string") schema.type = withType(schema.type, "integer");
    if (role === "field") schema.type = withType(schema.type, "null");
    if (isOwn) {
      const isNeeded = (name: unknown): boolean =>
        !isMarked(Object(Object(given.properties)[String(name)]), "writeOnly");
      schema.required =
        role === "record" && record === "whole" ? listOf(given.required).filter(isNeeded) : [];
    }
    return schema;
  }

  const fields = Object.entries<JSONSchema>(Object(input.properties)).map(([key, field]) => [
    key,
    loosen(field, record && key === "body" ? "record" : "plain"),
  ]);
  const $defs: Record<string, JSONSchema> = {};
  for (const [name, [schema, role]] of reached) $defs[name] = loosen(schema, role);
  return {
    ...input,
    properties: { ...undeclared, ...Object.fromEntries(fields) },
    $defs,
  };
}

function nameIn({ $ref }: JSONSchema): string {
  return String($ref).replace("#/$defs/", "");
}

/** Documents put a list's `enum` beside `items`, and list `"1"` for an integer. Nothing at all would then be accepted. */
function canBeMet(values: unknown, type: unknown): boolean {
  const types = [type].flat().map((one) => (one === "integer" ? "number" : one));
  const given = listOf(values).filter((value) => value !== null || listOf(values).length === 1);
  return given.some((value) => type === undefined || types.includes(jsonTypeOf(value)));
}

function withType(type: unknown, added: string): unknown[] | undefined {
  return type === undefined ? undefined : [...new Set([type, added].flat())];
}
