/**
 * Turns any value into JSON without losing it silently. The host and the sandbox's guest share this file, so it
 * imports nothing and holds on to the built-ins it needs: a script may have replaced them by the time it runs.
 */

/** A value as JSON text. `undefined`, which JSON lacks, is the empty string. */
export type JsonText = string;

export interface EncodeOptions {
  /** Gives what stands in for a promise. Without it, a promise is an error. */
  onPromise?: (promise: Promise<unknown>) => unknown;
  /** Hears where a `NaN` is, which JSON gives as `null`. */
  onNaN?: (path: string) => void;
  /** Puts a note in place of what cannot be encoded, rather than throwing. */
  lenient?: boolean;
}

const { stringify, parse } = JSON;
const { getPrototypeOf, keys, create, prototype: objectPrototype } = Object;
const { isNaN: isNotANumber } = Number;
const { isArray, from: listOf } = Array;
const [NativePromise, NativeMap, NativeError] = [Promise, Map, Error];

export function decodeJson(text: JsonText): unknown {
  return text === "" ? undefined : parse(text);
}

/** Throws a `SerializationError` that gives the path, starting with `label`, of what has no JSON form. */
export function encodeJson(value: unknown, label: string, options: EncodeOptions = {}): JsonText {
  const data = toData(value, undefined, label, options);
  // A toJSON planted on Object.prototype or Array.prototype would otherwise rewrite every value.
  return stringify(data, "toJSON" in [] ? ownValue : undefined) ?? "";
}

function ownValue(this: Fields, key: string): unknown {
  return this[key];
}

type Fields = Record<string, unknown>;
type Key = string | number;

/** An object on the way from the root to the value at hand. */
interface Place {
  parent: Place | undefined;
  key: Key;
  value: unknown;
}

/** Returns plain data as it is, and copies only the parts that need converting. */
function toData(value: unknown, parent: Place | undefined, key: Key, options: EncodeOptions): unknown {
  if (options.onNaN && isNotANumber(value)) options.onNaN(pathOf({ parent, key, value }));
  if (typeof value === "bigint") return `${value}`;
  if (typeof value === "symbol") return value.toString();
  if (typeof value !== "function" && (typeof value !== "object" || value === null)) return value;

  const place: Place = { parent, key, value };
  if (typeof value === "function") return refuse(place, "a function", options);
  for (let outer = parent; outer; outer = outer.parent) {
    if (outer.value === value) return refuse(place, `a circular reference to ${pathOf(outer)}`, options);
  }
  if (isArray(value)) return itemsToData(value, place, options);
  const prototype = getPrototypeOf(value);
  const isPlain = prototype === objectPrototype || prototype === null;
  return isPlain && !hasToJson(value) ? fieldsToData(value, place, options) : convert(value, place, options);
}

function itemsToData(items: readonly unknown[], place: Place, options: EncodeOptions): unknown {
  let copy: unknown[] | undefined;
  for (let index = 0; index < items.length; index++) {
    const item = items[index];
    if (typeof item === "string" || (typeof item === "number" && !isNotANumber(item))) continue;
    const data = toData(item, place, index, options);
    if (data === item) continue;
    copy ??= listOf(items);
    copy[index] = data;
  }
  return copy ?? items;
}

function fieldsToData(object: object, place: Place, options: EncodeOptions): unknown {
  const names = keys(object);
  let copy: Fields | undefined;
  for (let index = 0; index < names.length; index++) {
    const name = names[index] as string;
    const field = (object as Fields)[name];
    if (typeof field === "string" || (typeof field === "number" && !isNotANumber(field))) continue;
    // Methods beside data are left out, as in JSON. An object of nothing but methods is refused.
    const isMethod = typeof field === "function" && !options.lenient && hasData(object);
    const data = isMethod ? undefined : toData(field, place, name, options);
    if (data === field) continue;
    copy ??= { ...object };
    copy[name] = data;
  }
  return copy ?? object;
}

function convert(value: object, place: Place, options: EncodeOptions): unknown {
  const inPlace = (other: unknown): unknown => toData(other, place, "", options);
  if (value instanceof NativePromise) {
    if (options.onPromise) return inPlace(options.onPromise(value));
    return refuse(place, "a Promise that is missing an await", options);
  }
  if (ArrayBuffer.isView(value) && !(value instanceof DataView)) return inPlace(listOf(value as Uint8Array));
  if (value instanceof ArrayBuffer) return listOf(new Uint8Array(value));
  if (hasToJson(value)) {
    const json = value.toJSON();
    return json === value ? fieldsToData({ ...value, toJSON: undefined }, place, options) : inPlace(json);
  }
  if (value instanceof NativeMap) return inPlace(mapToFields(value));
  if (value instanceof NativeError) return inPlace({ ...value, name: value.name, message: value.message });
  if (value instanceof RegExp) return `${value}`;
  if (value instanceof String || value instanceof Number || value instanceof Boolean) return value.valueOf();
  if (Symbol.iterator in value) return inPlace(listOf(value as Iterable<unknown>));
  // A plain object from another realm has a prototype of its own, but nothing above that.
  if (hasData(value) || isForeignObject(value)) return fieldsToData({ ...value }, place, options);
  return refuse(place, `an instance of ${value.constructor?.name || "a class"} with no data fields`, options);
}

/** An object where every key survives as a distinct string, and otherwise a list of pairs. */
function mapToFields(map: ReadonlyMap<unknown, unknown>): unknown {
  const fields: Fields = create(null);
  const entries = listOf(map);
  for (let index = 0; index < entries.length; index++) {
    const entry = entries[index] as [unknown, unknown];
    const name = entry[0];
    if ((typeof name === "object" && name !== null) || String(name) in fields) return entries;
    fields[String(name)] = entry[1];
  }
  return fields;
}

function hasToJson(value: object): value is { toJSON(): unknown } {
  const { toJSON } = value as Fields;
  return typeof toJSON === "function" && toJSON !== (objectPrototype as Fields).toJSON;
}

function hasData(object: object): boolean {
  return keys(object).some((name) => typeof (object as Fields)[name] !== "function");
}

function isForeignObject(value: object): boolean {
  return getPrototypeOf(getPrototypeOf(value)) === null && value.constructor?.name === "Object";
}

function refuse(place: Place, what: string, options: EncodeOptions): string {
  if (options.lenient) return `[${what}]`;
  const error = new NativeError(`${pathOf(place)} is ${what}, which has no JSON form.`);
  error.name = "SerializationError";
  throw error;
}

function pathOf({ parent, key }: Place): string {
  if (!parent) return `${key}`;
  if (key === "") return pathOf(parent);
  return typeof key === "number" ? `${pathOf(parent)}[${key}]` : `${pathOf(parent)}.${key}`;
}

/** Whether a value is what JSON calls an object: not null, and not an array. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !isArray(value);
}

/** Like `typeof`, but with "null" and "array". */
export function jsonTypeOf(value: unknown): string {
  if (value === null) return "null";
  return isArray(value) ? "array" : typeof value;
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** The value that a path of keys leads to, if there is one. Inherited keys are not followed. */
export function valueAtPath(data: unknown, path: readonly PropertyKey[]): unknown {
  return path.reduce(
    (inner, key) => (Object.hasOwn(Object(inner), key) ? Object(inner)[key] : undefined),
    data,
  );
}
