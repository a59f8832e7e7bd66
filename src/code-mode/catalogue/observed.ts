/** Learns the shapes of results that tools do not describe. */

import { BoundedMap } from "../../core/bounded-map.ts";
import { cached } from "../../core/cached.ts";
import { decodeJson, isObject, type JsonText } from "../../core/json.ts";
import type { CallRecord } from "../../domain/journal.ts";
import { isNews, KEPT_SAMPLES, mergeShapes, type Shape } from "../../domain/shape.ts";
import { isServerTool, type Tool } from "../../domain/tool.ts";
import type { UsageStore } from "../../domain/usage.ts";
import { inferShape } from "../stubs/infer-schema.ts";
import { hasVagueResult } from "./lines.ts";

export type ShapeStore = Pick<UsageStore, "shapes" | "addShapes">;

/** In memory, for all tools and tenants together. */
const MAX_SHAPES = 2000;
/** How many results of each function are read for one script, and how much text in all. */
const MAX_RESULTS = 12;
const MAX_CHARS = 4 * 1024 * 1024;
/** Once a function's results come to this, no further one is read. */
const ENOUGH_CHARS = 256 * 1024;
/** How much of a result is read. */
const SAMPLE = { items: 20, keys: 200, depth: 9 };

/** Any other key could be a person's name, or words that a stranger wants the model to read. */
const FIELD_NAME = /^[_$@]*[A-Za-z][\w-]*$/;
const ID_FIELD = /^(id|sku|uuid)$|_id$|[a-z]Id$/;
const STRING_VALUE = /"[\w$@-]+"(?!:)/g;

/** The shapes of what one script's calls gave. A client's tool is left out, since its results are one user's words. */
export function shapesIn(
  calls: readonly CallRecord[],
  functions: ReadonlyMap<string, Tool>,
): Map<string, Shape> {
  return shapesOf(
    calls.filter(({ name, args }) => {
      // Such a call gives a whole HTTP response, which is not the function's usual result.
      if (args.includes('"$response":true')) return false;
      const tool = functions.get(name);
      return tool && isServerTool(tool) && hasVagueResult(tool);
    }),
  );
}

/**
 * The keys in some calls' results that are surely fields: those of a record with an id, unless they are also a value
 * somewhere, as the keys of a table by name would be.
 */
export function recordFieldsIn(calls: readonly CallRecord[]): string[] {
  const keys = new Set<string>();
  const shapes = [...shapesOf(calls).values()];
  for (const { properties = {}, items, additionalProperties } of shapes) {
    const fields = Object.entries(properties);
    if (fields.some(([key, { type }]) => ID_FIELD.test(key) && (type === "string" || type === "number")))
      for (const [key] of fields) keys.add(key);
    shapes.push(...Object.values(properties), ...[items, additionalProperties].flatMap((part) => part ?? []));
  }
  const texts =
    keys.size > 0
      ? calls.flatMap(({ args, answer }) => [args, answer?.error ? "" : (answer?.value ?? "")])
      : [];
  const values = new Set(texts.flatMap(stringsIn));
  return [...keys].filter((key) => !values.has(key));
}

/** The strings in JSON text that are not keys, and could be taken for one. */
function stringsIn(json: JsonText): string[] {
  return json.match(STRING_VALUE)?.map((text) => text.slice(1, -1)) ?? [];
}

/** The strings in parsed data that are not keys. */
function stringsOf(data: object): Set<string> {
  const strings = new Set<string>();
  const unread = [data];
  for (let next = unread.pop(); next; next = unread.pop()) {
    for (const value of Object.values(next)) {
      if (typeof value === "string") strings.add(value);
      else if (typeof value === "object" && value !== null) unread.push(value);
    }
  }
  return strings;
}

function shapesOf(calls: readonly CallRecord[]): Map<string, Shape> {
  const results = new Map<string, { args: JsonText; value: JsonText }[]>();
  for (const { name, args, answer } of calls)
    if (answer && !answer.error && answer.value !== "")
      cached(results, name, () => []).push({ args, value: answer.value });

  let room = MAX_CHARS;
  const read = [...results].map(([name, all]) => {
    const enoughAt = room - ENOUGH_CHARS;
    const some = spreadBySize(all).filter(({ value }) => {
      const fits = value.length <= room && room >= enoughAt;
      if (fits) room -= value.length;
      return fits;
    });
    return { name, some: some.map(({ args, value }) => ({ args, data: decodeJson(value) })) };
  });
  const values = stringsOf(read.map(({ some }) => some.map(({ data }) => data)));
  return new Map(
    read.flatMap(({ name, some }) => {
      const samples = some.map(({ args, data }) =>
        sample(data, { given: new Set(stringsIn(args)), values }, 0),
      );
      return samples.length > 0 ? [[name, inferShape(samples)] as const] : [];
    }),
  );
}

/** A few results, from the longest to the shortest. Results with different fields mostly differ in length. */
function spreadBySize<Result extends { value: JsonText }>(results: readonly Result[]): Result[] {
  const sorted = results.toSorted((a, b) => b.value.length - a.value.length);
  const step = Math.max(1, (sorted.length - 1) / (MAX_RESULTS - 1));
  return sorted.slice(0, MAX_RESULTS).map((_, index) => sorted[Math.round(index * step)] as Result);
}

interface Strings {
  /** In the call's arguments, as when `{user: "ada"}` is answered by `{ada: …}`. */
  given: ReadonlySet<string>;
  /** In the script's results. An object whose keys are all among these is a table, such as a count by status. */
  values: ReadonlySet<string>;
}

/** A bounded part of a value. Each key that may be data becomes a number, which `inferShape` never shows. */
function sample(value: unknown, strings: Strings, depth: number): unknown {
  if (depth === SAMPLE.depth) return null;
  const inner = (part: unknown): unknown => sample(part, strings, depth + 1);
  if (Array.isArray(value)) return value.slice(0, SAMPLE.items).map(inner);
  if (!isObject(value)) return value;
  const keys = Object.keys(value).slice(0, SAMPLE.keys);
  const isTable = keys.every((key) => strings.values.has(key));
  const isField = (key: string): boolean => !isTable && FIELD_NAME.test(key) && !strings.given.has(key);
  return Object.fromEntries(keys.map((key, index) => [isField(key) ? key : index, inner(value[key])]));
}

const samplesInMemory = new BoundedMap<string, Shape[]>(MAX_SHAPES);
const toolIds = new WeakMap<Tool, string>();

/** For code mode without a storage. Shapes belong to the tool objects, since unrelated tools may share a name. */
export function shapesInMemory(functions: ReadonlyMap<string, Tool>, tenant: string): ShapeStore {
  const keyOf = (name: string): string =>
    `${cached(toolIds, functions.get(name) as Tool, () => crypto.randomUUID())} ${tenant}`;
  const samplesOf = (name: string): Shape[] => samplesInMemory.get(keyOf(name)) ?? [];
  return {
    async shapes(names) {
      const seen = names.filter((name) => samplesOf(name).length > 0);
      return new Map(seen.map((name) => [name, mergeShapes(samplesOf(name))]));
    },
    async addShapes(shapes) {
      for (const [name, shape] of shapes)
        if (isNews(shape, samplesOf(name)))
          samplesInMemory.set(keyOf(name), [...samplesOf(name), shape].slice(-KEPT_SAMPLES));
    },
  };
}
