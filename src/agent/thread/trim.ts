import { CHARS_PER_TOKEN, promptSizeOf, sizeOf } from "../../chat/tokens.ts";
import { describeError, SkillwrightError } from "../../core/errors.ts";
import { preview } from "../../core/preview.ts";
import { IMAGE_REMOVED } from "../../domain/media.ts";
import { type ContentPart, type Message, type ToolMessage, textOf } from "../../domain/messages.ts";
import type { ModelRequest, TextAdapter } from "../../domain/model.ts";

const LEAST_RESULT_CHARS = 200;
const REMOVED = "[This result was removed to make room.]";
const MAX_RETRIES = 4;

/** Wraps an adapter for one run, and trims each request. One that is refused as too long is sent again at half the size. */
export function withinContext(adapter: TextAdapter, tokens: number): TextAdapter {
  let budget = tokens * CHARS_PER_TOKEN;
  const fit = (request: ModelRequest): readonly Message[] =>
    trimHistory(request.messages, budget - promptSizeOf(request));

  return {
    provider: adapter.provider,
    model: adapter.model,
    async *stream(request) {
      let messages = fit(request);
      for (let retries = 0; ; retries++) {
        let hasBegun = false;
        try {
          for await (const part of adapter.stream({ ...request, messages })) {
            hasBegun ||= part.type !== "usage";
            yield part;
          }
          return;
        } catch (error) {
          if (hasBegun || retries === MAX_RETRIES || describeError(error).name !== "ContextLengthError")
            throw error;
          const refused = sizeOf(messages);
          budget = promptSizeOf(request) + refused / 2;
          messages = fit(request);
          if (sizeOf(messages) >= refused) throw error;
          request.log(
            "request",
            `The model's context is full. Trying again with ${messages.length} messages.`,
          );
        }
      }
    },
  };
}

/**
 * Removes old tool results, then whole turns from the start, and as a last resort cuts the newest results.
 * Takes and gives a history that providers accept.
 */
export function trimHistory(messages: readonly Message[], maxChars: number): readonly Message[] {
  const size = sizeOf(messages);
  if (size <= maxChars) return messages;
  // Trimming in large steps keeps the start the same from one request to the next, and so in the provider's cache.
  const step = Math.max(1, maxChars / 4);
  let excess = Math.ceil((size - maxChars) / step) * step;

  const newest = messages.findLastIndex(({ role }) => role !== "tool") + 1;
  const lighter = messages.map((message, index) => {
    if (excess <= 0 || index >= newest || message.role !== "tool") return message;
    const shorter = shorten(message, () => REMOVED);
    excess -= sizeOf([message]) - sizeOf([shorter]);
    return shorter;
  });

  let start = 0;
  for (const [index, { role }] of lighter.entries()) {
    if (role !== "user" || excess <= 0) continue;
    excess -= sizeOf(lighter.slice(start, index));
    start = index;
  }

  const [earlier, results] = [lighter.slice(start, newest), lighter.slice(newest) as ToolMessage[]];
  const room = maxChars - sizeOf(earlier);
  if (sizeOf(results) <= room) return [...earlier, ...results];
  const share = Math.max(LEAST_RESULT_CHARS, Math.floor(room / results.length));
  return [...earlier, ...results.map((result) => cutTo(result, share))];
}

/** The text gets at least a quarter of the room. The attachments that fit in the rest stay, since none can be cut. */
function cutTo(result: ToolMessage, maxChars: number): ToolMessage {
  const files = Array.isArray(result.content) ? result.content.filter(({ type }) => type !== "text") : [];
  if (files.length === 0) return shorten(result, (text) => preview(text, maxChars));
  const text = textOf(result);
  const forText = Math.min(text.length, Math.ceil(maxChars / 4));
  const sizeOfParts = (content: ContentPart[]): number => sizeOf([{ ...result, content }]);
  let room = maxChars - sizeOfParts(files.map(() => IMAGE_REMOVED));
  const kept = files.map((file) => {
    const cost = sizeOfParts([file]);
    if (cost > room - forText) return IMAGE_REMOVED;
    room -= cost;
    return file;
  });
  return { ...result, content: [{ type: "text", text: preview(text, Math.max(room, forText)) }, ...kept] };
}

function shorten(result: ToolMessage, cut: (text: string) => string): ToolMessage {
  if (sizeOf([result]) <= LEAST_RESULT_CHARS) return result;
  return { ...result, content: cut(textOf(result)), ...(result.error && { error: cut(result.error) }) };
}

/** Trimming removes earlier turns, but never cuts what a user says. So a message that cannot fit is refused. */
export function refuseTooLong(messages: readonly Message[], contextTokens: number): void {
  for (const message of messages) {
    const tokens = Math.ceil(sizeOf([message]) / CHARS_PER_TOKEN);
    if (tokens <= contextTokens) continue;
    throw new SkillwrightError(
      "MessageTooLong",
      `A message has about ${tokens} tokens, and contextTokens allows ${contextTokens} for a whole request. Send less.`,
    );
  }
}
