// Finds the fields of the input that the code ignores, by replaying it with each one changed.

import { isObject, valueAtPath } from "../../core/json.ts";
import type { Findings } from "../../domain/skill.ts";
import type { Flow } from "../../sandbox/types.ts";
import { leavesOf, snakeCase, someLeaf } from "./data.ts";
import type { Trial } from "./trial.ts";

/** Each try is a replay. The first usually settles it. */
const MAX_TRIES = 8;
/** An input with more values than this has only its top-level fields changed. */
const MAX_PARTS = 20;

/** The names of fields that a script may have good reason only to hand back. */
const LABEL =
  /(^|_)(title|label|name|heading|caption|prefix|suffix|greeting|currency|unit|note|message|comment|text|reason|tag|ref|reference)$/;

export interface InputFindings extends Findings {
  /** For each top-level field, the tools' parameters that it was seen to reach. */
  flows: Map<string, Flow[]>;
}

/** `vocabulary` has the names of the tools' parameters and fields, in lower case. */
export async function checkInputs(trial: Trial, vocabulary: ReadonlySet<string>): Promise<InputFindings> {
  const findings: InputFindings = { checks: [], doubts: [], flows: new Map() };
  const parts = partsOf(trial.input);
  for (const path of parts.length > MAX_PARTS ? Object.keys(trial.input).map((key) => [key]) : parts) {
    const about = ["input", ...path].join(".");
    const effect = await effectOf(trial, path, vocabulary);
    if (effect === "none") {
      const advice = `Changing ${about} changes neither the calls nor the answer. Use it, or take it out of the code and the input.`;
      findings.doubts.push({ check: "inputs", about, advice });
    } else findings.checks.push({ check: "inputs", about });
    if (effect === "calls" && path.length === 1)
      findings.flows.set(path[0] as string, flowsOf(trial, trial.input[path[0] as string]));
  }
  return findings;
}

/** The paths of the input's values. A list is one value. */
function partsOf(object: Record<string, unknown>): string[][] {
  return Object.entries(object).flatMap(([key, value]) =>
    isObject(value) && Object.keys(value).length > 0 ? partsOf(value).map((path) => [key, ...path]) : [[key]],
  );
}

async function effectOf(
  trial: Trial,
  path: readonly string[],
  vocabulary: ReadonlySet<string>,
): Promise<"calls" | "result" | "none"> {
  const value = valueAtPath(trial.input, path);
  let isEchoed = false;
  for (const other of othersFor(trial, value, path).slice(0, MAX_TRIES)) {
    const input = withValue(trial.input, path, other);
    const replayed = await trial.replay({ input });
    if (replayed.diverged) return "calls";
    if (replayed.answer.error) {
      // Failing before it has looked at any result shows only that it validates the field.
      if ((await trial.replay({ input, traces: true })).reads?.length !== 0) return "result";
    } else if (trial.differs(replayed)) {
      if (!isOnlyEchoed(trial.result, replayed.result, value, other)) return "result";
      isEchoed = true;
    }
  }
  // A label may be only handed back. A field or a value that the tools or the code have too was meant to select something.
  const isSelector =
    vocabulary.has(path.at(-1)?.toLowerCase() ?? "") ||
    trial.shape.literals.some((literal) => literal.value === value) ||
    trial.calls.some(({ args, result }) => someLeaf([args, result], (leaf) => leaf.value === value));
  return isEchoed && LABEL.test(snakeCase(path.at(-1) ?? "")) && !isSelector ? "result" : "none";
}

/** Other values for the field, the likeliest to change something first. */
function othersFor(trial: Trial, value: unknown, [field]: readonly string[]): unknown[] {
  if (typeof value !== "string") return variantsOf(value);
  const compared = trial.shape.inputs.find(({ name }) => name === field)?.comparedWith ?? [];
  const literals = trial.shape.literals.flatMap((literal) =>
    typeof literal.value === "string" ? literal.value : [],
  );
  const others = new Set([...variantsOf(value), ...compared, ...neighboursOf(trial, value), ...literals]);
  return [...others].filter((other) => other !== value);
}

/** Values of the same form, so that the script's own validation lets them through. */
function variantsOf(value: unknown): unknown[] {
  if (typeof value === "boolean") return [!value];
  if (typeof value === "number")
    return [value + 1, value > 1 ? 1 : 2, Math.abs(value) * 1000 + 1e6, value / 2, 0, -1e9].filter(
      (other) => other !== value,
    );
  if (typeof value === "string") {
    if (/^\d{4}-\d\d/.test(value)) return ["2092", "1972"].map((year) => year + value.slice(4));
    const shifted = value.replace(/[\p{L}\d]/u, (first) =>
      /\d/.test(first) ? `${(Number(first) % 9) + 1}` : /[qQ]/.test(first) ? "x" : "q",
    );
    return [shifted, `${value}x`];
  }
  if (!Array.isArray(value)) return value === null ? [1, "x"] : [{ x: 1 }];
  if (value.length === 0) return [["x"], [1]];
  const withFirst = (first: unknown): unknown[] => [first, ...value.slice(1)];
  const [first] = value;
  const changed = isObject(first)
    ? partsOf(first).map((path) => withValue(first, path, variantsOf(valueAtPath(first, path))[0]))
    : variantsOf(first);
  return [value.slice(1), [], ...changed.map(withFirst)];
}

/** A few of the other values that the results have under the keys that hold this one. */
function neighboursOf({ data: leaves }: Trial, value: string): unknown[] {
  const keys = new Set(leaves.filter((leaf) => leaf.value === value).map(({ key }) => key));
  const values = leaves
    .filter((leaf) => keys.has(leaf.key) && leaf.value !== value)
    .map((leaf) => leaf.value);
  return [...new Set(values)].slice(0, 2);
}

/** Whether the two results differ only where they quote the field. */
function isOnlyEchoed(before: unknown, after: unknown, value: unknown, other: unknown): boolean {
  if (JSON.stringify(before) === JSON.stringify(after)) return true;
  if (JSON.stringify(before) === JSON.stringify(value) && JSON.stringify(after) === JSON.stringify(other))
    return true;
  if (typeof before === "string" && typeof after === "string")
    return (
      typeof value !== "object" &&
      before.includes(`${value}`) &&
      after.replaceAll(`${other}`, () => `${value}`) === before
    );
  if (!before || !after || typeof before !== "object" || typeof after !== "object") return false;
  const [was, is] = [Object.entries(before), Object.entries(after)];
  return (
    was.length === is.length &&
    was.every((entry, at) => entry.every((part, side) => isOnlyEchoed(part, is[at]?.[side], value, other)))
  );
}

function flowsOf({ calls }: Trial, value: unknown): Flow[] {
  return calls.flatMap(({ name, args }) =>
    [...leavesOf(args)].filter((leaf) => leaf.value === value).map(({ path }) => ({ tool: name, path })),
  );
}

function withValue(
  object: Record<string, unknown>,
  [key = "", ...rest]: readonly string[],
  value: unknown,
): Record<string, unknown> {
  return { ...object, [key]: rest.length === 0 ? value : withValue(Object(object[key]), rest, value) };
}
