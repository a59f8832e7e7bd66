import { isObject, jsonTypeOf } from "../../core/json.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import type { Shape } from "../../domain/shape.ts";

const MAX_DEPTH = 8;
/** The most fields in one schema. What is nearest the top gets them first. */
const MAX_FIELDS = 300;
/** How many of the objects at one place are read for their keys. */
const MAX_SAMPLES = 200;
/** An object with more keys than this is taken for a map, whatever they look like. */
const MAX_KEYS = 150;

const JSON_TYPES = ["object", "array", "string", "number", "boolean", "null"];

/** Keys that nobody would choose for a field: ids, dates, paths, addresses, versions, sentences. */
const SURELY_DATA = /^\d|\d{3}|\d\D+\d+\D+\d|[/\\]|.@|^.{41}|^$/s;
/** Field names that would pass for ids. */
const STANDARD = /^(sha|iso|rfc|ieee)_?\d{3,4}(?!\d)[a-z_]*$/i;
/** Keys in the style of a program's own names. Others, such as `MIT` and `New York`, may be data. */
const FIELD_STYLE = /^[_$@]*[a-z][\w-]*$/;

type Row = Record<string, unknown>;

/** A schema still to be filled in, and the values that were found at its place. */
interface PendingSchema {
  schema: JSONSchema;
  values: readonly unknown[];
  depth: number;
}

/**
 * A schema for JSON values of the same kind as this one. One example cannot show what is always there, so nothing is
 * required and no object is closed. It holds none of the values, and no key that looks like one.
 */
export function inferSchema(value: unknown): JSONSchema {
  return infer([value], false);
}

/** The same for several values, as they were seen: a field that every one had is required, and `null` is a type. */
export function inferShape(values: readonly unknown[]): Shape {
  return infer(values, true);
}

function infer(examples: readonly unknown[], isAsSeen: boolean): JSONSchema {
  const root: JSONSchema = {};
  const queue: PendingSchema[] = [{ schema: root, values: examples, depth: 0 }];
  let fieldsLeft = MAX_FIELDS;

  for (const { schema, values, depth } of queue) {
    const types = typesOf(values);
    if (types.every((type) => type === "null" && !isAsSeen)) continue;
    schema.type = types.length > 1 ? types : types[0];
    if (depth === MAX_DEPTH) continue;

    const describe = (inner: readonly unknown[]): JSONSchema => {
      const pending = { schema: {}, values: inner, depth: depth + 1 };
      queue.push(pending);
      return pending.schema;
    };
    // An object that is met many times is read once, so shared and circular values do not multiply.
    const distinct = [...new Set(values.filter((value) => typeof value === "object"))];
    const items = distinct.filter(Array.isArray).flat();
    if (items.length > 0) schema.items = describe(items);

    const rows = distinct.filter(isObject);
    const keys = keysOf(rows);
    if (keys.length === 0) continue;
    if (isMap(rows, keys)) {
      schema.additionalProperties = describe(rows.flatMap(Object.values));
    } else {
      const fields = keys.filter((key) => !isData(key)).slice(0, fieldsLeft);
      fieldsLeft -= fields.length;
      schema.properties = Object.fromEntries(fields.map((key) => [key, describe(column(rows, key))]));
      if (isAsSeen) schema.required = fields.filter((key) => column(rows, key).length === rows.length);
    }
  }
  return root;
}

function typesOf(values: readonly unknown[]): string[] {
  const found = new Set(values.map(jsonTypeOf));
  return JSON_TYPES.filter((type) => found.has(type));
}

function keysOf(rows: readonly Row[]): string[] {
  return [...new Set(rows.slice(0, MAX_SAMPLES).flatMap(Object.keys))];
}

function isData(key: string): boolean {
  return SURELY_DATA.test(key) && !STANDARD.test(key);
}

function column(rows: readonly Row[], key: string): unknown[] {
  return rows.filter((row) => Object.hasOwn(row, key)).map((row) => row[key]);
}

/** Whether the keys are data, as in a count by licence or a table by id, rather than the names of fields. */
function isMap(allRows: readonly Row[], keys: readonly string[]): boolean {
  const mostKeys = (test: (key: string) => boolean): boolean => keys.filter(test).length * 2 > keys.length;
  if (keys.length > MAX_KEYS || mostKeys(isData)) return true;

  const rows = allRows.slice(0, MAX_SAMPLES).filter((row) => Object.keys(row).length > 0);
  const values = rows.flatMap(Object.values).filter((value) => value !== null);
  const [type, otherType] = typesOf(values);
  if (type === undefined || otherType !== undefined) return false;
  // Among several objects, fields come back and data does not.
  if (rows.length >= 3 && values.length >= rows.length * keys.length * 0.75) return false;
  if (rows.length >= 3 && keys.length >= 6 && values.length <= rows.length * keys.length * 0.4) return true;

  if (type === "object" && isTable(rows, values as Row[])) return true;
  // Rows of text with capitalised headings are too common to take for maps.
  if (type === "string") return keys.some(isData);
  return keys.length > 20 || mostKeys((key) => !FIELD_STYLE.test(key));
}

/** Entries that each repeat their own key, or three or more with the same fields. */
function isTable(rows: readonly Row[], entries: readonly Row[]): boolean {
  const holdsKey = ([key, entry]: [string, unknown]): boolean => Object.values(entry ?? {}).includes(key);
  if (rows.flatMap(Object.entries).every(holdsKey)) return true;
  const width = keysOf(entries).length;
  const isFull = (entry: Row): boolean => Object.keys(entry).length === width;
  return width > 0 && rows.some((row) => Object.keys(row).length >= 3) && entries.every(isFull);
}
