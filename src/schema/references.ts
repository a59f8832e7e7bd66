import { isObject, valueAtPath } from "../core/json.ts";
import type { JSONSchema } from "../domain/schema.ts";

/** A schema, and the address that its references are relative to. */
export interface Place {
  schema: unknown;
  base: string;
}

export type Resolver = (reference: string, base: string) => (Place & { uri: string }) | undefined;

/** The address of a document that gives itself none. */
export const DEFAULT_BASE = "schema://root/";

const HOLDS_DATA = new Set(["const", "enum", "default", "examples"]);
const HOLDS_NAMED_SCHEMAS = new Set(["properties", "patternProperties", "$defs", "definitions"]);

/** The base inside a schema, given the base around it. */
export function baseIn(schema: unknown, outer: string): string {
  const id = isObject(schema) ? schema.$id : undefined;
  return typeof id === "string" ? (locate(id, outer)?.resource ?? outer) : outer;
}

/**
 * Follows references inside one document; nothing is ever fetched. The validator's own resolver copies and indexes the
 * whole document first, which is too slow when hundreds of tools carry the same large `$defs`.
 */
export function createResolver(root: unknown): Resolver {
  const top: Place = { schema: root, base: baseIn(root, DEFAULT_BASE) };
  let index: Map<string, Place> | undefined;
  const find = (uri: string): Place | undefined => {
    if (uri === top.base) return top;
    index ??= indexIdentifiers(top);
    return index.get(uri);
  };

  return (reference, base) => {
    const address = locate(reference, base);
    if (!address) return undefined;
    const { resource, fragment } = address;
    const uri = `${resource}#${fragment}`;
    const place = /^[^/]/.test(fragment) ? find(uri) : follow(find(resource), fragment);
    return place && { ...place, uri };
  };
}

function locate(reference: string, base: string): { resource: string; fragment: string } | undefined {
  const [path = "", fragment = ""] = reference.split("#");
  try {
    return { resource: path ? new URL(path, base).href : base, fragment: decodeURIComponent(fragment) };
  } catch {
    return undefined;
  }
}

/** The keys along a JSON Pointer, such as `#/$defs/a~1b`. Percent-encoding is for the caller to undo. */
export function keysOf(pointer: string): string[] {
  const steps = pointer.split("/").slice(1);
  return steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}

/** The value at a JSON Pointer, if there is one. Unlike a resolver, it takes no account of `$id`. */
export function valueAt(root: unknown, pointer: string): unknown {
  return valueAtPath(root, keysOf(pointer));
}

function follow(start: Place | undefined, pointer: string): Place | undefined {
  let place = start;
  for (const key of keysOf(pointer)) {
    if (!place || !Object.hasOwn(Object(place.schema), key)) return undefined;
    const schema = (place.schema as JSONSchema)[key];
    place = { schema, base: baseIn(schema, place.base) };
  }
  return place;
}

function indexIdentifiers(top: Place): Map<string, Place> {
  const index = new Map<string, Place>();
  const bases = new Map([[top.schema, top.base]]);
  for (const [schema, base] of bases) {
    if (!isObject(schema)) continue;
    if (!index.has(base)) index.set(base, { schema, base });
    // Before draft 2019-09, an anchor was written as the fragment of an `$id`.
    for (const anchor of [schema.$anchor, schema.$dynamicAnchor, String(schema.$id).split("#")[1]]) {
      if (anchor) index.set(`${base}#${anchor}`, { schema, base });
    }
    for (const inner of subschemas(schema)) if (!bases.has(inner)) bases.set(inner, baseIn(inner, base));
  }
  return index;
}

function subschemas(schema: JSONSchema): unknown[] {
  return Object.entries(schema).flatMap(([keyword, value]) => {
    if (HOLDS_DATA.has(keyword)) return [];
    return HOLDS_NAMED_SCHEMAS.has(keyword) && isObject(value) ? Object.values(value) : value;
  });
}
