/**
 * A shape is a JSON Schema of results that have been seen. Each script gives one sample of a function's shape, and the last
 * few samples that were news are kept and merged. So a steady API causes no writes, and a changed one replaces its old
 * shape within a few scripts.
 */

import { isDeepStrictEqual } from "node:util";

export type Shape = {
  type?: string | string[];
  properties?: Record<string, Shape>;
  required?: string[];
  items?: Shape;
  additionalProperties?: Shape;
};

export const KEPT_SAMPLES = 5;
/** This many objects with no key in common have data for keys. */
const MIN_MAP_SAMPLES = 3;
/** The usual names of a field whose keys each record chooses for itself. */
const MAP_NAME =
  /(options|attributes|attrs|metadata|properties|labels|annotations|tags|headers|specs|features|variables|params|custom_?fields)$/i;

/** The shape that all of these fit. A field that some lack is optional. */
export function mergeShapes(shapes: readonly Shape[]): Shape {
  const types = [...new Set(shapes.flatMap(typesOf))].sort();
  const merged: Shape = types.length > 0 ? { type: types.length > 1 ? types : types[0] } : {};
  const items = shapes.flatMap((shape) => shape.items ?? []);
  if (items.length > 0) merged.items = mergeShapes(items);

  const objects = shapes.filter((shape) => typesOf(shape).includes("object"));
  const records = objects.map(fieldsOf).filter(({ size }) => size > 0);
  const fields = records.flatMap((record) => [...record]);
  const keys = [...new Set(fields.map(([key]) => key))];
  const entries = objects.flatMap((shape) => shape.additionalProperties ?? []);
  const isMap = records.length >= MIN_MAP_SAMPLES && keys.length === fields.length;
  if (isMap || entries.length >= Math.max(1, records.length)) {
    merged.additionalProperties = mergeShapes([...entries, ...fields.map(([, field]) => field)]);
  } else if (keys.length > 0) {
    const column = (key: string): Shape[] => records.flatMap((record) => record.get(key) ?? []);
    merged.properties = Object.fromEntries(keys.map((key) => [key, mergeShapes(column(key))]));
    merged.required = keys.filter((key) => objects.every((shape) => shape.required?.includes(key)));
  }
  return merged;
}

/**
 * A shape as a model should read it. A few results cannot show all the keys of a map, so the keys that were seen become
 * optional, and others are allowed. An object is taken for a map if its values are of one plain type, and either its name
 * says so or most of its keys come and go.
 */
export function withOpenMaps(shape: Shape, name = ""): Shape {
  const { items, additionalProperties, required = [] } = shape;
  const fields = [...fieldsOf(shape)];
  const open = { ...shape };
  if (items) open.items = withOpenMaps(items);
  if (additionalProperties) open.additionalProperties = withOpenMaps(additionalProperties);
  if (fields.length === 0) return open;

  open.properties = Object.fromEntries(fields.map(([key, field]) => [key, withOpenMaps(field, key)]));
  const [type, otherType] = new Set(fields.flatMap(([, field]) => typesOf(field)));
  const isUniform = otherType === undefined && ["string", "number", "boolean"].includes(type ?? "");
  const keysVary = fields.length - required.length > Math.max(2, required.length);
  return isUniform && (MAP_NAME.test(name) || keysVary)
    ? { ...open, required: [], additionalProperties: { type } }
    : open;
}

/** Whether a sample adds to the kept ones, or lacks something that one of them always had. */
export function isNews(sample: Shape, kept: readonly Shape[]): boolean {
  // The usual case, and far quicker than merging.
  if (kept.length > 0 && kept.every((old) => isDeepStrictEqual(old, sample))) return false;
  return (
    !isDeepStrictEqual(mergeShapes([...kept, sample]), mergeShapes(kept)) ||
    kept.some((old) => contradicts(sample, old))
  );
}

/** `null` and an empty list or object contradict nothing, so they do not push out a sample that says more. */
function contradicts(sample: Shape, old: Shape): boolean {
  const [now = [], before = []] = [sample, old].map((shape) =>
    typesOf(shape).filter((type) => type !== "null"),
  );
  if (now.length === 0 || before.length === 0) return false;
  if (!before.some((type) => now.includes(type))) return true;
  const fields = fieldsOf(sample);
  const hasChanged = ([key, field]: [string, Shape]): boolean =>
    fields.has(key) ? contradicts(fields.get(key) ?? {}, field) : old.required?.includes(key) === true;
  return (
    (fields.size > 0 && [...fieldsOf(old)].some(hasChanged)) ||
    (["items", "additionalProperties"] as const).some((part) =>
      contradicts(sample[part] ?? {}, old[part] ?? {}),
    )
  );
}

function typesOf({ type = [] }: Shape): string[] {
  return [type].flat();
}

function fieldsOf({ properties = {} }: Shape): Map<string, Shape> {
  return new Map(Object.entries(properties));
}
