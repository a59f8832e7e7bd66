import type { CallToolResult, ContentBlock } from "@modelcontextprotocol/client";
import { ToolError } from "../../core/errors.ts";
import { parseJsonOrText } from "../decode.ts";

/** The value that a script gets for a result. A result marked as an error is thrown. */
export function toData({ content = [], structuredContent, isError }: CallToolResult): unknown {
  const texts = content.flatMap((block) => (block.type === "text" ? block.text : []));
  if (isError) {
    const message =
      texts.join("\n") || JSON.stringify(structuredContent) || "The tool failed and gave no reason.";
    throw new ToolError(
      message,
      structuredContent === undefined ? {} : { details: { body: structuredContent } },
    );
  }
  if (structuredContent !== undefined) return structuredContent;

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
