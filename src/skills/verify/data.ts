// Ways to look through the JSON of calls and results, for the checks.

import { isObject } from "../../core/json.ts";
import { ANY_ITEM } from "../../sandbox/guest/contract.ts";

/** A value with nothing inside it: a scalar, or an empty list or object. */
export interface Leaf {
  path: string[];
  /** The nearest key above it that is not a list's index. */
  key: string;
  value: unknown;
  /** The nearest object that holds it. */
  holder?: Record<string, unknown>;
}

/** Deeper than this, a value is taken for a leaf. */
const MAX_DEPTH = 32;

export function* leavesOf(
  value: unknown,
  place: Omit<Leaf, "value"> = { path: [], key: "" },
): Generator<Leaf> {
  const entries =
    typeof value === "object" && value && place.path.length < MAX_DEPTH ? Object.entries(value) : [];
  if (entries.length === 0) yield { ...place, value };
  for (const [key, inner] of entries)
    yield* leavesOf(inner, {
      ...(isObject(value) ? { key, holder: value } : place),
      path: [...place.path, key],
    });
}

export function someLeaf(value: unknown, test: (leaf: Leaf) => boolean): boolean {
  for (const leaf of leavesOf(value)) if (test(leaf)) return true;
  return false;
}

/** The objects and lists that a path leads to. `ANY_ITEM` leads to every item of a list, and every value of an object. */
export function objectsAt(value: unknown, path: readonly string[]): Record<string, unknown>[] {
  if (typeof value !== "object" || value === null) return [];
  const [key, ...rest] = path;
  const fields = value as Record<string, unknown>;
  if (key === undefined) return [fields];
  const inner = key === ANY_ITEM ? Object.values(fields) : Object.hasOwn(fields, key) ? [fields[key]] : [];
  return inner.flatMap((item) => objectsAt(item, rest));
}

/** As in `external_list().rows[].total`. */
export function describeField(tool: string, path: readonly string[]): string {
  return `${tool}()${path.map((key) => (key === ANY_ITEM ? "[]" : `.${key}`)).join("")}`;
}

/** Lets one pattern match `nextCursor`, `next-cursor` and `NEXT_CURSOR`. */
export function snakeCase(key: string): string {
  return key
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .replace(/[^\p{L}\d]+/gu, "_")
    .replace(/^_|_$/g, "")
    .toLowerCase();
}

/** Whether the key is one under which a tool or a script reports a failure. */
export function isErrorKey(key: string): boolean {
  return /^(err|errors?|error_\w+|warnings?|exception|fault|failure|message|msg|detail)$/.test(
    snakeCase(key),
  );
}

export function sharesWord(a: string, b: string): boolean {
  const words = snakeCase(a).split("_");
  return snakeCase(b)
    .split("_")
    .some((word) => word.length > 2 && words.includes(word));
}

/** Some tools return their failures, as in `{ error: "Service is down" }` or `{ ok: false }`. Gives what such a result says. */
export function findReturnedFailure(result: unknown): string | undefined {
  if (!isObject(result)) return undefined;
  const { ok, success, error, errors } = result;
  const hasFailed =
    ok === false || success === false || Boolean(error) || (Array.isArray(errors) && errors.length > 0);
  const isAboutFailure = ([key, value]: [string, unknown]): boolean =>
    value === null || isErrorKey(key) || /^(ok|success|status|code|status_?code)$/i.test(key);
  return hasFailed && Object.entries(result).every(isAboutFailure) ? JSON.stringify(result) : undefined;
}
