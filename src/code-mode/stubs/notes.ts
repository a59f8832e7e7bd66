import type { JSONSchema } from "../../domain/schema.ts";
import { withoutLinks } from "./prose.ts";

/** A value or a rule that is longer than this is left to the validator, whose error will quote it. */
const MAX_VALUE_CHARS = 300;

/** Keywords that no TypeScript type can express, and what a comment calls each. */
const RULES = Object.entries({
  minimum: "min",
  maximum: "max",
  exclusiveMinimum: "above",
  exclusiveMaximum: "below",
  multipleOf: "multipleOf",
  minLength: "minLength",
  maxLength: "maxLength",
  pattern: "pattern",
  minItems: "minItems",
  maxItems: "maxItems",
  contains: "contains",
  minContains: "minContains",
  maxContains: "maxContains",
  minProperties: "minProperties",
  maxProperties: "maxProperties",
  propertyNames: "keys",
  dependentRequired: "dependentRequired",
  dependentSchemas: "dependentSchemas",
  dependencies: "dependencies",
  not: "not",
  default: "default",
});

const CONDITION = ["if", "then", "else"];
const FLAGS = ["deprecated", "uniqueItems", "readOnly", "writeOnly"];
const FORMATS = ["format", "contentEncoding", "contentMediaType"];

/** Formats and bounds that only describe how a machine stores a number. */
const STORAGE_FORMAT = /^(u?int\d*|float|double)$/;
const STORAGE_BOUNDS = new Set<unknown>([
  2 ** 31 - 1,
  -(2 ** 31),
  2 ** 53 - 1,
  1 - 2 ** 53,
  2 ** 63,
  -(2 ** 63),
]);

export function descriptionOf({ description, title }: JSONSchema): string {
  const text = description || title;
  return typeof text === "string" ? withoutLinks(text).trim() : "";
}

/** What a caller should know beyond the type, less what `description` has told them already. */
export function constraintsOf(schema: JSONSchema, description: string): string[] {
  const isListed = "enum" in schema || "const" in schema || "oneOf" in schema;
  const notes = !isListed && [schema.type].flat().includes("integer") ? [integerNote(schema)] : [];
  for (const keyword of FORMATS) {
    const format = schema[keyword];
    if (typeof format === "string" && !STORAGE_FORMAT.test(format)) notes.push(format);
  }
  for (const [keyword, label] of RULES) {
    const value = matters(schema, keyword) ? shortJson(schema[keyword]) : undefined;
    if (value && !states(description, label, value)) notes.push(`${label} ${value}`);
  }
  return [...notes, ...conditionOf(schema), ...FLAGS.filter((flag) => schema[flag] === true)];
}

/** The type stays `number`: most 64-bit fields are counts, and a union would make every sum a type error. */
function integerNote({ format }: JSONSchema): string {
  return format === "int64" || format === "uint64" ? "integer, a string past 2^53" : "integer";
}

/** Whether a description is only a field's name respelled, as "Issue number" is for `issue_number`. */
export function restates(description: string, key: string): boolean {
  const letters = (text: string): string => text.toLowerCase().replace(/[\s_.-]/g, "");
  return letters(description) === letters(key);
}

function matters(schema: JSONSchema, keyword: string): boolean {
  const value = schema[keyword];
  if (value === undefined || value === null) return false;
  if (keyword === "default") return true;
  // Zod spells each format out again as a long pattern, and says of every record that its keys are strings.
  if (keyword === "pattern") return !schema.format || String(value).length <= 40;
  if (keyword === "propertyNames") return shortJson(value) !== '{"type":"string"}';
  return !STORAGE_BOUNDS.has(value) && !(value === 0 && /^min(Length|Items|Properties)$/.test(keyword));
}

function conditionOf(schema: JSONSchema): string[] {
  const clauses = CONDITION.filter((keyword) => keyword in schema);
  if (clauses.length < 2 || clauses[0] !== "if") return [];
  return [clauses.map((keyword) => `${keyword} ${shortJson(schema[keyword]) ?? "…"}`).join(" ")];
}

function states(description: string, label: string, value: string): boolean {
  const claims = description.matchAll(/\b(min|max|default)(?:imum|s)?(?: is| to)?[:= ]+["'`]?([\w.-]*\w)/gi);
  return [...claims].some(
    ([, word = "", said]) => word.toLowerCase() === label && said === value.replaceAll('"', ""),
  );
}

/** Gives up as soon as the text is sure to be too long, so a huge or circular value costs nothing. */
function shortJson(value: unknown): string | undefined {
  let values = 0;
  try {
    const json = JSON.stringify(value, (_key, inner) => (++values > MAX_VALUE_CHARS ? undefined : inner));
    return values <= MAX_VALUE_CHARS && json.length <= MAX_VALUE_CHARS ? json : undefined;
  } catch {
    return undefined;
  }
}
