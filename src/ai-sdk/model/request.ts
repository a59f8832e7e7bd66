import * as z from "zod";
import { configError } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import { PDF } from "../../domain/media.ts";
import { joinText, mediaOf, noteFor, type Part } from "../../providers/content.ts";
import {
  type AssistantEntry,
  type Call,
  type Piece,
  piecesOf,
  systemTexts,
} from "../../providers/history.ts";
import { joinPrompts, type Prompt } from "../../providers/prompt.ts";
import { parseObject } from "../../providers/wire-text.ts";
import type { Model } from "./specification.ts";

const Metadata = z.record(z.string(), z.record(z.string(), z.unknown()));

/** What is kept of a block of reasoning or a call. It may have been through a client, so it is checked on its return. */
const Kept = z.object({
  own: Metadata.optional(),
  /** That of the text which follows a block of reasoning. OpenAI refuses the reasoning without its text's id. */
  next: Metadata.optional(),
});

export type Kept = z.infer<typeof Kept>;

type ToPart = (part: Part) => object;

export async function toCallOptions(prompt: Prompt, model: Model): Promise<object> {
  const { history, tools, toolChoice = "auto" } = prompt;
  const urls = (await model.supportedUrls) ?? {};
  const toPart: ToPart = (part) => toUserPart(part, model, urls);
  // Several providers take system messages only at the start.
  const system = joinPrompts([...prompt.systemPrompts, ...systemTexts(history)]);
  const messages = history.flatMap((entry) => {
    if (entry.role === "system") return [];
    return entry.role === "user"
      ? { role: "user", content: entry.parts.map(toPart) }
      : toReply(entry, toPart);
  });
  return {
    prompt: system ? [{ role: "system", content: system }, ...messages] : messages,
    ...(tools.length > 0 && {
      tools: tools.map(({ name, description, inputSchema }) => ({
        type: "function",
        name,
        description,
        inputSchema,
      })),
      toolChoice:
        typeof toolChoice === "object" ? { type: "tool", toolName: toolChoice.name } : { type: toolChoice },
    }),
    maxOutputTokens: prompt.maxTokens,
    temperature: prompt.temperature,
    providerOptions: toProviderOptions(prompt),
  };
}

/** A provider would silently ignore an option that is not under its name. */
function toProviderOptions({ modelOptions }: Prompt): object {
  const [loose] = Object.entries(modelOptions).find(([, value]) => value != null && !isObject(value)) ?? [];
  if (loose === undefined) return modelOptions;
  throw configError(`An AI SDK model takes its modelOptions by provider, as in {google: {${loose}: …}}.`);
}

/**
 * A reply and its results. Their images and PDFs follow in a user's message, which every provider takes. Inside a result,
 * several would send them to the model as base64 text.
 */
function toReply(entry: AssistantEntry, toPart: ToPart): object[] {
  const reply = { role: "assistant", content: piecesOf(entry).map(toReplyPart) };
  if (entry.calls.length === 0) return [reply];
  const attached = entry.calls.flatMap(({ name, result }): Part[] => {
    const media = mediaOf(result.parts);
    return media.length > 0 ? [{ type: "text", text: `Attached to the result of ${name}:` }, ...media] : [];
  });
  const messages = [reply, { role: "tool", content: entry.calls.map(toResultPart) }];
  return attached.length > 0 ? [...messages, { role: "user", content: attached.map(toPart) }] : messages;
}

function toReplyPart(piece: Piece, index: number, pieces: readonly Piece[]): object {
  if (piece.type === "text") {
    const before = pieces[index - 1];
    return { ...piece, providerOptions: before?.type === "thought" ? keptOf(before).next : undefined };
  }
  const providerOptions = keptOf(piece).own;
  if (piece.type === "thought") return { type: "reasoning", text: piece.text, providerOptions };
  const input = parseObject(piece.arguments) ?? {};
  return { type: "tool-call", toolCallId: piece.id, toolName: piece.name, input, providerOptions };
}

function keptOf({ data }: { data: unknown }): Kept {
  return Kept.safeParse(data).data ?? {};
}

function toResultPart({ id, name, result }: Call): object {
  const output = { type: result.failed ? "error-text" : "text", value: joinText(result.parts) };
  return { type: "tool-result", toolCallId: id, toolName: name, output };
}

function toUserPart(part: Part, model: Model, urls: Record<string, RegExp[]>): object {
  if (part.type === "text") return part;
  const { source } = part;
  const mediaType = source.mimeType || (part.type === "pdf" ? PDF : "image/*");
  const isTagged = model.specificationVersion === "v4";
  if (!("url" in source))
    return {
      type: "file",
      mediaType,
      data: isTagged ? { type: "data", data: source.base64 } : source.base64,
    };

  // The SDK would download any other address. Here it may come from a client, and lead into the server's own network.
  if (!URL.canParse(source.url) || !isFetchedByProvider(source.url, mediaType, urls)) return noteFor(part);
  const url = new URL(source.url);
  return { type: "file", mediaType, data: isTagged ? { type: "url", url } : url };
}

function isFetchedByProvider(url: string, mediaType: string, urls: Record<string, RegExp[]>): boolean {
  return Object.entries(urls).some(
    ([types, patterns]) =>
      mediaType.startsWith(types.replace(/\*.*/, "")) && patterns.some((pattern) => pattern.test(url)),
  );
}
