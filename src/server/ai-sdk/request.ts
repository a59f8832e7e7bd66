/** Reads what `useChat` sends. The agent then checks the result, and trusts it no more than any client's history. */

import * as z from "zod";
import { type AgentRequest, MAX_MESSAGE_ITEMS } from "../../agent/request.ts";
import { isObject } from "../../core/json.ts";
import { parseOrThrow } from "../../core/parse.ts";
import type { ResumeEntry } from "../../domain/events.ts";
import type { ContentPart, MessageInput } from "../../domain/messages.ts";

const TextPart = z.object({ type: z.literal("text"), text: z.string() });

const FilePart = z.object({
  type: z.literal("file"),
  mediaType: z.string(),
  url: z.string(),
  filename: z.string().optional(),
});

const ToolPart = z.object({
  type: z.literal("tool"),
  toolName: z.string(),
  toolCallId: z.string(),
  state: z.string(),
  input: z.unknown().optional(),
  output: z.unknown().optional(),
  errorText: z.string().optional(),
  providerExecuted: z.boolean().optional(),
  approval: z
    .object({ id: z.string(), approved: z.boolean().optional(), reason: z.string().nullish() })
    .optional(),
});

export type ToolPart = z.infer<typeof ToolPart>;

const Part = z.preprocess(
  classify,
  z.discriminatedUnion("type", [TextPart, FilePart, ToolPart, z.object({ type: z.literal("other") })]),
);

const UiMessage = z.object({
  id: z.string().optional(),
  role: z.enum(["system", "user", "assistant"]),
  parts: z.array(Part),
});

type UiMessage = z.infer<typeof UiMessage>;

const Body = z.object({
  id: z.string().min(1),
  messages: z
    .array(z.unknown())
    .refine((messages) => countItems(messages) <= MAX_MESSAGE_ITEMS, {
      error: `Send at most ${MAX_MESSAGE_ITEMS} messages and parts in all.`,
    })
    .pipe(z.array(UiMessage)),
  /** The message that the client goes on with, or edits. */
  messageId: z.string().nullish(),
});

export interface ChatRequest {
  request: Pick<AgentRequest, "messages" | "resume"> & { threadId: string };
  /** The calls in the message that the client will add the answer to. Missing if it will start a new message. */
  shown: ToolPart[] | undefined;
}

export function readChatRequest(body: unknown): ChatRequest {
  const { id: threadId, messages, messageId } = parseOrThrow(Body, body, "InvalidRequestError");
  const latest = (messageId && messages.find(({ id }) => id === messageId)) || messages.at(-1);
  const shown =
    latest?.role === "assistant" ? latest.parts.filter((part) => part.type === "tool") : undefined;
  const calls = shown ?? [];
  const request = {
    threadId,
    messages: [...messages.map(toMessage), ...calls.filter(isClientResult).map(toResult)],
    resume: calls.flatMap(toResumeEntry),
  };
  return { request, shown };
}

/** An output that came from the server is marked `providerExecuted`. */
export function isClientResult({ state, providerExecuted }: ToolPart): boolean {
  return !providerExecuted && (state === "output-available" || state === "output-error");
}

function countItems(messages: readonly unknown[]): number {
  const partsOf = ({ parts }: { parts?: unknown }): number => (Array.isArray(parts) ? parts.length : 0);
  return messages.reduce<number>((count, message) => count + 1 + partsOf(Object(message)), 0);
}

/** A tool's name is in its part's `type`, unless the tool is dynamic. */
function classify(part: unknown): unknown {
  if (!isObject(part) || typeof part.type !== "string" || part.type === "text" || part.type === "file")
    return part;
  if (part.type === "dynamic-tool") return { ...part, type: "tool" };
  const isTool = part.type.startsWith("tool-");
  return isTool ? { ...part, type: "tool", toolName: part.type.slice("tool-".length) } : { type: "other" };
}

/** Only what was said. The thread has its own record of the calls. */
function toMessage({ id, role, parts }: UiMessage): MessageInput {
  if (role === "user" && parts.some(({ type }) => type === "file"))
    return { id, role, content: parts.flatMap(toContentParts) };
  return { id, role, content: parts.flatMap((part) => (part.type === "text" ? part.text : [])).join("\n") };
}

function toContentParts(part: UiMessage["parts"][number]): ContentPart[] {
  if (part.type !== "file") return part.type === "text" ? [part] : [];
  const { mediaType: mimeType, url, filename } = part;
  const type = (["image", "audio", "video"] as const).find((kind) => mimeType.startsWith(kind)) ?? "document";
  const [prefix] = /^data:[^,]*;base64,/i.exec(url) ?? [];
  const source = prefix
    ? { type: "data" as const, value: url.slice(prefix.length), mimeType }
    : { type: "url" as const, value: url, mimeType };
  return [{ type, source, ...(filename && { metadata: { filename } }) }];
}

function toResult({ toolCallId, state, output = null, errorText }: ToolPart): MessageInput {
  if (state === "output-error")
    return { role: "tool", toolCallId, content: "", error: errorText || "The tool failed." };
  return { role: "tool", toolCallId, content: typeof output === "string" ? output : JSON.stringify(output) };
}

function toResumeEntry({ state, approval }: ToolPart): ResumeEntry[] {
  if (state !== "approval-responded" || !approval) return [];
  const { id: interruptId, ...payload } = approval;
  return [{ interruptId, status: "resolved", payload }];
}
