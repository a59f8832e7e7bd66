/**
 * Images in results. Tools and scripts pass files around as base64 inside JSON, which a model cannot read and would pay
 * for by the character. So just before a model is shown a result, each image is replaced by a label such as
 * `[image 1: image/png, 24 KB]`, and goes beside the text as an image. Scripts and journals keep the data.
 */

import { decodeJson, type JsonText } from "../core/json.ts";
import { DEFAULT_LIMITS, formatBytes } from "../core/limits.ts";
import type { ContentPart, MessageInput } from "./messages.ts";

/** The image types that Anthropic and OpenAI both take. */
export const IMAGE_TYPES = ["image/jpeg", "image/png", "image/gif", "image/webp"] as const;
export const PDF = "application/pdf";

export interface Image {
  mimeType: string;
  /** In base64. */
  data: string;
}

/** Anthropic's limit, which it counts in base64. */
const MAX_IMAGE_CHARS = 5 * 1024 * 1024;
/** A large image counts as several, so that one limit bounds both their number and their size. */
const CHARS_PER_IMAGE = 800 * 1024;
const MAX_RESULT_IMAGES = 10;
/** Past 20 images in a request, Anthropic refuses any that is over 2000 pixels wide or high. */
const MAX_REQUEST_IMAGES = 20;
/** Shorter base64 costs little, and the model may need it as it is: an icon in a style sheet that it edits, say. */
const LONG_CHARS = 1000;

/** How each type's data begins and ends. */
const FORMATS: [string, RegExp, RegExp?][] = [
  ["image/jpeg", /^\xff\xd8\xff/, /\xff\xd9/],
  ["image/png", /^\x89PNG/, /IEND/],
  ["image/gif", /^GIF8[79]a/, /;$/],
  ["image/webp", /^RIFF.{4}WEBP/s],
  [PDF, /^%PDF-/],
];

/** The beginnings of those images in base64. */
const IMAGE_START = "/9j/|iVBORw0K|R0lGOD|UklGR";
const MAY_HOLD_FILE = new RegExp(`${IMAGE_START}|[",][\\w+/-]{${LONG_CHARS}}`);
const STARTS_AS_IMAGE = new RegExp(`^(data:|_9j_|${IMAGE_START})`);
const IMAGE_IN_TEXT = new RegExp(
  `(?:data:[\\w/.+-]{0,60};base64,)?(?<![\\w+/])((?:${IMAGE_START})[A-Za-z\\d+/]{${LONG_CHARS}}[A-Za-z\\d+/]*=?=?)(…?)`,
  "g",
);
const DATA_URL = /^data:([\w/.+-]{0,60});base64,/;
const DATA_FIELDS = new Set(["data", "blob", "base64"]);

/** The type that a file's first bytes show. Names and headers are often wrong, and Anthropic refuses a wrong type. */
export function typeOfData(base64 = ""): string | undefined {
  const head = decode(base64.slice(0, 24));
  return FORMATS.find(([, start]) => start.test(head))?.[0];
}

/** Takes the files out of one result, and keeps those that the model can be sent. */
export class ResultImages {
  readonly images: Image[] = [];
  #room = MAX_RESULT_IMAGES;

  /** Gives the JSON with a label in place of each file, at any depth. */
  takeFrom(json: JsonText): JsonText {
    if (!MAY_HOLD_FILE.test(json)) return json;
    const label = (text: string, statedType?: string): string => this.#label(text, statedType);
    let hasChanged = false;
    const labelled = JSON.stringify(decodeJson(json), function (this: Record<string, unknown>, key, value) {
      if (typeof value !== "string") return value;
      const type = DATA_FIELDS.has(key) && (this.mimeType ?? this.mediaType ?? this.media_type);
      const shown = label(value, typeof type === "string" ? type.toLowerCase() : undefined);
      hasChanged ||= shown !== value;
      return shown;
    });
    return hasChanged ? labelled : json;
  }

  #label(text: string, statedType: string | undefined): string {
    if (text.length <= LONG_CHARS && !STARTS_AS_IMAGE.test(text)) return text;
    const [prefix = "", stated = statedType] = DATA_URL.exec(text) ?? [];
    const data = toBase64(text.slice(prefix.length));
    if (!data) return text.replace(IMAGE_IN_TEXT, (...match) => this.#labelInText(...match));

    const found = typeOfData(data);
    const mimeType = found ?? stated;
    const isLong = data.length > LONG_CHARS;
    // A short string may be an id, or only the first characters of an image, which a provider would refuse.
    const isData = isLong || (found && (stated || isWhole(data)));
    if (isData && isImageType(mimeType)) return this.#add({ mimeType, data });
    const isFile = mimeType ? isLong : data.length > DEFAULT_LIMITS.maxResultChars && looksEncoded(data);
    return isFile
      ? leftOut({ mimeType: mimeType || "data", data }, "only a script can read its base64")
      : text;
  }

  #labelInText(whole: string, ...[data = "", cutMark]: string[]): string {
    const mimeType = typeOfData(data);
    if (!isImageType(mimeType)) return whole;
    const image = { mimeType, data };
    return cutMark || !isWhole(data) ? leftOut(image, "it is incomplete") + cutMark : this.#add(image);
  }

  #add(image: Image): string {
    let index = this.images.findIndex(({ data }) => data === image.data);
    if (index < 0) {
      if (image.data.length > MAX_IMAGE_CHARS) return leftOut(image, "it is too large. Get a smaller one");
      if (weightOf(image.data) > this.#room) return leftOut(image, "too many images. Get fewer at a time");
      this.#room -= weightOf(image.data);
      index = this.images.push(image) - 1;
    }
    return `[image ${index + 1}: ${describe(image)}]`;
  }
}

export function toImagePart({ mimeType, data }: Image, index: number): ContentPart {
  const metadata = { name: `image ${index + 1}` };
  return { type: "image", source: { type: "data", mimeType, value: data }, metadata };
}

export const IMAGE_REMOVED: ContentPart = { type: "text", text: "[An image was removed to make room.]" };

/** Replaces the oldest images of tool results with a note, until at most `most` are left. A user's own images stay. */
export function withNewestImages<Message extends MessageInput>(
  messages: readonly Message[],
  most: number = MAX_REQUEST_IMAGES,
): Message[] {
  const partsOf = ({ role, content }: MessageInput): ContentPart[] =>
    role === "tool" && Array.isArray(content) ? content : [];
  const weigh = (part: ContentPart): number => (part.type === "image" ? weightOf(part.source.value) : 0);
  const excess = messages.flatMap(partsOf).reduce((sum, part) => sum + weigh(part), 0) - most;
  // Removing many at once keeps the start the same from one request to the next, and so in the provider's cache.
  const step = most / 2;
  const newest = messages.findLastIndex(({ role }) => role !== "tool") + 1;
  let removed = 0;
  return messages.map((message, index) => {
    const goal = index < newest ? Math.ceil(excess / step) * step : excess;
    if (removed >= goal || partsOf(message).length === 0) return message;
    const content = partsOf(message).map((part) => {
      if (removed >= goal || part.type !== "image") return part;
      removed += weigh(part);
      return IMAGE_REMOVED;
    });
    return { ...message, content };
  });
}

function weightOf(base64: string): number {
  return Math.ceil(base64.length / CHARS_PER_IMAGE);
}

function isImageType(mimeType: string | undefined): mimeType is string {
  return IMAGE_TYPES.some((type) => type === mimeType);
}

function describe({ mimeType, data }: Image): string {
  return `${mimeType}, ${formatBytes(Math.floor(data.length * 0.75))}`;
}

function leftOut(file: Image, reason: string): string {
  return `[${describe(file)}, not shown: ${reason}]`;
}

/** The text as standard base64, if it is base64 in any form. GitHub breaks it into lines, and Gmail uses `-` and `_`. */
function toBase64(text: string): string | undefined {
  if (/[^\w+/=\r\n-]/.test(text)) return undefined;
  const data = text
    .replace(/[\r\n]/g, "")
    .replaceAll("-", "+")
    .replaceAll("_", "/");
  const isInShortLines = /^.{0,59}[\r\n]+./.test(text);
  if (isInShortLines || /=[^=]/.test(data)) return undefined;
  return data.padEnd(Math.ceil(data.length / 4) * 4, "=");
}

/** Tells base64 from other long words, such as hexadecimal digits or a gene. */
function looksEncoded(data: string): boolean {
  return [/[a-z]/, /[A-Z]/, /\d/, /[+/]/].every((kind) => kind.test(data));
}

function isWhole(base64: string): boolean {
  const head = decode(base64.slice(0, 24));
  const [, , end] = FORMATS.find(([, start]) => start.test(head)) ?? [];
  if (end) return end.test(decode(base64.slice(Math.max(0, (base64.length - 32) & ~3))));
  // WebP has no mark at its end. It states its length.
  const stated = [...head.slice(4, 8)].reduceRight((sum, byte) => sum * 256 + byte.charCodeAt(0), 0);
  return base64.length * 0.75 >= stated + 8;
}

/** One character for each byte. Gives nothing for what is not base64. */
function decode(base64: string): string {
  try {
    return atob(base64);
  } catch {
    return "";
  }
}
