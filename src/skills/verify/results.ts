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
const BLANK_TEXT = /^\W*$|^\W*0[.,]?0*\W*$|^(unknown|none|n\/a)$|\b(undefined|NaN|Invalid Date)\b/i;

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

/** Whether the result tells nothing that came from a tool, as `{ customer: input.customer, count: 0, orders: [] }` does not. */
export function isNothing({ result, input, calls, shape }: Trial): boolean {
  const given = [...leavesOf(input)];
  const literals = new Set<unknown>(shape.literals.map(({ value }) => value));
  const isEcho = ({ key, value }: Leaf): boolean =>
    given.some((leaf) => leaf.value === value && (typeof value === "string" || leaf.key === key));
  const isInResults = (value: unknown): boolean =>
    calls.some((call) => someLeaf(call.result, (leaf) => leaf.value === value));
  const isFixed = ({ value }: Leaf): boolean =>
    typeof value === "boolean" || (typeof value === "string" && literals.has(value) && !isInResults(value));

  const hadEffect = calls.some(
    ({ name, readOnly, error }) => !readOnly && error === undefined && !skillNameOf(name),
  );
  const hadData = calls.some(({ result }) =>
    someLeaf(result, (leaf) => !isBlank(leaf) && leaf.value !== false),
  );
  const saysSomething = someLeaf(result, (leaf) => !isBlank(leaf) && !isEcho(leaf) && !isFixed(leaf));
  if (saysSomething) return !hadData && !hadEffect && calls.length > 0;

  // What is left are verdicts, such as `{ late: false }` or `"done"`, and the input given back.
  if (someLeaf(result, (leaf) => isBlank(leaf) || /^err/i.test(leaf.key))) return true;
  const foundNoRows = calls.every((call) => someLeaf(call.result, (leaf) => Array.isArray(leaf.value)));
  return (foundNoRows && !hadData) || (!hadEffect && !(hadData && someLeaf(result, isFixed)));
}

/** Whether `after` has data in a place where `before` is blank or has no field. An error that appears is no data. */
export function fillsBlank(before: unknown, after: unknown): boolean {
  return someLeaf(before, (leaf) => {
    if (!isBlank(leaf) || isErrorKey(leaf.key)) return false;
    const now = valueAtPath(after, leaf.path);
    if (now === undefined) return leaf.key === "undefined" && after !== undefined;
    return (
      !isDeepStrictEqual(now, leaf.value) &&
      someLeaf(now, (inner) => !isBlank(inner) && !isErrorKey(inner.key))
    );
  });
}
