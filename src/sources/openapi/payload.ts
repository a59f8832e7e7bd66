import { SkillwrightError } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import { fromBase64 } from "../binary.ts";
import type { Body, Format } from "./body.ts";
import { BYTES, MULTIPART } from "./media.ts";
import { joinPairs, type Pair, percentEncode, serializationOf, textOf, toPairs, verbatim } from "./styles.ts";

export interface Payload {
  contentType: string;
  content: Buffer<ArrayBuffer>;
}

/** Throws if a name that a script chose is one that the host sets. */
export type NameCheck = (name: string) => void;

interface Part {
  name: string;
  content: string | Buffer<ArrayBuffer>;
  contentType?: string;
  filename?: string;
}

export function toPayload({ usual, upload }: Body, given: unknown, check: NameCheck): Payload | undefined {
  const format = upload?.files.some((name) => Object(given)[name] !== undefined) ? upload : usual;
  const { kind, mediaType, frozen } = format;
  if (given === undefined && Object.keys(frozen).length === 0) return undefined;
  if (kind === "json") return { contentType: mediaType, content: Buffer.from(JSON.stringify(given)) };
  if (kind === "text" || kind === "binary") {
    const { content, contentType } = toFile("body", given, mediaType);
    return { contentType: mediaType.includes("*") ? contentType : mediaType, content };
  }

  if (!isObject(given ?? {}))
    throw new SkillwrightError("InvalidInputError", "body must be an object of the form's fields.");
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
  throw new SkillwrightError("InvalidInputError", `The mimeType of ${name} is not a media type.`);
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
