import { isObject, valueAtPath } from "../../../core/json.ts";
import { wordsIn } from "../../../sandbox/job.ts";
import { renderJson } from "../json.ts";
import type { Example, ExampleCall } from "./file.ts";
import { passes, type Replay } from "./replay.ts";

/**
 * Makes a recorded run small enough to review. Each cut is tried in a replay, and no value is ever made up:
 * 1. Fields of the tools' results that the code never names are dropped, if its result stays the same.
 * 2. If the run is still too large, lists are cut to a sample, and the calls that are then not made are dropped. The
 *    expected result becomes what the code gives for the sample, which has to resemble the real one.
 */

export const MAX_EXAMPLE_CHARS = 12_000;
export const MAX_EXAMPLE_CALLS = 30;
const SAMPLE_SIZES = [10, 5, 2];
const MAX_TRIALS = 200;
/** Timers really wait in a replay, so the number of trials alone does not bound the time. */
const MAX_SEARCH_MS = 60_000;

/** `example` has to pass. Gives nothing if it cannot be made small. */
export async function shrink(replay: Replay, code: string, example: Example): Promise<Example | undefined> {
  const lean = await dropUnnamedFields(replay, code, example);
  if (isSmall(lean)) return lean;
  for (const size of SAMPLE_SIZES) {
    const sampled = await cutLists(replay, code, lean, size);
    if (sampled && isSmall(sampled)) return sampled;
  }
  return undefined;
}

function isSmall(example: Example): boolean {
  return example.calls.length <= MAX_EXAMPLE_CALLS && renderJson([example]).length <= MAX_EXAMPLE_CHARS;
}

async function dropUnnamedFields(replay: Replay, code: string, example: Example): Promise<Example> {
  const words = wordsIn(code);
  const isNamed = (key: string): boolean => (/^[\w$]+$/.test(key) ? words.has(key) : code.includes(key));
  /** Fields are dropped by their path, so from every record of a list or from none. */
  const without = (isDropped: (path: string) => boolean): Example => {
    function prune(value: unknown, path: string): unknown {
      if (Array.isArray(value)) return value.map((item) => prune(item, path));
      if (!isObject(value)) return value;
      const pathOf = (key: string): string => `${path}.${key}`;
      const kept = Object.entries(value).filter(([key]) => isNamed(key) || !isDropped(pathOf(key)));
      return Object.fromEntries(kept.map(([key, field]) => [key, prune(field, pathOf(key))]));
    }
    return withResults(example, (call) => prune(call.result, call.function));
  };

  const unnamed = new Set<string>();
  without((path) => !unnamed.add(path));
  const dropped = await dropAllPossible([...unnamed], (paths) =>
    passes(
      replay,
      without((path) => paths.has(path)),
    ),
  );
  return without((path) => dropped.has(path));
}

async function cutLists(
  replay: Replay,
  code: string,
  whole: Example,
  size: number,
): Promise<Example | undefined> {
  const telling = wordsIn(code + JSON.stringify([whole.input, whole.result]));
  function cut(value: unknown): unknown {
    if (Array.isArray(value)) return sample(value, size, telling).map(cut);
    if (!isObject(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, cut(field)]));
  }
  const { calls } = withResults(whole, (call) => cut(call.result));
  // While it is not known which calls are still made, none of them is required.
  const optional = (some: readonly ExampleCall[]): ExampleCall[] =>
    some.map((call) => ({ ...call, readOnly: true }));

  const replayed = await replay({ ...whole, calls: optional(calls) });
  if (replayed.error || !resembles(replayed.result, whole.result)) return undefined;
  const note = `Cut down from a larger run: lists in the calls' results keep at most ${size} items.`;
  const example = { note, ...whole, result: replayed.result };
  const except = (some: ReadonlySet<ExampleCall>): ExampleCall[] => calls.filter((call) => !some.has(call));
  const unused = await dropAllPossible(calls, (some) =>
    passes(replay, { ...example, calls: optional(except(some)) }),
  );
  example.calls = except(unused);
  return callsAsMuch(example, whole) && (await passes(replay, example)) ? example : undefined;
}

function withResults(example: Example, change: (call: ExampleCall) => unknown): Example {
  return { ...example, calls: example.calls.map((call) => ({ ...call, result: change(call) })) };
}

/**
 * Picks items that differ in what the code may test: a field with few values, such as a status, or whether a field's value
 * is `telling`, as the customer that the input names is. So a filter still has items to keep and items to reject.
 */
function sample(items: readonly unknown[], size: number, telling: ReadonlySet<string>): readonly unknown[] {
  if (items.length <= size) return items;
  const records = items.map((item) => Object.entries(isObject(item) ? item : { item }));
  const values = new Map<string, Set<string>>();
  for (const [key, value] of records.flat())
    values.set(key, (values.get(key) ?? new Set()).add(JSON.stringify(value)));
  const traitOf = ([key, value]: [string, unknown]): string => {
    const text = JSON.stringify(value);
    const isTelling = [...wordsIn(text)].every((word) => telling.has(word));
    return `${key} ${(values.get(key)?.size ?? 0) <= size / 2 ? text : isTelling}`;
  };

  const seen = new Set<string>();
  const novel = records.flatMap((fields, index) => {
    const traits = fields.map(traitOf).join();
    return seen.has(traits) || !seen.add(traits) ? [] : index;
  });
  const evenlySpaced = Array.from({ length: size }, (_, step) => Math.floor((step * items.length) / size));
  const picked = new Set([...new Set([...novel, ...evenlySpaced])].slice(0, size));
  return items.filter((_, index) => picked.has(index));
}

/** Whether a result has the form of the real one, and is not empty, zero or false where that one was not. */
function resembles(value: unknown, real: unknown): boolean {
  if (Array.isArray(real)) return Array.isArray(value) && value.length > 0 === real.length > 0;
  if (!isObject(real)) return typeof value === typeof real && Boolean(value) === Boolean(real);
  if (!isObject(value)) return false;
  // An object may be a map, which has fewer keys for fewer items.
  const keys = Object.keys(value);
  const fits = (key: string): boolean =>
    Object.hasOwn(real, key) && resembles(value[key], valueAtPath(real, [key]));
  return keys.length > 0 === Object.keys(real).length > 0 && keys.every(fits);
}

/** Whether each function is still called, and more than once if it was: a loop over pages has to stay a loop. */
function callsAsMuch(example: Example, whole: Example): boolean {
  const count = ({ calls }: Example, name: string): number =>
    calls.filter((call) => call.function === name).length;
  const names = new Set(whole.calls.map((call) => call.function));
  return [...names].every((name) => count(example, name) >= Math.min(2, count(whole, name)));
}

/** Tries to drop all the items, then each half, and so on. Gives those that could be dropped together. */
async function dropAllPossible<Item>(
  items: readonly Item[],
  worksWithout: (dropped: ReadonlySet<Item>) => Promise<boolean>,
): Promise<ReadonlySet<Item>> {
  const deadline = performance.now() + MAX_SEARCH_MS;
  const groups = items.length > 0 ? [items] : [];
  let dropped = new Set<Item>();
  for (const [trial, group] of groups.entries()) {
    if (trial >= MAX_TRIALS || performance.now() > deadline) break;
    const more = new Set([...dropped, ...group]);
    const half = Math.ceil(group.length / 2);
    if (await worksWithout(more)) dropped = more;
    else if (group.length > 1) groups.push(group.slice(0, half), group.slice(half));
  }
  return dropped;
}
