// Whether an execution proves anything: what its calls and its result have to be like.

import { isDeepStrictEqual } from "node:util";
import { valueAtPath } from "../../core/json.ts";
import { preview } from "../../core/preview.ts";
import type { Answer, CallRecord } from "../../domain/journal.ts";
import type { Findings } from "../../domain/skill.ts";
import { skillNameOf } from "../function-names.ts";
import { isErrorKey, type Leaf, leavesOf, someLeaf } from "./data.ts";
import type { Trial } from "./trial.ts";

const NAN = /\bNaN\b/;
/** No text, a lone zero as in "0.00 USD", or what JavaScript makes of a missing value. */
const BLANK_TEXT =
  /^[^\p{L}\p{N}\p{So}]*$|^\D{0,40}(?<!\p{L})0([.,]0+)?(?!\p{L})\D{0,80}$|^(unknown|none|n\/a)$|\b(undefined|NaN|Invalid Date)\b/iu;
const SAYS_NONE = /^(no|nothing|none) |not found/i;

export function checkCalls({ calls }: Trial): Findings {
  if (calls.length === 0)
    return doubt(
      "calls",
      "It called no tool, so nothing shows that it is right. Get the answer from a tool.",
    );
  const findings: Findings = { checks: [{ check: "calls" }], doubts: [] };
  for (const about of new Set(calls.map(({ name }) => name))) {
    const errors = calls.filter(({ name }) => name === about).map(({ error }) => error);
    if (errors.includes(undefined)) findings.checks.push({ check: "calls", about });
    else {
      const advice = `Every call of ${about} failed (${preview(errors[0] ?? "", 100)}). Fix the call, and do not hide its error.`;
      findings.doubts.push({ check: "calls", about, advice });
    }
  }
  return findings;
}

export function checkResult(trial: Trial): Findings {
  const nanAt = findNaN(trial.answer, trial.recording);
  if (nanAt) return doubt("result", `${nanAt} is NaN. Fix the arithmetic, or the field that it reads.`);
  if (isNothing(trial))
    return doubt(
      "result",
      "Its result is empty, as a wrong filter's would be. Run it on an input that finds something.",
    );
  return { checks: [{ check: "result" }], doubts: [] };
}

export function doubt(check: Findings["doubts"][number]["check"], advice: string): Findings {
  return { checks: [], doubts: [{ check, advice }] };
}

/** Where the result has a `NaN`, as a number or in a text such as `"$NaN"` that did not come from outside the script. */
export function findNaN(
  answer: Answer,
  given: { input: string; calls: readonly CallRecord[] },
): string | undefined {
  if (answer.error) return undefined;
  if (answer.nanAt || !NAN.test(answer.value)) return answer.nanAt;
  const isQuoted =
    NAN.test(given.input) ||
    given.calls.some(({ answer }) => answer && !answer.error && NAN.test(answer.value));
  return isQuoted ? undefined : "Part of the result";
}

/** What a script gives where it had no data: nothing, zero, an empty list, or text such as `"undefined"`. */
export function isBlank({ value, key }: Pick<Leaf, "value" | "key">): boolean {
  if (key === "undefined") return true;
  if (typeof value === "string") return BLANK_TEXT.test(value);
  return typeof value === "object"
    ? Object.keys(value ?? {}).length === 0
    : value === 0 || value === undefined;
}

/**
 * Whether the result tells nothing that came from a tool. `{ customer: input.customer, count: 0, orders: [] }` is nothing.
 * A verdict such as `{ late: false }` is something, and so is `"done"` after a side effect.
 */
export function isNothing(trial: Trial): boolean {
  const { calls, result } = trial;
  const hadEffect = calls.some(
    ({ name, readOnly, error }) => !readOnly && error === undefined && !skillNameOf(name),
  );
  const hadData = calls.some((call) =>
    someLeaf(call.result, (leaf) => !isBlank(leaf) && leaf.value !== false),
  );
  const classify = classifierFor(trial);
  const found = new Set<ReturnType<typeof classify>>();
  if (someLeaf(result, (leaf) => found.add(classify(leaf)).has("data")))
    return calls.length > 0 && !hadData && !hadEffect;

  if (found.has("empty") || (found.has("null") && !found.has("verdict"))) return true;
  const foundNoRows =
    !hadData && calls.every((call) => someLeaf(call.result, ({ value }) => Array.isArray(value)));
  return foundNoRows || !(hadEffect || (hadData && found.has("verdict")));
}

/** A `verdict` is a boolean, or text from the code. `aside` is the input given back, the time, or an error that did not occur. */
function classifierFor(trial: Trial): (leaf: Leaf) => "data" | "verdict" | "empty" | "null" | "aside" {
  const { input, shape, result, recording } = trial;
  const literals = new Set<unknown>(shape.literals.map(({ value }) => value));
  const now = recording.turns.at(-1)?.now ?? Date.now();
  const given = new Set<unknown>();
  let [inData, inResult]: (Set<unknown> | undefined)[] = [];
  for (const value of Object.values(input)) {
    const leaves = [...leavesOf(value)];
    // Picking some of a list's items is an answer. Giving them all back is not.
    inResult ??= Array.isArray(value) ? new Set([...leavesOf(result)].map((leaf) => leaf.value)) : undefined;
    if (!Array.isArray(value) || leaves.every((leaf) => inResult?.has(leaf.value)))
      for (const leaf of leaves) given.add(leaf.value);
  }

  return (leaf) => {
    const { key, value } = leaf;
    if (/^(err|warn)/i.test(key)) return isBlank(leaf) || value === false ? "aside" : "empty";
    if (value === null || value === undefined) return "null";
    if (isBlank(leaf)) return "empty";
    if (given.has(value) && (typeof value === "string" || input[key] === value)) return "aside";
    if (typeof value === "boolean") return "verdict";
    const isTime =
      typeof value === "number" ? Math.abs(value - now) < 60_000 : /^\d{4}-\d\d-\d\d/.test(String(value));
    if (!isTime && !(typeof value === "string" && (literals.has(value) || SAYS_NONE.test(value))))
      return "data";
    inData ??= new Set(trial.data.map((other) => other.value));
    if (inData.has(value)) return "data";
    if (isTime)
      return typeof value === "number" || Math.abs(Date.parse(String(value)) - now) < 60_000
        ? "aside"
        : "data";
    return SAYS_NONE.test(String(value)) ? "empty" : "verdict";
  };
}

/** The blanks in `before` at whose places `after` has data. An error that appears is no data. */
export function filledBlanks(before: unknown, after: unknown): Leaf[] {
  return [...leavesOf(before)].filter((leaf) => {
    if (!isBlank(leaf) || isErrorKey(leaf.key)) return false;
    const now = valueAtPath(after, leaf.path);
    if (now === undefined) return leaf.key === "undefined" && after !== undefined;
    return (
      !isDeepStrictEqual(now, leaf.value) &&
      someLeaf(now, (inner) => !isBlank(inner) && !isErrorKey(inner.key))
    );
  });
}
