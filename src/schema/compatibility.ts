import { cached } from "../core/cached.ts";
import { isObject, jsonTypeOf } from "../core/json.ts";
import type { JSONSchema } from "../domain/schema.ts";
import { listOf } from "./dialect.ts";
import { baseIn, createResolver, DEFAULT_BASE } from "./references.ts";

/** What a caller can depend on in a schema, as a schema itself. `{}` says nothing, and so fits any other. */
export type Outline = {
  type?: string[];
  enum?: unknown[];
  properties?: Record<string, Outline>;
  required?: string[];
  items?: Outline;
};

const MAX_DEPTH = 5;
const MAX_NODES = 500;

const outlines = new WeakMap<JSONSchema, Outline>();

/** Follows references and merges alternatives, as far as a fixed budget goes. */
export function outlineOf(root: JSONSchema): Outline {
  const resolve = createResolver(root);
  let nodesLeft = MAX_NODES;

  function read(schema: unknown, outerBase: string, depth: number): Outline {
    if (!isObject(schema) || depth > MAX_DEPTH || nodesLeft-- <= 0) return {};
    const base = baseIn(schema, outerBase);
    const beside = (parts: unknown): Outline[] => listOf(parts).map((part) => read(part, base, depth));
    const target = typeof schema.$ref === "string" ? resolve(schema.$ref, base) : undefined;
    const alternatives = beside(schema.anyOf ?? schema.oneOf);
    const fields = isObject(schema.properties) ? Object.entries(schema.properties) : undefined;
    const own: Outline = {
      type: schema.type === undefined ? undefined : [schema.type].flat().map(String),
      enum: "const" in schema ? [schema.const] : Array.isArray(schema.enum) ? schema.enum : undefined,
      properties:
        fields && Object.fromEntries(fields.map(([key, field]) => [key, read(field, base, depth + 1)])),
      required: listOf(schema.required).map(String),
      items: isObject(schema.items) ? read(schema.items, base, depth + 1) : undefined,
    };
    const parts = [own, ...beside(schema.allOf), target ? read(target.schema, target.base, depth) : {}];
    return allOf(alternatives.length > 0 ? [...parts, anyOf(alternatives)] : parts);
  }

  return cached(outlines, root, () => JSON.parse(JSON.stringify(read(root, DEFAULT_BASE, 0))));
}

/**
 * Says how a function's input or output has changed in a way that could break its callers. Input has to accept all
 * that it did, and output to give no more kinds of value and no fewer fields.
 */
export function findBreak(
  before: Outline,
  now: Outline,
  side: "input" | "output",
  path: string = side,
): string | undefined {
  const [narrow, wide] = side === "input" ? [before, now] : [now, before];
  const isCovered = (type: string): boolean =>
    !wide.type || wide.type.includes(type) || (type === "integer" && wide.type.includes("number"));
  if (narrow.type && !narrow.type.every(isCovered)) return `${path} is now ${now.type?.join(" or ")}`;

  if (side === "input" && before.type) {
    const added = now.required?.find((field) => !before.required?.includes(field));
    if (added !== undefined) return `${path}.${added} is now required`;
    const allowed = now.enum && new Set(now.enum.map((value) => JSON.stringify(value)));
    if (allowed && !before.enum?.every((value) => allowed.has(JSON.stringify(value)))) {
      return `${path} takes fewer values`;
    }
  }
  for (const [field, was] of Object.entries(now.properties ? (before.properties ?? {}) : {})) {
    const is = now.properties && Object.hasOwn(now.properties, field) ? now.properties[field] : undefined;
    const change = is ? findBreak(was, is, side, `${path}.${field}`) : `${path}.${field} is gone`;
    if (change) return change;
  }
  return before.items && now.items && findBreak(before.items, now.items, side, `${path}[]`);
}

/**
 * Says which part of a value the earlier schema declared and the present one does not allow. What neither declares is
 * passed over, since an API may give more than its schema says.
 */
export function findOutgrown(
  value: unknown,
  before: Outline,
  now: Outline,
  path: string,
): string | undefined {
  const types = [jsonTypeOf(value), ...(Number.isInteger(value) ? ["integer"] : [])];
  const allows = ({ type }: Outline): boolean => !type || types.some((one) => type.includes(one));
  if (!allows(now)) return allows(before) ? `${path} is now ${now.type?.join(" or ")}` : undefined;

  for (const item of Array.isArray(value) ? value : []) {
    const change = findOutgrown(item, before.items ?? {}, now.items ?? {}, `${path}[]`);
    if (change) return change;
  }
  if (!isObject(value) || !now.properties) return undefined;
  for (const [field, was] of Object.entries(before.properties ?? {})) {
    if (!Object.hasOwn(value, field)) continue;
    const is = Object.hasOwn(now.properties, field) ? now.properties[field] : undefined;
    const change = is ? findOutgrown(value[field], was, is, `${path}.${field}`) : `${path}.${field} is gone`;
    if (change) return change;
  }
  return undefined;
}

function allOf(parts: readonly Outline[]): Outline {
  const first = <Key extends keyof Outline>(key: Key): Outline[Key] => parts.find((part) => part[key])?.[key];
  const required = [...new Set(parts.flatMap((part) => part.required ?? []))];
  return {
    type: first("type"),
    enum: first("enum"),
    properties: mergeFields(parts, allOf),
    required: required.length > 0 ? required : undefined,
    items: first("items"),
  };
}

function anyOf(parts: readonly Outline[]): Outline {
  const values = parts.filter(({ type }) => type?.join() !== "null");
  const objects = parts.filter(({ properties }) => properties);
  const items = parts.flatMap((part) => part.items ?? []);
  return {
    type: parts.every(({ type }) => type) ? [...new Set(parts.flatMap(({ type = [] }) => type))] : undefined,
    enum: values.every((part) => part.enum) ? values.flatMap((part) => part.enum) : undefined,
    properties: mergeFields(parts, anyOf),
    required: objects[0]?.required?.filter((field) =>
      objects.every(({ required }) => required?.includes(field)),
    ),
    items: items.length > 0 ? anyOf(items) : undefined,
  };
}

function mergeFields(parts: readonly Outline[], merge: typeof allOf): Outline["properties"] {
  if (!parts.some(({ properties }) => properties)) return undefined;
  const fields = new Map<string, Outline[]>();
  for (const [key, field] of parts.flatMap(({ properties = {} }) => Object.entries(properties))) {
    fields.set(key, [...(fields.get(key) ?? []), field]);
  }
  return Object.fromEntries(
    [...fields].map(([key, all]) => [key, all.length > 1 ? merge(all) : (all[0] ?? {})]),
  );
}
