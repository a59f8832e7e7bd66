import { describeError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { EventType } from "../domain/events.ts";
import type { Answer } from "../domain/journal.ts";
import type { ToolMessage } from "../domain/messages.ts";
import type { Tool } from "../domain/tool.ts";
import { capResult, errorMessage } from "./history.ts";
import type { ChatRun } from "./run.ts";

/** The client gets what the model gets, so the history that it rebuilds from events is the model's own. */
export async function addResult(run: ChatRun, result: ToolMessage): Promise<void> {
  const message = capResult(result, run.maxResultChars);
  const { id: messageId, toolCallId, content, error } = message;
  await run.append(message);
  await run.send({
    type: EventType.TOOL_CALL_RESULT,
    messageId,
    toolCallId,
    role: "tool",
    content,
    // The event has no field for a failure. TanStack's client looks for one under its own name.
    ...(error !== undefined && { metadata: { error, tanstack: { state: "output-error" } } }),
  });
}

export function toResultMessage(toolCallId: string, tool: Tool | undefined, answer: Answer): ToolMessage {
  if (answer.error) return errorMessage(toolCallId, answer.error);
  try {
    return { id: crypto.randomUUID(), role: "tool", toolCallId, content: showResult(tool, answer.value) };
  } catch (error) {
    const message = `${tool?.name} ran, but its result cannot be shown: ${describeError(error).message}`;
    return errorMessage(toolCallId, { name: "InvalidOutputError", message });
  }
}

/** What the model reads of a result. */
export function showResult(tool: Tool | undefined, value: string): string {
  const json = tool?.toModelOutput ? encodeJson(tool.toModelOutput(decodeJson(value)), "result") : value;
  return json.startsWith('"') ? (decodeJson(json) as string) : json || "null";
}
