import { isObject } from "../../core/json.ts";
import { stringifyExactJson } from "../../core/json-integers.ts";
import { isAmong } from "../credentials.ts";
import { fromBase64, invalidInput } from "../decode.ts";
import type { Body, Format } from "./body.ts";
import { BYTES, MULTIPART } from "./media.ts";
import { fills, type Location, PATH_VARIABLE, type Parameter } from "./parameters.ts";
import type { Placed } from "./security.ts";
import {
  joinPairs,
  keepReserved,
  type Pair,
  percentEncode,
  serializationOf,
  textOf,
  toPairs,
  toText,
  verbatim,
} from "./styles.ts";

/** All that is needed to call one operation. */
export interface Route {
  method: string;
  server: URL;
  path: string;
  parameters: readonly Parameter[];
  body: Body | undefined;
  accept: string;
}

export interface ApiRequest {
  method: string;
  url: URL;
  headers: Headers;
  body?: Buffer<ArrayBuffer>;
}

type Given = Parameter & { value: unknown };

export function buildRequest(
  route: Route,
  input: Record<string, unknown>,
  credentials: readonly Placed[],
): ApiRequest {
  const given = route.parameters
    .filter((parameter) => !fills(credentials, parameter))
    .map((parameter) => ({ ...parameter, value: valueFor(parameter, input) }))
    .filter(({ value }) => value !== undefined && value !== null);
  const check = createNameCheck(route, credentials);
  const pairsIn = (location: Location, encode: (text: string) => string): Pair[] => [
    ...given.filter((one) => one.in === location).flatMap((one) => pairsOf(one, check)),
    ...credentials.filter((one) => one.in === location).map(({ name, value }): Pair => [name, encode(value)]),
  ];

  const template = route.path.replace(/[?#].*/s, "");
  const fixedQuery = fixedQueryOf(route.path);
  const url = new URL(route.server);
  url.pathname = url.pathname.replace(/\/$/, "") + fillPath(template.replace(/^\/?/, "/"), given);
  const queries = [url.search.slice(1), fill(fixedQuery, given), joinPairs(pairsIn("query", percentEncode))];
  url.search = queries.filter(Boolean).join("&");

  const headers = new Headers({ accept: route.accept });
  const payload = route.body && toPayload(route.body, input.body, check);
  if (payload) headers.set("content-type", payload.contentType);
  for (const one of given) if (one.in === "header") headers.set(one.name, headerOf(one));
  for (const one of credentials) if (one.in === "header") headers.set(one.name, one.value);
  const cookies = joinPairs(pairsIn("cookie", verbatim), "; ");
  if (cookies) headers.set("cookie", [headers.get("cookie"), cookies].filter(Boolean).join("; "));
  return { method: route.method, url, headers, body: payload?.content };
}

/** Some documents tell operations on one path apart by a fixed query, or by a fragment that is never sent. */
export function fixedQueryOf(path: string): string {
  return path.replace(/#.*/s, "").split("?")[1] ?? "";
}

function valueFor({ field, frozen, isJson }: Parameter, input: Record<string, unknown>): unknown {
  const value = field && Object.hasOwn(input, field.key) ? input[field.key] : frozen;
  return isJson ? stringifyExactJson(value) : value;
}

function pairsOf(parameter: Given, check: NameCheck): Pair[] {
  const { name, value, allowReserved, field } = parameter;
  const pairs = toPairs(name, value, parameter, allowReserved ? keepReserved : percentEncode);
  if (field) for (const [key] of pairs) if (key !== name) check(key);
  return pairs;
}

/** An exploded object and a form let a script choose names, and many servers read a query, a form and cookies as one. */
function createNameCheck({ parameters, body, server }: Route, credentials: readonly Placed[]): NameCheck {
  const slots = [...parameters.filter(({ field }) => !field), ...credentials];
  const names = [
    ...slots.filter((slot) => slot.in === "query" || slot.in === "cookie").map(({ name }) => name),
    ...Object.keys({ ...body?.usual.frozen, ...body?.upload?.frozen }),
    ...server.searchParams.keys(),
  ];
  return (name) => {
    if (isAmong(name, names)) throw invalidInput(`${name} cannot be set by a script.`);
  };
}

/** An empty segment, `.` or `..` would address another resource, and no escape keeps a URL from collapsing them. */
function fillPath(template: string, given: readonly Given[]): string {
  const segments = template.split("/").map((segment, index, all) => {
    // A value that spans segments may start with a slash, as Azure's ids do. At the path's end it may end with one.
    const filled = fill(segment, given, { keepsSlashes: true }).replace(/^\//, "");
    const parts = (index === all.length - 1 ? filled.replace(/\/$/, "") : filled).split("/");
    if (filled === segment || !parts.some((part) => /^\.{0,2}$/.test(part))) return filled;
    throw invalidInput(`${segment} in the path cannot be ${JSON.stringify(filled)}.`);
  });
  return segments.join("/");
}

function fill(template: string, given: readonly Given[], { keepsSlashes = false } = {}): string {
  return template.replace(PATH_VARIABLE, (_variable, name: string) => {
    const parameter = given.find((one) => one.in === "path" && one.name === name);
    if (!parameter) throw invalidInput(`${name} is required.`);
    return toText(parameter, keepsSlashes && parameter.allowReserved ? keepReserved : percentEncode);
  });
}

function headerOf(parameter: Given): string {
  const text = toText(parameter, verbatim);
  if (/^[\t -~]*$/.test(text)) return text;
  throw invalidInput(`${parameter.name} is sent as a header, so it must be one line of ASCII.`);
}

interface Payload {
  contentType: string;
  content: Buffer<ArrayBuffer>;
}

/** Throws if a name that a script chose is one that the host sets. */
type NameCheck = (name: string) => void;

interface Part {
  name: string;
  content: string | Buffer<ArrayBuffer>;
  contentType?: string;
  filename?: string;
}

function toPayload({ usual, list, upload }: Body, given: unknown, check: NameCheck): Payload | undefined {
  const hasFile = upload?.files.some((name) => Object(given)[name] !== undefined);
  const format = (Array.isArray(given) ? list : hasFile && upload) || usual;
  const { kind, mediaType, frozen } = format;
  if (given === undefined && Object.keys(frozen).length === 0) return undefined;
  if (kind === "json") return { contentType: mediaType, content: Buffer.from(stringifyExactJson(given)) };
  if (kind === "text" || kind === "binary") {
    const { content, contentType } = toFile("body", given, mediaType);
    return { contentType: mediaType.includes("*") ? contentType : mediaType, content };
  }

  if (!isObject(given ?? {})) throw invalidInput("body must be an object of the form's fields.");
  const partsOf = (fields: unknown): Part[] =>
    Object.entries(fields ?? {}).flatMap(([name, value]) => toParts(name, value, format));
  const own = partsOf(given);
  for (const { name } of own) check(name);
  const parts = [...own, ...partsOf(frozen)];
  if (kind === "multipart") return toMultipart(parts);
  const pairs = parts.map(({ name, content }): Pair => [name, String(content)]);
  return { contentType: mediaType, content: Buffer.from(joinPairs(pairs)) };
}

function toParts(name: string, value: unknown, { kind, encodings, files }: Format): Part[] {
  const encoding = (Object.hasOwn(encodings, name) && encodings[name]) || {};
  const contentType = encoding.contentType?.split(",")[0]?.trim();
  const encode = kind === "form" ? percentEncode : verbatim;
  const items = [value].flat().filter((item) => item !== undefined && item !== null);
  const isFile = files.includes(name) || (kind === "multipart" && items.some(looksLikeFile));
  if (isFile) return items.map((item) => toFile(name, item, contentType));

  // A style, where one is given, takes the place of the content type.
  if (
    encoding.style !== undefined ||
    encoding.explode !== undefined ||
    encoding.allowReserved !== undefined
  ) {
    return toPairs(name, value, serializationOf(encoding, "form"), encode).map(([key, content]) => ({
      name: key,
      content,
    }));
  }
  return items.map((item) => ({
    name,
    content: encode(textOf(item)),
    contentType: contentType ?? (typeof item === "object" ? "application/json" : undefined),
  }));
}

/** For a field whose schema is silent, which is how OpenAPI 3.1 may declare a file. */
function looksLikeFile(value: unknown): boolean {
  return isObject(value) && typeof value.data === "string" && typeof value.filename === "string";
}

function toFile(name: string, value: unknown, declared = BYTES): Part & Payload {
  const { data, mimeType, filename = name } = Object(value);
  const content =
    typeof value === "string" ? Buffer.from(value) : fromBase64(String(data), `The data of ${name}`);
  const contentType = mimeType ?? (declared.includes("*") ? BYTES : declared);
  if (/^[ -~]+$/.test(contentType)) return { name, content, contentType, filename };
  throw invalidInput(`The mimeType of ${name} is not a media type.`);
}

/** `FormData` cannot give a part a content type without making it a file, and it rewrites line breaks. */
function toMultipart(parts: readonly Part[]): Payload {
  const boundary = crypto.randomUUID();
  const quote = (text: string): string => `"${text.replace(/["\\\r\n]/g, encodeURIComponent)}"`;
  const chunks = parts.flatMap(({ name, content, contentType, filename }) => {
    const file = filename === undefined ? "" : `; filename=${quote(filename)}`;
    const type = contentType ? `Content-Type: ${contentType}\r\n` : "";
    return [
      `--${boundary}\r\nContent-Disposition: form-data; name=${quote(name)}${file}\r\n${type}\r\n`,
      content,
      "\r\n",
    ];
  });
  const content = Buffer.concat([...chunks, `--${boundary}--\r\n`].map((chunk) => Buffer.from(chunk)));
  return { contentType: `${MULTIPART}; boundary=${boundary}`, content };
}
