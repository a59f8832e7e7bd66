import { MAX_FILE_CHARS } from "../chat/tokens.ts";
import { decodeAs } from "../core/encodings.ts";
import { preview } from "../core/preview.ts";
import { decodeDeclared } from "../core/text-file.ts";
import { PDF, typeOfData } from "../domain/media.ts";
import type { ContentPart } from "../domain/messages.ts";

/** An image or a PDF, either at an address or as base64. */
export interface Media {
  type: "image" | "pdf";
  source: { url: string; mimeType?: string } | { mimeType: string; base64: string };
  /** Its name, type and address, as far as they are known. */
  label: string;
  messageId: string;
}

interface Text {
  type: "text";
  text: string;
}

export type Part = Text | Media;

type Attachment = Exclude<ContentPart, Text>;

const DATA_URL = /^data:([^,]*?)(;base64)?,/i;
const MAX_LABEL_CHARS = 300;

/** Blank text is left out: Anthropic refuses it. */
export function toParts(content: string | readonly ContentPart[], messageId: string): Part[] {
  if (typeof content === "string") return content.trim() ? [{ type: "text", text: content }] : [];
  return content.flatMap((part): Part[] => {
    if (part.type !== "text") return [fromAttachment(part, messageId)];
    return part.text.trim() ? [{ type: "text", text: part.text }] : [];
  });
}

export function joinText(parts: readonly Part[]): string {
  return parts
    .filter((part) => part.type === "text")
    .map(({ text }) => text)
    .join("\n");
}

export function mediaOf(parts: readonly Part[]): Media[] {
  return parts.filter((part) => part.type !== "text");
}

export function urlOf({ source }: Media): string {
  return "url" in source ? source.url : `data:${source.mimeType};base64,${source.base64}`;
}

/** Stands in for an attachment that the model cannot be sent, so that it can say so. */
export function noteFor({ label }: Pick<Media, "label">): Text {
  return { type: "text", text: `[An attachment (${label}) was left out: it could not be sent to you.]` };
}

function fromAttachment(attachment: Attachment, messageId: string): Part {
  const { type, source } = attachment;
  const { contentType, base64 } = inlineData(attachment);
  const mimeType = typeOfData(base64) ?? (contentType.split(";")[0] ?? "").trim().toLowerCase();
  const url = base64 === undefined && source.type === "url" ? source.value : undefined;
  const { filename, name = filename } = Object(attachment.metadata);
  const facts = [name, mimeType || type, url].filter((fact) => typeof fact === "string");
  const label = preview(facts.join(", "), MAX_LABEL_CHARS);

  const kind = kindOf(type, mimeType);
  if (kind && url) return { type: kind, source: { url, mimeType }, label, messageId };
  if (kind && base64 && mimeType) return { type: kind, source: { mimeType, base64 }, label, messageId };
  const text = base64 && !/^(audio|video)$/.test(type) && readText(base64, contentType);
  if (!text) return noteFor({ label });
  return {
    type: "text",
    text: `[Attached: ${label}]\n${preview(text, MAX_FILE_CHARS)}\n[End of attachment]`,
  };
}

function kindOf(type: Attachment["type"], mimeType: string): Media["type"] | undefined {
  if (mimeType === PDF || (type === "document" && !mimeType)) return "pdf";
  if (mimeType === "image/svg+xml") return undefined;
  return mimeType.startsWith("image/") || (type === "image" && !mimeType) ? "image" : undefined;
}

function inlineData({ source }: Attachment): { contentType: string; base64?: string } {
  const [prefix = "", stated, isBase64] = DATA_URL.exec(source.value) ?? [];
  const contentType = stated || source.mimeType || "";
  if (source.type !== "data" && !prefix) return { contentType };
  const data = source.value.slice(prefix.length);
  return {
    contentType,
    base64: prefix && !isBase64 ? percentDecode(data).toString("base64") : data,
  };
}

/** An escape stands for a byte, which need not be part of UTF-8. */
function percentDecode(text: string): Buffer {
  const toByte = (code: string): string => String.fromCharCode(Number.parseInt(code.slice(1), 16));
  return Buffer.from(
    Buffer.from(text)
      .toString("latin1")
      .replace(/%[\da-f]{2}/gi, toByte),
    "latin1",
  );
}

/** The bytes decide, since a text file's type is often wrong: Windows calls a CSV `application/vnd.ms-excel`. */
function readText(base64: string, contentType: string): string | undefined {
  const bytes = Buffer.from(base64, "base64");
  const text =
    decodeDeclared(bytes, contentType) ??
    (/^text\//i.test(contentType) ? decodeAs(bytes, "windows-1252") : undefined);
  return text && !text.includes("\0") ? text : undefined;
}
