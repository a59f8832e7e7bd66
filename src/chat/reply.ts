import { type ChatEvent, EventType, type TokenUsage } from "../domain/events.ts";
import {
  type AssistantMessage,
  callsOf,
  type Message,
  type ReasoningMessage,
  type ToolCall,
} from "../domain/messages.ts";
import type { FinishReason, ModelPart } from "../domain/model.ts";

/** Builds a model's reply from its parts, and gives the events that tell a client the same. */
export class Reply {
  readonly messages: (AssistantMessage | ReasoningMessage)[] = [];
  readonly calls: ToolCall[] = [];
  usage: TokenUsage | undefined;
  finishReason: FinishReason | undefined;

  readonly #usedIds: Set<string>;
  /** By the id that the provider gave. */
  readonly #openCalls = new Map<string, ToolCall>();
  readonly #unfinished = new Set<ToolCall>();
  #assistant: AssistantMessage | undefined;
  #openText: AssistantMessage | undefined;
  #openReasoning: ReasoningMessage | undefined;

  constructor(history: readonly Message[]) {
    this.#usedIds = new Set(history.flatMap(callsOf).map(({ id }) => id));
  }

  get text(): string {
    return this.messages.map(({ role, content }) => (role === "assistant" && content) || "").join("");
  }

  get isEmpty(): boolean {
    return this.calls.length === 0 && this.text.trim() === "";
  }

  get hasUnfinishedCall(): boolean {
    return this.#unfinished.size > 0;
  }

  take(part: ModelPart): ChatEvent[] {
    if ("delta" in part && !part.delta) return [];
    switch (part.type) {
      case "text":
        return [...this.#endReasoning(), ...this.#addText(part.delta)];
      case "reasoning":
        return [...this.#startReasoning(), ...this.#addReasoning(part.delta)];
      case "reasoning-end":
        if (!part.encryptedValue) return this.#endReasoning();
        return [...this.#startReasoning(), ...this.#endReasoning(part.encryptedValue)];
      case "tool-call-start":
        return [...this.#endReasoning(), ...this.#endText(), this.#startCall(part.id, part.name)];
      case "tool-call-args":
        return this.#addArguments(part.id, part.delta);
      case "tool-call-end":
        return this.#endCall(part.id, part.encryptedValue);
      case "usage":
        this.usage = part.usage;
        return [];
      case "finish":
        this.finishReason = part.reason;
        return [];
    }
  }

  /** Adds a whole call that no model streamed. */
  addCall(id: string, name: string, args: string): ChatEvent[] {
    return [this.#startCall(id, name), ...this.#addArguments(id, args), ...this.#endCall(id)];
  }

  /** Ends whatever is still open, however the stream stopped. */
  close(): ChatEvent[] {
    return [...this.#endReasoning(), ...this.#endText(), ...[...this.#unfinished].map(callEnded)];
  }

  #message(): AssistantMessage {
    if (!this.#assistant) {
      this.#assistant = { id: crypto.randomUUID(), role: "assistant" };
      this.messages.push(this.#assistant);
    }
    return this.#assistant;
  }

  #addText(delta: string): ChatEvent[] {
    const message = this.#message();
    const messageId = message.id;
    message.content = (message.content ?? "") + delta;
    const content: ChatEvent = { type: EventType.TEXT_MESSAGE_CONTENT, messageId, delta };
    if (this.#openText) return [content];
    this.#openText = message;
    return [{ type: EventType.TEXT_MESSAGE_START, messageId, role: "assistant" }, content];
  }

  #endText(): ChatEvent[] {
    const message = this.#openText;
    this.#openText = undefined;
    return message ? [{ type: EventType.TEXT_MESSAGE_END, messageId: message.id }] : [];
  }

  #startReasoning(): ChatEvent[] {
    if (this.#openReasoning) return [];
    const messageId = crypto.randomUUID();
    this.#openReasoning = { id: messageId, role: "reasoning", content: "" };
    // Providers want blocks back in order, but all of a reply's calls in one message, which stays last.
    if (this.calls.length > 0) {
      this.messages.splice(-1, 0, this.#openReasoning);
    } else {
      this.messages.push(this.#openReasoning);
      this.#assistant = undefined;
    }
    return [
      ...this.#endText(),
      { type: EventType.REASONING_START, messageId },
      { type: EventType.REASONING_MESSAGE_START, messageId, role: "reasoning" },
    ];
  }

  #addReasoning(delta: string): ChatEvent[] {
    const message = this.#openReasoning as ReasoningMessage;
    message.content += delta;
    return [{ type: EventType.REASONING_MESSAGE_CONTENT, messageId: message.id, delta }];
  }

  #endReasoning(encryptedValue?: string): ChatEvent[] {
    const message = this.#openReasoning;
    if (!message) return [];
    this.#openReasoning = undefined;
    return [
      { type: EventType.REASONING_MESSAGE_END, messageId: message.id },
      ...attachEncrypted(message, "message", encryptedValue),
      { type: EventType.REASONING_END, messageId: message.id },
    ];
  }

  #startCall(givenId: string, name: string): ChatEvent {
    // Some servers number each reply's calls from zero, and clients merge calls that share an id.
    const id = givenId && !this.#usedIds.has(givenId) ? givenId : createCallId();
    const call: ToolCall = { id, type: "function", function: { name, arguments: "" } };
    this.#usedIds.add(id);
    this.#openCalls.set(givenId, call);
    this.#unfinished.add(call);
    this.calls.push(call);
    const message = this.#message();
    message.toolCalls = this.calls;
    return {
      type: EventType.TOOL_CALL_START,
      toolCallId: id,
      toolCallName: name,
      parentMessageId: message.id,
    };
  }

  #addArguments(givenId: string, delta: string): ChatEvent[] {
    const call = this.#openCalls.get(givenId);
    if (!call) return [];
    call.function.arguments += delta;
    return [{ type: EventType.TOOL_CALL_ARGS, toolCallId: call.id, delta }];
  }

  #endCall(givenId: string, encryptedValue?: string): ChatEvent[] {
    const call = this.#openCalls.get(givenId);
    if (!call) return [];
    this.#openCalls.delete(givenId);
    this.#unfinished.delete(call);
    return [...attachEncrypted(call, "tool-call", encryptedValue), callEnded(call)];
  }
}

/** OpenAI allows an id 40 characters. */
export function createCallId(): string {
  return `call_${crypto.randomUUID().replaceAll("-", "")}`;
}

function callEnded({ id }: ToolCall): ChatEvent {
  return { type: EventType.TOOL_CALL_END, toolCallId: id };
}

function attachEncrypted(
  entity: ReasoningMessage | ToolCall,
  subtype: "message" | "tool-call",
  encryptedValue: string | undefined,
): ChatEvent[] {
  if (!encryptedValue) return [];
  entity.encryptedValue = encryptedValue;
  return [{ type: EventType.REASONING_ENCRYPTED_VALUE, subtype, entityId: entity.id, encryptedValue }];
}
