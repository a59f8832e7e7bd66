import { SkillwrightError } from "../core/errors.ts";
import type { ContentPart } from "../core/messages.ts";

/** An image or a PDF, either at an address or as base64. */
export interface Media {
  type: "image" | "pdf";
  source: { url: string } | { mimeType: string; base64: string };
}

export type Part = { type: "text"; text: string } | Media;

const PDF = "application/pdf";
const DATA_URL = /^data:([^;,]+)[^,]*;base64,/;

/** Blank text is left out: Anthropic refuses it. */
export function toParts(content: string | readonly ContentPart[]): Part[] {
  const parts = typeof content === "string" ? [{ type: "text" as const, text: content }] : content;
  return parts.flatMap((part): Part[] => {
    if (part.type !== "text") return [toMedia(part)];
    return part.text.trim() ? [{ type: "text", text: part.text }] : [];
  });
}

export function joinText(parts: readonly Part[]): string {
  return parts.flatMap((part) => (part.type === "text" ? [part.text] : [])).join("\n");
}

export function mediaOf(parts: readonly Part[]): Media[] {
  return parts.filter((part) => part.type !== "text");
}

export function urlOf({ source }: Media): string {
  return "url" in source ? source.url : `data:${source.mimeType};base64,${source.base64}`;
}

export function unsupported(what: string, instead: string): SkillwrightError {
  return new SkillwrightError("UnsupportedContentError", `This adapter cannot send ${what}. ${instead}`);
}

function toMedia({ type, source }: Exclude<ContentPart, { type: "text" }>): Media {
  const [prefix = "", mimeType = source.mimeType] = DATA_URL.exec(source.value) ?? [];
  if (type !== "image" && (type !== "document" || (mimeType ?? PDF) !== PDF)) {
    throw unsupported(`${type} parts${mimeType ? ` of type ${mimeType}` : ""}`, "Send text, images or PDFs.");
  }
  if (source.type === "file") throw unsupported("a file by its handle", "Send its data or its URL.");

  const isInline = source.type === "data" || prefix !== "";
  return {
    type: type === "image" ? "image" : "pdf",
    source:
      isInline && mimeType ? { mimeType, base64: source.value.slice(prefix.length) } : { url: source.value },
  };
}
