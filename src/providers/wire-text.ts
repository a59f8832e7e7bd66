import { createHash } from "node:crypto";
import { isObject } from "../core/json.ts";
import { parseStructure } from "../schema/repair.ts";

/** The object that a text holds as JSON, if it holds a whole one. */
export function parseObject(text: string): Record<string, unknown> | undefined {
  return text.trimStart().startsWith("{") ? [parseStructure(text)].find(isObject) : undefined;
}

/** Nine letters and digits: the only form of tool call id that every provider, Mistral included, accepts. */
export function shortHash(text: string): string {
  return createHash("sha256").update(text).digest("base64").replace(/\W/g, "").slice(0, 9);
}

/** `id` itself if it is free, and otherwise a replacement that is the same each time. It is then taken. */
export function claimId(id: string, taken: Set<string>): string {
  let free = id;
  while (free === "" || taken.has(free)) free = shortHash(`${free} ${taken.size}`);
  taken.add(free);
  return free;
}

/** A tool's name within the characters and length that providers allow. */
export function wireName(name: string): string {
  if (/^[\w-]{1,64}$/.test(name)) return name;
  return `${name.replace(/[^\w-]/g, "_").slice(0, 54)}_${shortHash(name)}`;
}

/** A property's key within the characters and length that Anthropic allows. The hash keeps it apart from all others. */
export function wireKey(key: string): string {
  if (/^[\w.-]{1,64}$/.test(key)) return key;
  const words = key
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .match(/[\w.-]+/g) ?? ["key"];
  return `${words.join("_").slice(0, 54)}_${shortHash(key)}`;
}

/** Renames keys at any depth of a JSON object. It works on the text, so that numbers keep all their digits. */
export function renameKeys(json: string, names: ReadonlyMap<string, string> | undefined): string {
  if (!names?.size || !parseObject(json)) return json;
  return json.replace(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?/g, (whole, text: string, colon?: string) => {
    const name = colon && names.get(JSON.parse(text));
    return colon && name !== undefined ? JSON.stringify(name) + colon : whole;
  });
}

/** Providers refuse a whole request that holds half of a surrogate pair. */
export function wellFormed<Value>(value: Value): Value {
  if (typeof value === "string") return value.toWellFormed() as Value;
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(wellFormed) as Value;
  // Going through entries is slow for a long history, so that is left to the rare object whose keys need it.
  const copy = { ...value };
  for (const key in copy) {
    if (!key.isWellFormed()) return Object.fromEntries(Object.entries(value).map(wellFormed)) as Value;
    copy[key] = wellFormed(copy[key]);
  }
  return copy;
}
