import * as z from "zod";
import { SkillwrightError } from "./errors.ts";

/**
 * Zod would otherwise build an issue for every wrong item of an array, at a kilobyte each. Its own `validate()` stops
 * early by this flag, but gives no issue.
 */
const STOP_EARLY: z.core.ParseContextInternal<z.core.$ZodIssue> = { abortEarly: true };

/** Parses data from outside, and stops at the first value of a wrong type. */
export function parseToFirstIssue<Value>(
  schema: z.ZodType<Value>,
  input: unknown,
): { value: Value; issue?: undefined } | { issue: z.core.$ZodIssue } {
  const parsed = schema.safeParse(input, STOP_EARLY);
  return parsed.success ? { value: parsed.data } : { issue: parsed.error.issues[0] as z.core.$ZodIssue };
}

/** Throws an error with this name that says which field is at fault. */
export function parseOrThrow<Value>(schema: z.ZodType<Value>, input: unknown, errorName: string): Value {
  const parsed = parseToFirstIssue(schema, input);
  if (!parsed.issue) return parsed.value;
  const { path, message } = parsed.issue;
  throw new SkillwrightError(errorName, path.length > 0 ? `${z.core.toDotPath(path)}: ${message}` : message);
}

/** Well below the depth at which `JSON.stringify` and other recursive readers overflow the stack. */
const MAX_DEPTH = 256;

/**
 * Says how parsed JSON is too large or too deep to be validated, as in "has more than 10 values", and reads no further
 * than the limit. What `isOpaque` picks counts as one value, and so does an instance of a class.
 */
export function findExcess(
  root: unknown,
  maxValues: number,
  isOpaque: (value: object) => boolean = () => false,
): string | undefined {
  let values = 1;
  function visit(value: unknown, depth: number): string | undefined {
    if (!isPlain(value) || isOpaque(value)) return undefined;
    if (depth > MAX_DEPTH) return `is nested more than ${MAX_DEPTH} levels deep`;
    values += (Array.isArray(value) ? value : Object.keys(value)).length;
    if (values > maxValues) return `has more than ${maxValues} values`;
    for (const inner of Array.isArray(value) ? value : Object.values(value)) {
      const excess = visit(inner, depth + 1);
      if (excess) return excess;
    }
    return undefined;
  }
  return visit(root, 1);
}

function isPlain(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  return Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value));
}
