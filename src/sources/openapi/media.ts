import type { JSONSchema } from "../../domain/schema.ts";

export const FORM = "application/x-www-form-urlencoded";
export const MULTIPART = "multipart/form-data";
export const JSON_PATCH = "application/json-patch+json";
export const MERGE_PATCH = "application/merge-patch+json";
export const BYTES = "application/octet-stream";

const text = { type: "string" };
const data = { type: "string", contentEncoding: "base64" };

/** How a script gets a response that is not text. */
export const BINARY: JSONSchema = {
  type: "object",
  properties: { data, mimeType: text },
  required: ["data", "mimeType"],
};

/** How a script gives a file: as its text, or as a binary response came. */
export const FILE: JSONSchema = {
  anyOf: [text, { type: "object", properties: { data, mimeType: text, filename: text }, required: ["data"] }],
};

/** In the order of preference, where an operation offers several. */
export const KINDS = ["json", "form", "multipart", "text", "binary"] as const;
export type MediaKind = (typeof KINDS)[number];

/** The type without its parameters. */
export function essenceOf(mediaType: string): string {
  return mediaType.replace(/;.*/s, "").trim().toLowerCase();
}

export function kindOf(mediaType: string): MediaKind {
  const essence = essenceOf(mediaType);
  if (/[/+]json$/.test(essence)) return "json";
  if (essence === FORM) return "form";
  if (essence === MULTIPART) return "multipart";
  return /^text\/|[/+-](xml|yaml|ndjson|jsonl|csv|javascript|graphql|sql|jwt)$/.test(essence)
    ? "text"
    : "binary";
}

export function isText(mediaType: string): boolean {
  return ["json", "form", "text"].includes(kindOf(mediaType));
}
