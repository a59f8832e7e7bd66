import { type ChatEvent, EventType } from "../domain/events.ts";
import { callsOf, type Message } from "../domain/messages.ts";
import type { CallRedactor } from "../domain/tool.ts";

/** Applies a redactor to what a client is shown of the model's own calls. The model's history is left as it is. */

/** Gives a function that takes a run's events in order. A call's arguments are held back until they are whole. */
export function redactEvents(
  redactor: CallRedactor,
  messages: () => readonly Message[],
  isForClient: (name: string, toolCallId: string) => boolean,
): (event: ChatEvent) => ChatEvent[] {
  const open = new Map<string, { name: string; args: string }>();
  return (event) => {
    if (!("toolCallId" in event) || event.toolCallId === undefined) return [event];
    const { toolCallId } = event;
    const call = open.get(toolCallId);
    if (event.type === EventType.TOOL_CALL_START && !isForClient(event.toolCallName, toolCallId))
      open.set(toolCallId, { name: event.toolCallName, args: "" });
    if (call && event.type === EventType.TOOL_CALL_ARGS) {
      call.args += event.delta;
      return [];
    }
    if (call && event.type === EventType.TOOL_CALL_END) {
      open.delete(toolCallId);
      const delta = call.args && redactor.args(call.name, call.args);
      return delta ? [{ type: EventType.TOOL_CALL_ARGS, toolCallId, delta }, event] : [event];
    }
    if (event.type !== EventType.TOOL_CALL_RESULT) return [event];
    const name = namesOfCalls(messages()).get(toolCallId);
    const { content, error } = redactor.result(name, {
      content: event.content,
      error: event.metadata?.error,
    });
    return [{ ...event, content, ...(error !== undefined && { metadata: { ...event.metadata, error } }) }];
  };
}

/** Gives a function that redacts any one of `messages`. */
export function redactMessages(
  redactor: CallRedactor,
  messages: readonly Message[],
  isForClient: (name: string) => boolean,
): (message: Message) => Message {
  const names = namesOfCalls(messages);
  return (message) => {
    if (message.role === "tool")
      return { ...message, ...redactor.result(names.get(message.toolCallId), message) };
    if (message.role !== "assistant" || !message.toolCalls) return message;
    const toolCalls = message.toolCalls.map((call) => {
      const { name, arguments: args } = call.function;
      if (!args || isForClient(name)) return call;
      return { ...call, function: { name, arguments: redactor.args(name, args) } };
    });
    return { ...message, toolCalls };
  };
}

function namesOfCalls(messages: readonly Message[]): Map<string, string> {
  return new Map(messages.flatMap(callsOf).map((call) => [call.id, call.function.name]));
}
