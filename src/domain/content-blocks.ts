/**
 * An MCP result is a list of content blocks, perhaps with structured data beside it, and a call gives one plain value
 * for the whole. Saved skills depend on that value, so it stays as it is, and what it cannot say is told in other ways:
 * - A call whose input has `$content: true` also gets the blocks as they were sent, in the field `$content`.
 * - Blocks that are missing from the value go with the call's answer, for the model to be shown or told of.
 * - Declarations and errors say that the value of a list varies with its length.
 */

import { isObject } from "../core/json.ts";
import type { Tool } from "./tool.ts";

export const CONTENT = "$content";
/** Holds structured data that is not an object, and so cannot take `$content` as a field. */
export const VALUE = "$value";

export function withContent(data: unknown, blocks: unknown): Record<string, unknown> {
  const fields = isObject(data) || data === undefined ? data : { [VALUE]: data };
  return { ...fields, [CONTENT]: blocks };
}

/** Takes `$content` out of a call's input. It is ours, so the tool's schema and its server know nothing of it. */
export function splitInput<Input>(input: Input): { own: Input; wantsContent: boolean } {
  if (!isObject(input) || typeof input[CONTENT] !== "boolean") return { own: input, wantsContent: false };
  const { [CONTENT]: wantsContent, ...own } = input;
  return { own: own as Input, wantsContent };
}

/** With no structured data, servers give a list as one block for each item. One item then looks like no list at all. */
export function listsVary({ givesBlocks, outputSchema }: Tool): boolean {
  return givesBlocks === true && !outputSchema;
}

export const LISTS_VARY = "A list varies: null for 0 items, the item for 1, an array for more";
