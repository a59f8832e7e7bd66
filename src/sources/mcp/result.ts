import { isDeepStrictEqual } from "node:util";
import type { CallToolResult, ContentBlock } from "@modelcontextprotocol/client";
import { ToolError } from "../../core/errors.ts";
import { withContent } from "../../domain/content-blocks.ts";
import type { Call } from "../catalog.ts";
import { parseJsonOrText } from "../decode.ts";

/** How many blocks are looked for in the whole of the structured data. Any after those count as missing from it. */
const MAX_SEARCHES = 100;

/** What a call gives. A result marked as an error is thrown. `domain/content-blocks.ts` explains the rest. */
export function readResult(result: CallToolResult, wantsContent: boolean, { onUnread }: Call): unknown {
  const { content = [], structuredContent, isError } = result;
  if (isError) throw toFailure(content, structuredContent);
  if (wantsContent) return withContent(structuredContent, content);
  if (structuredContent === undefined) return toData(content);
  const unread = onUnread ? missingFrom(structuredContent, content) : [];
  if (unread.length > 0) onUnread?.(unread);
  return structuredContent;
}

function toFailure(content: readonly ContentBlock[], body: unknown): ToolError {
  const hasText = content.some((block) => block.type === "text" && block.text);
  const lines = [hasText ? "" : JSON.stringify(body), ...content.map(toWords)].filter(Boolean);
  const message = lines.join("\n") || "The tool failed and gave no reason.";
  return new ToolError(message, body === undefined ? {} : { details: { body } });
}

/** An error is only text, so it names the files that came with it. */
function toWords(block: ContentBlock): string {
  if (block.type === "text") return block.text;
  if (block.type === "resource_link") return `[link: ${block.uri}]`;
  if (block.type !== "resource") return `[${block.mimeType}, not shown]`;
  const { resource } = block;
  return "text" in resource ? `${resource.uri}: ${resource.text}` : `[${resource.uri}, not shown]`;
}

/** Servers are asked to repeat their structured data as text, whole or item by item. Such a copy is not missing. */
function missingFrom(data: unknown, content: readonly ContentBlock[]): ContentBlock[] {
  const json = JSON.stringify(data);
  // Copies come in the data's order. Looking on from the last one keeps a long list from taking quadratic time.
  let from = 0;
  let misses = 0;
  const isInData = (part: unknown): boolean => {
    const wanted = JSON.stringify(part);
    const next = json.indexOf(wanted, from);
    from = Math.max(from, next);
    return next >= 0 || (++misses <= MAX_SEARCHES && json.includes(wanted));
  };
  return content.filter((block) => {
    if (misses > MAX_SEARCHES) return true;
    const body = bodyOf(block);
    const parsed = block.type === "text" ? parseJsonOrText(body) : body;
    const isCopy = isDeepStrictEqual(parsed, data) || isInData(parsed) || (parsed !== body && isInData(body));
    return body.trim() !== "" && !isCopy;
  });
}

function bodyOf(block: ContentBlock): string {
  if (block.type === "text") return block.text;
  if (block.type === "resource_link") return block.uri;
  if (block.type !== "resource") return block.data;
  return "text" in block.resource ? block.resource.text : block.resource.blob;
}

function toData(content: readonly ContentBlock[]): unknown {
  const values = content.map(blockToData);
  if (values.length <= 1) return values[0] ?? null;
  return values.every((value) => typeof value === "string") ? values.join("\n") : values;
}

function blockToData(block: ContentBlock): unknown {
  if (block.type === "text") return textToData(block.text);
  if (block.type === "resource_link") {
    const { type, uri, name, description, mimeType } = block;
    return { type, uri, name, description, mimeType };
  }
  if (block.type !== "resource") return { type: block.type, mimeType: block.mimeType, data: block.data };
  const { resource } = block;
  const body = "text" in resource ? { text: resource.text } : { data: resource.blob };
  return { type: block.type, uri: resource.uri, mimeType: resource.mimeType, ...body };
}

/** Text such as the version `1.10` is JSON only by accident, and parsing it would change it. */
function textToData(text: string): unknown {
  const data = parseJsonOrText(text);
  return typeof data !== "number" || String(data) === text.replace(/\.0$/, "") ? data : text;
}
