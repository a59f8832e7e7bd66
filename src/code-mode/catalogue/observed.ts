import { BoundedMap } from "../../core/bounded-map.ts";
import { decodeJson, isObject, type JsonText } from "../../core/json.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import type { Tool } from "../../domain/tool.ts";
import { inferSchema } from "../stubs/index.ts";

/** The shapes of what tools without an output schema have given, for each tenant, in this process's memory. */

/** For all tools and tenants together. */
const MAX_SHAPES = 2000;
const MAX_RESULT_CHARS = 8 * 1024 * 1024;
const REFRESH_MS = 10 * 60 * 1000;
/** How much of a result is read. */
const SAMPLE = { items: 20, keys: 200, depth: 9 };

/** Any other key could be a person's name, or words that a stranger wants the model to read. */
const FIELD_NAME = /^[_$@]*[A-Za-z][\w-]*$/;
const STRING_VALUE = /"[\w$@-]+"(?!:)/g;

interface Observation {
  schema: JSONSchema;
  chars: number;
  at: number;
}

const observations = new BoundedMap<string, Observation>(MAX_SHAPES);
const toolIds = new WeakMap<Tool, string>();

export function observedShape(tool: Tool, tenant: string): JSONSchema | undefined {
  return observations.get(keyOf(tool, tenant))?.schema;
}

/** Notes a result's shape, if the last result read is old or was much smaller, as an empty list is. Most calls skip this. */
export function observe(tool: Tool, tenant: string, args: JsonText, result: JsonText): void {
  if (tool.outputSchema || result === "" || result.length > MAX_RESULT_CHARS) return;
  const key = keyOf(tool, tenant);
  const last = observations.get(key);
  if (last && result.length < last.chars * 2 && Date.now() - last.at < REFRESH_MS) return;

  const given = new Set(args.match(STRING_VALUE)?.map((text) => text.slice(1, -1)));
  const shape = inferSchema(sample(decodeJson(result), given, 0));
  const schema = { ...shape, description: "Observed in an earlier result, not guaranteed" };
  observations.set(key, { schema, chars: result.length, at: Date.now() });
}

function keyOf(tool: Tool, tenant: string): string {
  if (!toolIds.has(tool)) toolIds.set(tool, crypto.randomUUID());
  return `${toolIds.get(tool)} ${tenant}`;
}

/**
 * A bounded part of a value. Each key that may be data becomes a number, which `inferSchema` never shows. That includes
 * the strings that the call was `given`, as when `{user: "ada"}` is answered by `{ada: …}`.
 */
function sample(value: unknown, given: ReadonlySet<string>, depth: number): unknown {
  if (depth === SAMPLE.depth) return null;
  const inner = (part: unknown): unknown => sample(part, given, depth + 1);
  if (Array.isArray(value)) return value.slice(0, SAMPLE.items).map(inner);
  if (!isObject(value)) return value;
  const isField = (key: string): boolean => FIELD_NAME.test(key) && !given.has(key);
  const keys = Object.keys(value).slice(0, SAMPLE.keys);
  return Object.fromEntries(keys.map((key, index) => [isField(key) ? key : index, inner(value[key])]));
}
