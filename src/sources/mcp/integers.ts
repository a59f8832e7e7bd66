/** Gets large integers past the MCP SDK, which calls `JSON.parse` and `JSON.stringify` itself. */

import { type CallToolResult, deserializeMessage, type JSONRPCMessage } from "@modelcontextprotocol/client";
import { isJson } from "../../core/json.ts";
import { rewriteMessages } from "../../core/json-events.ts";
import {
  markInteger,
  mayHaveLargeIntegers,
  parseExactJson,
  unmarkIntegers,
} from "../../core/json-integers.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { restoreQuantities } from "../../schema/integers.ts";
import type { LargeIntegers } from "../integers.ts";

/** In a result's `_meta`, the text of the message that it came in. */
const ORIGINAL = "skillwright/original";

/** Only a result's data is read exactly. A bound in a tool's schema has to stay a number. */
function keepOriginal(json: string): string {
  if (!mayHaveLargeIntegers(json) || !isJson(json)) return json;
  const message = JSON.parse(json);
  const { structuredContent, content } = Object(message?.result);
  const hasMetadata = Array.isArray(content) && content.some((block) => block?._meta);
  if (structuredContent === undefined && !hasMetadata) return json;
  const _meta = { ...message.result._meta, [ORIGINAL]: json };
  return JSON.stringify({ ...message, result: { ...message.result, _meta } });
}

/** Reads a result's data and its blocks' `_meta` again from the original text, and notes which integers were bare. */
export function withExactIntegers(
  result: CallToolResult,
  outputSchema: JSONSchema | undefined,
  integers: LargeIntegers,
): CallToolResult {
  for (const block of result.content ?? []) if (block.type === "text") integers.learn(block.text);
  const { [ORIGINAL]: json, ..._meta } = result._meta ?? {};
  if (typeof json !== "string" || !isJson(json)) return result;
  integers.learn(json);
  const exact = Object(parseExactJson(json)).result;
  const content = result.content?.map((block, index) =>
    block._meta ? { ...block, _meta: exact?.content?.[index]?._meta } : block,
  );
  const structuredContent = restoreQuantities(
    outputSchema ?? {},
    exact?.structuredContent,
  ) as CallToolResult["structuredContent"];
  return { ...result, _meta, content, structuredContent };
}

/** Replaces each `bigint` in a call's arguments, for `exactFetch` or `unmarkIntegers` to write as a bare number. */
export function markIntegers<Value>(value: Value): Value {
  // The SDK would copy a string into an `Mcp-Param-*` header. It leaves out an object, as it does an unsafe number.
  if (typeof value === "bigint") return { toJSON: () => markInteger(value) } as Value;
  if (!hasBigInt(value)) return value;
  if (Array.isArray(value)) return value.map(markIntegers) as Value;
  return Object.fromEntries(Object.entries(Object(value)).map(markIntegers)) as Value;
}

function hasBigInt(value: unknown): boolean {
  return typeof value === "object" ? Object.values(value ?? {}).some(hasBigInt) : typeof value === "bigint";
}

type Fetch = (target: string | URL, init?: RequestInit) => Promise<Response>;

/** Wraps the `fetch` of an HTTP transport. */
export function exactFetch(fetch: Fetch): Fetch {
  return async (target, init) => {
    const marked = typeof init?.body === "string" ? { ...init, body: unmarkIntegers(init.body) } : init;
    return rewriteMessages(await fetch(target, marked), keepOriginal);
  };
}

/** Splits a process's output into messages. The SDK's `ReadBuffer` would not let a line be seen before it is parsed. */
export class MessageBuffer {
  readonly #maxBytes: number;
  #lines: string[] = [];
  #partial: Buffer[] = [];
  #partialBytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Throws once a line is over the limit. */
  append(chunk: Buffer): void {
    for (let start = 0; start < chunk.length; ) {
      const end = chunk.indexOf("\n", start);
      const piece = chunk.subarray(start, end < 0 ? undefined : end);
      this.#partialBytes += piece.length;
      if (this.#partialBytes > this.#maxBytes) throw new RangeError("The line is too long.");
      this.#partial.push(piece);
      if (end < 0) return;
      this.#lines.push(Buffer.concat(this.#partial).toString());
      [this.#partial, this.#partialBytes, start] = [[], 0, end + 1];
    }
  }

  /** Throws for a line that is no message, and goes on from the next one. */
  readMessage(): JSONRPCMessage | null {
    const line = this.#lines.shift();
    return line === undefined ? null : deserializeMessage(keepOriginal(line));
  }
}
