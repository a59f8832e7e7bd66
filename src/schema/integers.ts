/** How schemas apply to large integers, which are held as strings of their digits. See `core/json-integers.ts`. */

import { isLargeInteger, isUnsafeNumber } from "../core/json-integers.ts";
import type { JSONSchema } from "../domain/schema.ts";
import { type Choice, choicesIn } from "./choices.ts";
import { listOf, mapSubschemas } from "./dialect.ts";

/** Where a large number is in a value, and which types the schema names there. It may name none. */
export interface Slot {
  path: readonly (string | number)[];
  takesString: boolean;
  /** `"number"` if fractions are allowed too. */
  numeric: "integer" | "number" | undefined;
  /** The format says that it is a float, and so no id. */
  isFloat: boolean;
}

/** A time in milliseconds has this many, and so does that time scaled to nanoseconds. A rounded id nearly always has more. */
const MAX_ROUND_DIGITS = 13;

/** Whether a large number has so few significant digits that it looks like a quantity, such as 5e18, and not an id. */
export function isRound(number: number): boolean {
  return Number(number.toPrecision(MAX_ROUND_DIGITS)) === number;
}

export function hasLargeNumbers(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return isLargeInteger(value) || isUnsafeNumber(value);
  return (Array.isArray(value) ? value : Object.values(value)).some(hasLargeNumbers);
}

/** Changes each large integer and each unsafe number in a value. Gives the value itself if none is changed. */
export function mapLargeNumbers(
  schema: JSONSchema,
  root: unknown,
  change: (large: string | number, slot: Slot) => unknown,
): unknown {
  if (!hasLargeNumbers(root)) return root;
  const { top, itemOf, fieldOf } = choicesIn(schema, ["then", "else"]);

  function visit(value: unknown, choices: readonly Choice[], path: Slot["path"]): unknown {
    if (isLargeInteger(value) || isUnsafeNumber(value)) return change(value, slotOf(choices, path));
    if (typeof value !== "object" || value === null) return value;
    const entries: [string | number, unknown][] = Array.isArray(value)
      ? [...value.entries()]
      : Object.entries(value);
    const changed = entries.map(([key, inner]) => {
      if (typeof inner !== "object" && !hasLargeNumbers(inner)) return [key, inner] as const;
      const next = choices.flatMap((choice) =>
        typeof key === "number" ? itemOf(choice, key) : fieldOf(choice, key),
      );
      return [key, visit(inner, [...new Set(next)], [...path, key])] as const;
    });
    if (changed.every(([, inner], index) => inner === entries[index]?.[1])) return value;
    return Array.isArray(value) ? changed.map(([, inner]) => inner) : Object.fromEntries(changed);
  }
  return visit(root, top, []);
}

function slotOf(choices: readonly Choice[], path: Slot["path"]): Slot {
  const types = choices.flatMap(({ schema }) => {
    const listed = "const" in schema ? [schema.const] : listOf(schema.enum);
    const stated: unknown[] = [schema.type ?? listed.map((value) => typeof value)].flat();
    // Documents also write an id as `type: number, format: int64`.
    return stated.map((type) =>
      type === "number" && /^u?int/.test(String(schema.format)) ? "integer" : type,
    );
  });
  const numeric = (["number", "integer"] as const).find((type) => types.includes(type));
  const isFloat = choices.some(({ schema }) => schema.format === "float" || schema.format === "double");
  return { path, takesString: types.includes("string"), numeric, isFloat };
}

/**
 * The forms in which a validator is to try a value: as it is, then with numbers for the large integers that can only be
 * numbers, then for those in a union too. A value with no large integer has one form.
 */
export function* readingsOf(schema: JSONSchema, value: unknown): Generator<unknown> {
  yield value;
  const standInFor = createStandIns();
  for (const includesUnions of [false, true]) {
    const reading = mapLargeNumbers(schema, value, (large, { numeric, takesString }) =>
      typeof large === "string" && numeric && (includesUnions || !takesString) ? standInFor(large) : large,
    );
    if (reading !== value) yield reading;
  }
}

/** Neighbouring ids round to one number, which `uniqueItems` would take for a repeat. So each gets a number of its own. */
function createStandIns(): (digits: string) => number {
  const given = new Map<string, number>();
  const taken = new Set<number>();
  let clashes = 0;
  return (digits) => {
    const nearest = Math.max(-Number.MAX_VALUE, Math.min(Number(digits), Number.MAX_VALUE));
    let number = given.get(digits) ?? nearest;
    while (!given.has(digits) && taken.has(number))
      number = Math.trunc(nearest * (1 - ++clashes * Number.EPSILON));
    given.set(digits, number);
    taken.add(number);
    return number;
  };
}

/** Describes the first number that is given for an integer and has lost digits, by the look of it. */
export function findRounded(schema: JSONSchema, value: unknown): string | undefined {
  let problem: string | undefined;
  mapLargeNumbers(schema, value, (large, slot) => {
    if (typeof large === "number" && slot.numeric === "integer" && !isRound(large))
      problem ??= describeRounded(large, slot);
    return large;
  });
  return problem;
}

export function describeRounded(number: number, { path }: Slot): string {
  const advice =
    "Pass the integer as a string of its digits, as results give it: in quotes, and without Number() or parseInt()";
  return `${path.join(".") || "input"}: ${number} is beyond 2^53, so it may have been rounded, and was not sent. ${advice}`;
}

/** Where a schema asks for any number, a round one such as 5000000000000000000 is a quantity, and is a number again. */
export function restoreQuantities(schema: JSONSchema, value: unknown): unknown {
  return mapLargeNumbers(schema, value, (large, { numeric, takesString }) => {
    const number = Number(large);
    return numeric === "number" && !takesString && String(number) === large && isRound(number)
      ? number
      : large;
  });
}

const HOLDS_NUMBERS = /^(minimum|maximum|exclusiveM(in|ax)imum|multipleOf|const|enum)$/;

/** For a schema that was read as data: a validator wants a bound such as 9223372036854775807 as a number. */
export function restoreSchemaNumbers(given: JSONSchema): JSONSchema {
  const schema = mapSubschemas(given, restoreSchemaNumbers);
  const isNumeric = [schema.type].flat().some((type) => type === "integer" || type === "number");
  const restore = (value: unknown): unknown => (isLargeInteger(value) ? Number(value) : value);
  for (const [keyword, value] of Object.entries(schema)) {
    if (!HOLDS_NUMBERS.test(keyword) || (!isNumeric && (keyword === "const" || keyword === "enum"))) continue;
    schema[keyword] = Array.isArray(value) ? value.map(restore) : restore(value);
  }
  return schema;
}
