import type Anthropic from "@anthropic-ai/sdk";
import * as z from "zod";
import { IMAGE_TYPES } from "../../domain/media.ts";
import { joinText, mediaOf, noteFor, type Part } from "../content.ts";
import { type Call, type HistoryEntry, type Piece, piecesOf, systemTexts } from "../history.ts";
import type { Prompt } from "../prompt.ts";
import { parseObject, shortHash } from "../wire-text.ts";
import { bindingOption, type Quirks } from "./thinking-binding.ts";

type Body = Anthropic.MessageCreateParamsStreaming & { temperature?: number };
type Marker = Anthropic.CacheControlEphemeral | undefined;
type PartBlock = Anthropic.TextBlockParam | Anthropic.ImageBlockParam | Anthropic.DocumentBlockParam;

type Message =
  | { role: "user"; content: (PartBlock | Anthropic.ToolResultBlockParam)[] }
  | { role: "assistant"; content: Anthropic.ContentBlockParam[] };

/** The API has no default. Every current model can write this much. */
const DEFAULT_MAX_TOKENS = 16_384;
const MIN_ANSWER_TOKENS = 4_096;

const ImageType = z.enum(IMAGE_TYPES);
const Thinking = z.union([z.object({ signature: z.string() }), z.object({ redacted: z.string() })]);

export type Thinking = z.infer<typeof Thinking>;

export function toBody(prompt: Prompt, quirks: Quirks): Body {
  // At the top of the body, cache_control would ask for a fifth marker. It says what ours look like instead.
  const { cache_control = { type: "ephemeral" }, ...modelOptions } = prompt.modelOptions;
  const marker = (cache_control ?? undefined) as Marker;
  const thinkingBudget: number = Object(modelOptions.thinking).budget_tokens ?? 0;
  const system = toSystem(prompt, marker);
  const tools = toTools(prompt, marker);
  const messages = toMessages(prompt.history);
  // Writing to the cache costs extra, and a lone question with no tools is rarely followed up.
  if (tools.length > 0 || messages.length > 1) markHistory(messages, marker);

  return {
    model: prompt.model,
    max_tokens: prompt.maxTokens ?? Math.max(DEFAULT_MAX_TOKENS, thinkingBudget + MIN_ANSWER_TOKENS),
    temperature: prompt.temperature,
    ...(tools.length > 0 && { tools }),
    tool_choice: toToolChoice(prompt),
    ...(system.length > 0 && { system }),
    messages,
    ...modelOptions,
    ...bindingOption(prompt, quirks),
    stream: true,
  };
}

function toTools({ tools }: Prompt, marker: Marker): Anthropic.Tool[] {
  return tools.map(({ name, description, inputSchema }, index) => ({
    name,
    description,
    input_schema: inputSchema as Anthropic.Tool.InputSchema,
    cache_control: index === tools.length - 1 ? marker : undefined,
  }));
}

function toToolChoice({ toolChoice }: Prompt): Anthropic.ToolChoice | undefined {
  if (typeof toolChoice === "object") return { type: "tool", name: toolChoice.name };
  return toolChoice && { type: toolChoice === "required" ? "any" : "none" };
}

/** System messages join the prompts, since only some models take one among the messages. */
function toSystem({ systemPrompts, history }: Prompt, marker: Marker): Anthropic.TextBlockParam[] {
  const texts = [...systemPrompts, ...systemTexts(history)];
  const fixed = systemPrompts.length > 1 ? systemPrompts.slice(0, -1) : texts.slice(0, 1);
  const marked = fixed.findLastIndex((text) => text.trim());
  return texts.flatMap((text, index) =>
    text.trim() ? [{ type: "text", text, cache_control: index === marked ? marker : undefined }] : [],
  );
}

/**
 * The last marker writes the cache for the next request. The one before it sits where the previous request wrote:
 * the API looks back only 20 blocks for a hit, and one round of parallel calls can be more.
 */
function markHistory(messages: readonly Message[], marker: Marker): void {
  for (const { content } of messages.filter((message) => message.role === "user").slice(-2)) {
    const last = content.at(-1);
    if (last) last.cache_control = marker;
  }
}

function toMessages(history: readonly HistoryEntry[]): Message[] {
  const messages: Message[] = [];
  const addUser = (content: (PartBlock | Anthropic.ToolResultBlockParam)[]): void => {
    const last = messages.at(-1);
    if (last?.role === "user") last.content.push(...content);
    else if (content.length > 0) messages.push({ role: "user", content });
  };
  for (const entry of history) {
    if (entry.role === "user") addUser(entry.parts.map(toPartBlock));
    if (entry.role !== "assistant") continue;
    messages.push({ role: "assistant", content: piecesOf(entry).flatMap(toReplyBlocks) });
    addUser(entry.calls.map(toResultBlock));
  }
  // A reply that the model is to continue may not end in white space.
  const last = messages.at(-1);
  const end = last?.role === "assistant" ? last.content.at(-1) : undefined;
  if (end?.type === "text") end.text = end.text.trimEnd();
  return messages;
}

function toReplyBlocks(piece: Piece): Anthropic.ContentBlockParam[] {
  if (piece.type === "text") return [piece];
  if (piece.type === "call") {
    return [
      { type: "tool_use", id: idOf(piece), name: piece.name, input: parseObject(piece.arguments) ?? {} },
    ];
  }
  const { data } = Thinking.safeParse(piece.data);
  if (!data) return [];
  return "redacted" in data
    ? [{ type: "redacted_thinking", data: data.redacted }]
    : [{ type: "thinking", thinking: piece.text, signature: data.signature }];
}

function toResultBlock(call: Call): Anthropic.ToolResultBlockParam {
  const { parts, failed } = call.result;
  return {
    type: "tool_result",
    tool_use_id: idOf(call),
    content: mediaOf(parts).length > 0 ? parts.map(toPartBlock) : joinText(parts),
    is_error: failed || undefined,
  };
}

function idOf({ id }: Call): string {
  return /^[\w-]+$/.test(id) ? id : shortHash(id);
}

function toPartBlock(part: Part): PartBlock {
  if (part.type === "text") return { ...part };
  const { source } = part;
  if ("url" in source) {
    return { type: part.type === "pdf" ? "document" : "image", source: { type: "url", url: source.url } };
  }
  if (part.type === "pdf") {
    return {
      type: "document",
      source: { type: "base64", media_type: "application/pdf", data: source.base64 },
    };
  }
  const { data: media_type } = ImageType.safeParse(source.mimeType);
  if (!media_type) return noteFor(part);
  return { type: "image", source: { type: "base64", media_type, data: source.base64 } };
}
