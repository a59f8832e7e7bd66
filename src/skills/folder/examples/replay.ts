import { isDeepStrictEqual } from "node:util";
import type { ScriptRunner } from "../../../code-mode/runner.ts";
import type { ErrorInfo } from "../../../core/errors.ts";
import { decodeJson, encodeJson, isObject, valueAtPath } from "../../../core/json.ts";
import { preview } from "../../../core/preview.ts";
import type { CallRecord, Recording } from "../../../domain/journal.ts";
import type { Example, ExampleCall } from "./file.ts";

const DEFAULT_DATE = "2000-01-01T00:00:00Z";
/** Not the machine's, so that an example passes or fails alike everywhere. */
const DEFAULT_TIME_ZONE = "UTC";
const DEFAULT_SEED = "0".repeat(32);
const MAX_SHOWN_CHARS = 200;

export type Replayed = { result: unknown; error?: undefined } | { error: ErrorInfo };

/** Runs one skill's code with an example's input, and answers its calls from the example. No tool runs. */
export type Replay = (example: Example) => Promise<Replayed>;

export async function replayerOf(runner: ScriptRunner, source: string): Promise<Replay> {
  const facts = await runner.inspect(source);
  // A call with no answer only defines its function, which the runner does not know while that function's source is down.
  const unanswered = (facts.error ? [] : facts.functions)
    .filter((name) => name.startsWith("external_"))
    .map((name) => ({ name, args: "" }));

  return async ({ input, date = DEFAULT_DATE, timeZone = DEFAULT_TIME_ZONE, seed = DEFAULT_SEED, calls }) => {
    const recording: Recording = {
      // With no source of its own, the recording lets the code make its calls in any order.
      source: "",
      input: encodeJson(input, "input"),
      seed,
      timeZone,
      turns: [date].flat().map((text) => ({ now: Date.parse(text), elapsed: 0, settled: [] })),
      calls: [...calls.map(toRecord), ...unanswered].map((call, index) => ({ ...call, index })),
    };
    const answer = await runner.dryRun({ source, input }, recording);
    return answer.error ? answer : { result: decodeJson(answer.value) };
  };
}

function toRecord({ function: name, args, readOnly, result, error }: ExampleCall): Omit<CallRecord, "index"> {
  const answer = error ? { error } : { value: encodeJson(result, "result") };
  return { name, args: encodeJson(args, "args"), readOnly, answer };
}

export async function passes(replay: Replay, example: Example): Promise<boolean> {
  const replayed = await replay(example);
  return !replayed.error && isDeepStrictEqual(replayed.result, example.result);
}

export interface Difference {
  path: (string | number)[];
  expected: unknown;
  got: unknown;
}

/** The innermost places at which two JSON values differ. */
export function differencesOf(expected: unknown, got: unknown, path: Difference["path"] = []): Difference[] {
  const areLists = Array.isArray(expected) && Array.isArray(got);
  if (!areLists && !(isObject(expected) && isObject(got)))
    return isDeepStrictEqual(expected, got) ? [] : [{ path, expected, got }];
  return [...new Set([expected, got].flatMap((value) => Object.keys(value as object)))].flatMap((key) =>
    differencesOf(valueAtPath(expected, [key]), valueAtPath(got, [key]), [
      ...path,
      areLists ? Number(key) : key,
    ]),
  );
}

/** @example "result.orders[0].total: expected 12, got 7" */
export function describeDifference({ path, expected, got }: Difference): string {
  const steps = path.map((key) =>
    /^[a-z_$][\w$]*$/i.test(`${key}`) ? `.${key}` : `[${JSON.stringify(key)}]`,
  );
  return `result${steps.join("")}: expected ${show(expected)}, got ${show(got)}`;
}

export function describeCall(call: ExampleCall): string {
  return `${call.function}(${call.args === undefined ? "" : show(call.args)})`;
}

function show(value: unknown): string {
  return preview(JSON.stringify(value) ?? "nothing", MAX_SHOWN_CHARS);
}
