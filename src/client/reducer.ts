import { type ChatEvent, EventType } from "../domain/events.ts";
import type { Decision } from "../domain/journal.ts";
import type { ToolCall } from "../domain/messages.ts";
import { createId } from "./ids.ts";
import { toCall } from "./model-messages.ts";
import type { RunFailure, TextPart, ThinkingPart, ToolCallPart, ToolCallState, UIMessage } from "./parts.ts";
import { ScriptEvents } from "./script-events.ts";
import { ToolCalls } from "./tool-calls.ts";
import type { Transcript } from "./transcript.ts";

export interface ToolCallRequest {
  toolCallId: string;
  toolName: string;
  input: unknown;
}

export interface ReducerEvents {
  onTextUpdate?(messageId: string, content: string): void;
  onThinkingUpdate?(messageId: string, stepId: string, content: string): void;
  onToolCallStateChange?(messageId: string, toolCallId: string, state: ToolCallState, args: string): void;
  /** The run has ended, and waits for this call's result. */
  onToolCall?(call: ToolCallRequest): void;
  /** The run has ended, and waits for a decision on this call. */
  onApprovalRequest?(call: ToolCallRequest & { approvalId: string }): void;
  onCustomEvent?(name: string, value: unknown, context: { toolCallId?: string }): void;
  onError?(error: Error): void;
}

type EventOf<Type extends EventType> = Extract<ChatEvent, { type: Type }>;
type Ending = Pick<UIMessage, "status" | "waitingFor" | "usage" | "finishReason" | "error">;

/** Applies the events of one stream to a transcript, each in constant time. */
export class Reducer {
  readonly calls: ToolCalls;
  /** Everything that the model has sent in this stream, across its steps. */
  readonly received = { text: "", thinking: "", calls: [] as ToolCallPart[] };
  answer: UIMessage | undefined;
  ending: Ending | undefined;
  isRunning = false;

  readonly #transcript: Transcript;
  readonly #events: ReducerEvents;
  readonly #scripts: ScriptEvents;
  /** The part that the next delta is appended to, if that delta comes from the AG-UI message with this id. */
  #open: { id: string; part: TextPart | ThinkingPart } | undefined;

  constructor(transcript: Transcript, events: ReducerEvents) {
    const answer = (): UIMessage => this.ensureAnswer();
    this.#transcript = transcript;
    this.#events = events;
    this.#scripts = new ScriptEvents(transcript, answer);
    this.calls = new ToolCalls(transcript, answer, (call) =>
      events.onToolCallStateChange?.(transcript.messageOf(call).id, call.id, call.state, call.arguments),
    );
  }

  /** A run goes on with an answer that is not done, as after an approval or a failure. */
  ensureAnswer(id: string = createId()): UIMessage {
    this.answer ??= this.#unfinished() ?? this.#transcript.addMessage({ id, role: "assistant", parts: [] });
    if (!this.ending && this.answer.status !== "streaming") {
      const cleared = this.answer.status && {
        error: undefined,
        finishReason: undefined,
        waitingFor: undefined,
      };
      this.#transcript.update(this.answer, { ...cleared, status: "streaming" });
    }
    return this.answer;
  }

  apply(event: ChatEvent): void {
    switch (event.type) {
      case EventType.RUN_STARTED:
        this.#start();
        break;
      case EventType.TEXT_MESSAGE_CONTENT:
      case EventType.TEXT_MESSAGE_CHUNK:
        if (event.delta) this.#addDelta("text", event.messageId, event.delta);
        break;
      case EventType.REASONING_MESSAGE_CONTENT:
      case EventType.REASONING_MESSAGE_CHUNK:
        if (event.delta) this.#addDelta("thinking", event.messageId, event.delta);
        break;
      case EventType.REASONING_ENCRYPTED_VALUE:
        this.#sign(event);
        break;
      case EventType.TOOL_CALL_START:
        this.#open = undefined;
        this.ensureAnswer(event.parentMessageId);
        this.received.calls.push(this.calls.start(event.toolCallId, event.toolCallName));
        break;
      case EventType.TOOL_CALL_ARGS:
        this.calls.addArguments(event.toolCallId, event.delta);
        break;
      case EventType.TOOL_CALL_END:
        this.calls.end(event.toolCallId);
        break;
      case EventType.TOOL_CALL_RESULT: {
        const { messageId: id, toolCallId, content, metadata } = event;
        this.#open = undefined;
        this.calls.setResult({ id, toolCallId, content, error: metadata?.error });
        break;
      }
      case EventType.CUSTOM:
        this.#applyCustom(event);
        break;
      case EventType.RUN_FINISHED:
        this.#finish(event);
        break;
      case EventType.RUN_ERROR:
        this.fail({ code: event.code ?? "RunError", message: event.message }, event.usage);
        break;
    }
  }

  fail(error: RunFailure, usage?: Ending["usage"]): void {
    this.ensureAnswer();
    this.end({ status: "error", error, usage });
    this.#events.onError?.(Object.assign(new Error(error.message), { name: error.code }));
  }

  end(ending: Ending): void {
    const { usage = [], ...rest } = ending;
    this.calls.endAll();
    this.ending = ending;
    this.isRunning = false;
    if (!this.answer) return;
    const total = [...(this.answer.usage ?? []), ...usage];
    this.#transcript.update(this.answer, { ...rest, ...(total.length > 0 && { usage: total }) });
  }

  #unfinished(): UIMessage | undefined {
    const { last } = this.#transcript;
    const isDone = last?.status === "done" && last.finishReason !== "max-iterations";
    return last?.status && !isDone ? last : undefined;
  }

  #start(): void {
    this.isRunning = true;
    this.answer = this.ending = this.#open = undefined;
    if (this.#unfinished()) this.ensureAnswer();
  }

  #addDelta(type: "text" | "thinking", given: string | undefined, delta: string): void {
    const id = given ?? this.#open?.id ?? createId();
    const answer = this.ensureAnswer(type === "text" ? id : undefined);
    const part = this.#partFor(type, id, answer);
    this.#transcript.update(part, { content: part.content + delta });
    this.received[type] += delta;
    if (type === "text") this.#events.onTextUpdate?.(answer.id, part.content);
    else this.#events.onThinkingUpdate?.(answer.id, id, part.content);
  }

  #partFor(type: "text" | "thinking", id: string, answer: UIMessage): TextPart | ThinkingPart {
    if (this.#open?.id !== id || this.#open.part.type !== type) {
      this.#open = { id, part: this.#transcript.addPart(answer, { type, content: "" }) };
    }
    return this.#open.part;
  }

  /** Reasoning that the provider withholds has a signature and no text. */
  #sign({ subtype, entityId, encryptedValue }: EventOf<EventType.REASONING_ENCRYPTED_VALUE>): void {
    const part =
      subtype === "tool-call"
        ? this.#transcript.find("call", entityId)
        : (this.#partFor("thinking", entityId, this.ensureAnswer()) as ThinkingPart);
    if (part) this.#transcript.update(part, { signature: encryptedValue });
  }

  #applyCustom({ name, value }: EventOf<EventType.CUSTOM>): void {
    if (name === "approval:answered") this.calls.decide(value.interruptId, value as Decision);
    else this.#scripts.apply(name, value);
    this.#events.onCustomEvent?.(name, value, { toolCallId: value?.toolCallId });
  }

  #finish({ outcome, usage, metadata }: EventOf<EventType.RUN_FINISHED>): void {
    const finishReason = metadata?.finishReason;
    if (outcome?.type === "cancelled") {
      this.ensureAnswer();
      this.end({ status: "cancelled", usage });
      return;
    }
    const interrupts = outcome?.type === "interrupt" ? outcome.interrupts : [];
    const asked = interrupts.map((interrupt) => this.calls.askApproval(interrupt));
    const pendingIds = (outcome?.type === "success" && outcome.pendingToolCallIds) || [];
    const waitingFor = [...interrupts.map(({ id }) => id), ...pendingIds];
    this.end({
      usage,
      finishReason,
      ...(waitingFor.length > 0 ? { status: "waiting", waitingFor } : { status: "done" }),
    });

    for (const call of pendingIds.flatMap((id) => this.#transcript.find("call", id) ?? [])) {
      this.#events.onToolCall?.(toRequest(call));
    }
    for (const { approval, ...call } of asked) {
      if (approval && approval.approved === undefined)
        this.#events.onApprovalRequest?.({ ...toRequest(call), approvalId: approval.id });
    }
  }
}

function toRequest({ id, name, input }: ToolCallPart): ToolCallRequest {
  return { toolCallId: id, toolName: name, input };
}

/** What the model sent in one stream, across its steps. */
export interface ProcessorResult {
  content: string;
  thinking?: string;
  toolCalls?: ToolCall[];
  finishReason: string | null;
}

export interface ProcessorState {
  content: string;
  thinking: string;
  toolCalls: Map<string, ToolCallPart>;
  toolCallOrder: string[];
  finishReason: string | null;
  done: boolean;
}

export function resultOf({ received, ending }: Reducer): ProcessorResult {
  return {
    content: received.text,
    ...(received.thinking && { thinking: received.thinking }),
    ...(received.calls.length > 0 && { toolCalls: received.calls.map(toCall) }),
    finishReason: ending?.finishReason ?? null,
  };
}

export function stateOf({ received, ending }: Reducer): ProcessorState {
  return {
    content: received.text,
    thinking: received.thinking,
    toolCalls: new Map(received.calls.map((call) => [call.id, { ...call }])),
    toolCallOrder: received.calls.map(({ id }) => id),
    finishReason: ending?.finishReason ?? null,
    done: ending !== undefined,
  };
}
