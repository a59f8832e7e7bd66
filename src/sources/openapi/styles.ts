import { isObject } from "../../core/json.ts";
import { stringifyExactJson } from "../../core/json-integers.ts";

/** How OpenAPI spells a value in a path, a query, a header, a cookie or a form. */

export interface Serialization {
  style: string;
  explode: boolean;
}

export type Pair = [name: string, value: string];
type Escape = (text: string) => string;

const DELIMITERS: Record<string, string> = { spaceDelimited: " ", pipeDelimited: "|", tabDelimited: "\t" };

export function serializationOf(
  given: Partial<Serialization>,
  defaultStyle: "form" | "simple",
): Serialization {
  const { style = defaultStyle, explode = style === "form" || style === "cookie" } = given;
  return { style, explode };
}

export const verbatim: Escape = (text) => text;

/** All but the unreserved characters of RFC 3986. */
export const percentEncode: Escape = (text) =>
  encodeURIComponent(text.toWellFormed()).replace(
    /[!'()*]/g,
    (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`,
  );

/** For `allowReserved`. What would end a value or change its meaning (`&`, `=`, `#`, `+`, `;`) stays escaped. */
export const keepReserved: Escape = (text) =>
  percentEncode(text).replace(/%(2[14789ACF]|3[AF]|40)/g, (escaped) => decodeURIComponent(escaped));

/** For a query, a cookie or a form. The names are left for the caller to check and escape. */
export function toPairs(name: string, value: unknown, how: Serialization, encode: Escape): Pair[] {
  const items = itemsOf(value);
  if (items.length === 0) return [];
  if (how.style === "deepObject") return deepPairs(name, value).map(([path, text]) => [path, encode(text)]);
  if (how.explode) return items.map(([key, text]) => [key ?? name, encode(text)]);
  return [[name, joinFlat(items, how.style, encode)]];
}

/** For a path or a header. */
export function toText(parameter: Serialization & { name: string; value: unknown }, encode: Escape): string {
  const { name, value, style, explode } = parameter;
  const items = itemsOf(value);
  if (style === "matrix") {
    const pairs = toPairs(name, value, { style, explode }, encode);
    return pairs.map(([key, text]) => `;${encode(key)}${text && `=${text}`}`).join("");
  }
  const prefix = style === "label" ? "." : "";
  if (!explode) return prefix + joinFlat(items, style, encode);
  const parts = items.map(([key, text]) => (key === undefined ? "" : `${encode(key)}=`) + encode(text));
  return prefix + parts.join(prefix || ",");
}

type Item = [key: string | undefined, text: string];

/** As in RFC 6570, `null` counts as absent. No style provides for nesting, so what is nested is written as JSON. */
function itemsOf(value: unknown): Item[] {
  const members = isObject(value)
    ? Object.entries(value)
    : [value].flat().map((item) => [undefined, item] as const);
  return members.flatMap(([key, item]): Item[] =>
    item === undefined || item === null ? [] : [[key, textOf(item)]],
  );
}

export function textOf(value: unknown): string {
  return typeof value === "object" ? stringifyExactJson(value) : String(value);
}

function joinFlat(items: readonly Item[], style: string, encode: Escape): string {
  const words = items.flat().filter((word) => word !== undefined);
  return words.map(encode).join(encode(DELIMITERS[style] ?? "") || ",");
}

/** The specification stops at one level. Deeper ones follow the convention of the servers that take them. */
function deepPairs(path: string, value: unknown): Pair[] {
  if (value === undefined || value === null) return [];
  if (typeof value !== "object") return [[path, String(value)]];
  return Object.entries(value).flatMap(([key, inner]) => deepPairs(`${path}[${key}]`, inner));
}

export function joinPairs(pairs: readonly Pair[], separator = "&"): string {
  return pairs.map(([name, text]) => `${percentEncode(name)}=${text}`).join(separator);
}
