import { MessageSchema } from "@ag-ui/core/schemas";
import type * as z from "zod";
import { SkillwrightError } from "../core/errors.ts";
import { isObject } from "../core/json.ts";
import { findEmbeddedExcess, parseToFirstIssue } from "../core/parse.ts";
import { callsOf, type Message, textOf } from "../domain/messages.ts";

type Fields = Record<string, unknown>;

/** Messages, parts and tool calls together. */
const MAX_ITEMS = 250_000;
/** Of a message, a part or a call. What their `metadata` or `arguments` hold is not read. */
const MAX_FIELDS = 1000;

/** Validates a conversation from outside. It may be in AG-UI's shape, without ids, or in TanStack AI's. */
export function parseMessages(input: unknown, maxItems: number = MAX_ITEMS): Message[] {
  if (!Array.isArray(input))
    throw invalid('messages must be an array, like [{role: "user", content: "Hi"}].');
  checkSize(input, maxItems);
  return input.flatMap((given: unknown, index) => {
    if (!isObject(given)) throw invalid(`messages[${index}] must be an object with a role and content.`);
    return expand(withoutNulls(given)).map((message) => {
      const parsed = parseToFirstIssue(MessageSchema, normalize(message));
      if (parsed.issue) throw invalid(`messages[${index}]${describeIssue(parsed.issue)}`);
      const excess = findEmbeddedExcess(jsonTextsOf(parsed.value as Message));
      if (excess) throw invalid(`messages[${index}] holds JSON text that ${excess}.`);
      return parsed.value as Message;
    });
  });
}

/** Bounds every list and object that parsing copies, before any of them is copied. */
function checkSize(messages: readonly unknown[], maxItems: number): void {
  let items = 0;
  const itemsOf = (list: unknown): Fields[] => {
    if (!Array.isArray(list)) return [];
    items += list.length;
    if (items <= maxItems) return list.filter(isObject);
    throw invalid(`messages may hold ${maxItems} messages, parts and tool calls in all.`);
  };
  for (const message of itemsOf(messages)) {
    const parts = [message.content, message.parts, message.toolCalls].flatMap(itemsOf);
    // A part that is a tool's result has parts of its own.
    const all = [message, ...parts, ...parts.flatMap(({ content }) => itemsOf(content))];
    if (all.some((item) => [item, item.source, item.function].some(hasTooManyFields)))
      throw invalid(`messages[${messages.indexOf(message)}] has an object of over ${MAX_FIELDS} fields.`);
  }
}

/** The strings that a run may parse: a tool's result, and the arguments of calls. */
function jsonTextsOf(message: Message): string[] {
  return message.role === "tool"
    ? [textOf(message)]
    : callsOf(message).map((call) => call.function.arguments);
}

function hasTooManyFields(value: unknown): boolean {
  return isObject(value) && Object.keys(value).length > MAX_FIELDS;
}

/** A message made of `parts` holds what AG-UI keeps in several. Where it has both forms, AG-UI's holds. */
function expand({ parts, ...message }: Fields): Fields[] {
  if (!Array.isArray(parts) || message.content || message.toolCalls) return [message];
  if (message.role !== "assistant") return [{ ...message, content: parts }];

  const messages: Fields[] = [];
  let reply: (Fields & { content: Fields[]; toolCalls: Fields[] }) | undefined;
  for (const part of parts.filter(isObject)) {
    if (part.type === "thinking") {
      messages.push({ role: "reasoning", content: part.content, encryptedValue: part.signature });
    } else if (part.type === "tool-result") {
      messages.push({ role: "tool", toolCallId: part.toolCallId, content: part.content, error: part.error });
    } else if (part.type === "text" || part.type === "tool-call") {
      // What follows a result is the model's next reply.
      if (!reply || messages.at(-1)?.role === "tool") {
        reply = { ...(reply ? { role: "assistant" } : message), content: [], toolCalls: [] };
        messages.push(reply);
      }
      (part.type === "text" ? reply.content : reply.toolCalls).push(part);
    }
  }
  return messages.map(withoutNulls);
}

function normalize({ content, toolCalls, ...message }: Fields): Fields {
  const result: Fields = { ...message, id: message.id || crypto.randomUUID() };
  const parts = Array.isArray(content) ? content.map(normalizePart) : undefined;
  const takesParts = message.role === "user" || message.role === "tool";
  if (parts && !takesParts && parts.every((part) => isObject(part) && typeof part.text === "string")) {
    result.content = parts.map((part) => (part as Fields).text).join("");
  } else if (content !== undefined) {
    result.content = parts ?? content;
  } else if (message.role === "tool" || message.role === "reasoning") {
    result.content = "";
  }
  if (toolCalls) result.toolCalls = Array.isArray(toolCalls) ? toolCalls.map(normalizeCall) : toolCalls;
  // TOOL_CALL_RESULT has no field for an error, so it comes back in the metadata that carried it.
  const error = message.role === "tool" && isObject(message.metadata) && message.metadata.error;
  if (typeof error === "string") result.error ??= error;
  return result;
}

function normalizePart(part: unknown): unknown {
  if (!isObject(part)) return part;
  if (part.type !== "text") return withoutNulls(part);
  const { content, text = content, ...rest } = withoutNulls(part);
  return { ...rest, text };
}

function normalizeCall(call: unknown): unknown {
  if (!isObject(call)) return call;
  const { name, arguments: args = "" } = withoutNulls(isObject(call.function) ? call.function : call);
  const { id, encryptedValue, metadata } = call;
  return withoutNulls({
    id,
    type: "function",
    function: { name, arguments: typeof args === "string" ? args : JSON.stringify(args) },
    encryptedValue,
    metadata,
  });
}

/** Of a union's alternatives, the one that got furthest says the most. */
function describeIssue(issue: z.core.$ZodIssue): string {
  const path = issue.path.map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`)).join("");
  const inner = issue.code === "invalid_union" && issue.errors.flat().find(({ path }) => path.length > 0);
  return inner ? path + describeIssue(inner) : `${path}: ${issue.message}`;
}

function withoutNulls(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value != null));
}

function invalid(message: string): SkillwrightError {
  return new SkillwrightError("InvalidMessagesError", message);
}

/** For a reader that needs only what was said, in messages that may be another loop's, with parts of its own. */
export function parseWords(input: unknown): Message[] {
  if (!Array.isArray(input)) return parseMessages(input);
  checkSize(input, MAX_ITEMS);
  return parseMessages(input.flatMap(withTextOnly));
}

function withTextOnly(message: unknown): unknown[] {
  if (!isObject(message) || !Array.isArray(message.content)) return [message];
  if (message.role === "tool" && message.toolCallId === undefined) return [];
  const text = message.content.filter((part) => isObject(part) && part.type === "text");
  return [{ ...message, content: text.length > 0 ? text : "" }];
}
