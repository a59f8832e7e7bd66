import { describeError, type ErrorInfo } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { parseExactJson } from "../core/json-integers.ts";
import { preview } from "../core/preview.ts";
import { withContent } from "../domain/content-blocks.ts";
import { type Answer, UNREAD } from "../domain/journal.ts";
import { type Image, ResultImages, toImagePart, withNewestImages } from "../domain/media.ts";
import {
  type AssistantMessage,
  callsOf,
  type Message,
  type ToolCall,
  type ToolMessage,
} from "../domain/messages.ts";
import { isScriptCallId } from "../domain/pause.ts";
import { isServerTool, type Tool } from "../domain/tool.ts";

const NO_RESULT: ErrorInfo = {
  name: "OutcomeUnknown",
  message: "This call has no result. Check whether it took effect before making it again.",
};

/**
 * The conversation as every provider accepts it, whatever a crash, a cancellation or a client made of it: each
 * call is followed by one result, in call order, and nothing is empty or left over.
 */
export function toModelHistory(messages: readonly Message[], maxResultChars: number): Message[] {
  const results = pairResults(messages);
  const resultOf = (call: ToolCall): ToolMessage => {
    const result = results.get(call) ?? errorMessage(call.id, NO_RESULT);
    return capResult(result, maxResultChars);
  };

  const history: Message[] = [];
  let reasoning: Message[] = [];
  for (const message of messages) {
    if (message.role === "tool" || message.role === "activity") continue;
    if (message.role === "reasoning") {
      reasoning.push(message);
      continue;
    }
    const calls = callsOf(message).filter(({ id }) => !isScriptCallId(id));
    if (message.role !== "assistant") history.push(message);
    else if (message.content || calls.length > 0) {
      // One at a time: spreading a long list into `push` overflows the stack.
      for (const thought of reasoning) history.push(thought);
      history.push(withCalls(message, calls));
      for (const call of calls) history.push(resultOf(call));
    }
    // Providers refuse reasoning that led to no reply.
    reasoning = [];
  }
  return withNewestImages(history);
}

export function errorMessage(toolCallId: string, { name, message }: ErrorInfo): ToolMessage {
  const content = JSON.stringify({ error: message, name });
  return { id: crypto.randomUUID(), role: "tool", toolCallId, content, error: message };
}

export function capResult(result: ToolMessage, maxChars: number): ToolMessage {
  const { content, error } = result;
  return {
    ...result,
    content:
      typeof content === "string"
        ? preview(content, maxChars)
        : content.map((part) =>
            part.type === "text" ? { ...part, text: preview(part.text, maxChars) } : part,
          ),
    ...(error && { error: preview(error, maxChars) }),
  };
}

/** As the gate reads them: nothing and `null` mean `{}`. Gives `undefined` for what is not JSON. */
export function parseArguments(text: string): unknown {
  try {
    return parseExactJson(text.trim() || "null") ?? {};
  } catch {
    return undefined;
  }
}

/** A result belongs to the latest call with its id, and a call's last result holds. */
function pairResults(messages: readonly Message[]): Map<ToolCall, ToolMessage> {
  const latest = new Map<string, ToolCall>();
  const results = new Map<ToolCall, ToolMessage>();
  for (const message of messages) {
    for (const call of callsOf(message)) latest.set(call.id, call);
    if (message.role !== "tool") continue;
    const call = latest.get(message.toolCallId);
    if (call) results.set(call, message);
  }
  return results;
}

function withCalls(message: AssistantMessage, calls: readonly ToolCall[]): AssistantMessage {
  if (!message.toolCalls) return message;
  const { toolCalls: _all, ...rest } = message;
  return calls.length > 0 ? { ...rest, toolCalls: calls.map(withObjectArguments) } : rest;
}

/** Replaces arguments that are not a JSON object with `{}`, because providers refuse a history that has them. */
function withObjectArguments(call: ToolCall): ToolCall {
  const text = call.function.arguments;
  const isObject = text.trimStart().startsWith("{") && parseArguments(text) !== undefined;
  return isObject ? call : { ...call, function: { ...call.function, arguments: "{}" } };
}

/** `given` is the message that a client's result came in. */
export function toResultMessage(
  toolCallId: string,
  tool: Tool | undefined,
  answer: Answer,
  given?: ToolMessage,
): ToolMessage {
  // A client's result keeps its id, so that it is not held twice, and its content, which may have images.
  const id = given?.id ?? crypto.randomUUID();
  if (answer.error) return { ...errorMessage(toolCallId, answer.error), id };
  const isAsGiven = given && tool && !isServerTool(tool) && !tool.toModelOutput;
  try {
    return {
      id,
      role: "tool",
      toolCallId,
      content: isAsGiven ? given.content : toContent(showResult(tool, withUnread(tool, answer))),
    };
  } catch (error) {
    const message = `${tool?.name} ran, but its result cannot be shown: ${describeError(error).message}`;
    return { ...errorMessage(toolCallId, { name: "InvalidOutputError", message }), id };
  }
}

/** The messages from the user's request that led to the last calls. */
export function lastTurn(messages: readonly Message[]): Message[] {
  const step = messages.findLastIndex((message) => callsOf(message).length > 0);
  return messages.slice(
    Math.max(
      0,
      messages.slice(0, step).findLastIndex(({ role }) => role === "user"),
    ),
  );
}

/** The value of a call that the model made itself, with any content blocks that the value leaves out. */
export function withUnread(tool: Tool | undefined, answer: Extract<Answer, { value: string }>): string {
  const { value, [UNREAD]: unread } = answer;
  if (!unread || tool?.toModelOutput) return value;
  return encodeJson(withContent(decodeJson(value), decodeJson(unread)), "result");
}

export interface ShownResult {
  text: string;
  /** In the order in which the text numbers them. */
  images: readonly Image[];
}

/** What the model gets of a result. */
export function showResult(tool: Tool | undefined, value: string): ShownResult {
  const found = new ResultImages();
  const takeImages = (part: unknown): unknown => {
    const json = encodeJson(part, "result");
    const labelled = found.takeFrom(json);
    return labelled === json ? part : decodeJson(labelled);
  };
  const json = found.takeFrom(
    tool?.toModelOutput ? encodeJson(tool.toModelOutput(decodeJson(value), takeImages), "result") : value,
  );
  const text = json.startsWith('"') ? (decodeJson(json) as string) : json || "null";
  return { text, images: found.images };
}

function toContent({ text, images }: ShownResult): ToolMessage["content"] {
  return images.length > 0 ? [{ type: "text", text }, ...images.map(toImagePart)] : text;
}
