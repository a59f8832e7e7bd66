import * as z from "zod";
import { type ErrorCode, SkillwrightError } from "./errors.ts";
import { isJson } from "./json.ts";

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
export function parseOrThrow<Value>(schema: z.ZodType<Value>, input: unknown, errorName: ErrorCode): Value {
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

export interface ShapeLimits {
  /** Of arrays and objects inside one another. */
  maxDepth: number;
  /** Arrays and objects in all. */
  maxContainers: number;
  /** In one object. */
  maxKeys: number;
}

/** As `findExcess`, for JSON that is still text, so that a text of nothing but brackets is never built. */
export function findExcessInText(json: string, limits: ShapeLimits): string | undefined {
  const { maxDepth, maxContainers, maxKeys } = limits;
  const outerKeys: number[] = [];
  let keys = 0;
  let containers = 0;
  let isInString = false;
  for (let index = 0; index < json.length; index++) {
    const char = json[index];
    if (char === '"') isInString = !isInString;
    else if (isInString) index += char === "\\" ? 1 : 0;
    else if (char === "]" || char === "}") keys = outerKeys.pop() ?? 0;
    else if (char === ":" && ++keys > maxKeys) return `has an object with more than ${maxKeys} keys`;
    else if (char === "[" || char === "{") {
      if (outerKeys.push(keys) > maxDepth) return `is nested more than ${maxDepth} levels deep`;
      if (++containers > maxContainers) return `has more than ${maxContainers} arrays and objects`;
      keys = 0;
    }
  }
  return undefined;
}

/** The counts are those of a body by default. */
const EMBEDDED_LIMITS: ShapeLimits = { maxDepth: MAX_DEPTH, maxContainers: 2 ** 20, maxKeys: 2 ** 18 };
/** A shorter text is cheap whatever its shape. Stored results are shorter, so none of them can block its thread. */
const MAX_UNSCANNED_CHARS = 64 * 1024;

/**
 * As `findExcess`, for the strings in a value that a run may go on to parse as JSON, such as a client tool's result or a
 * list written as text. The value's own depth must be bounded already.
 */
export function findEmbeddedExcess(root: unknown): string | undefined {
  const { maxContainers } = EMBEDDED_LIMITS;
  let containers = 0;
  function visit(value: unknown): string | undefined {
    if (isPlain(value)) {
      for (const inner of Array.isArray(value) ? value : Object.values(value)) {
        const excess = visit(inner);
        if (excess) return excess;
      }
    }
    if (typeof value !== "string" || !/^\s*[[{]/.test(value)) return undefined;
    // Brackets in the text's own strings count too, escaped or not, since those may be parsed in turn.
    for (const opening = /[[{]|u00[57]b/gi; opening.test(value); )
      if (++containers > maxContainers) return `has more than ${maxContainers} arrays and objects`;
    const excess = value.length > MAX_UNSCANNED_CHARS && findExcessInText(value, EMBEDDED_LIMITS);
    // A log may start with a bracket, and leave many open.
    return excess && isJson(value) ? excess : undefined;
  }
  return visit(root);
}
