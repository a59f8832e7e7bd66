/**
 * Writes a run's events as the AI SDK's UI message stream. The SDK's client decides by itself when to run a tool and when to
 * send an answer, from the states of a message's tool parts. Three rules make it do so at the right moments:
 *
 * - Calls are marked `providerExecuted`, which keeps them from `onToolCall`. A call is sent again without the mark when a run
 *   ends by handing it to the client, so the client never runs a server's tool, or one that is still to be approved.
 * - A part holds one approval, and a script may wait for several. So each of a script's approvals gets a part of its own.
 * - The client sends its approvals once every other call has an output. So a call that is held up by a pause gets `WAITING`
 *   as its output, until the real one replaces it.
 */

import { parseArguments } from "../../chat/history.ts";
import { type EventFormat, SSE } from "../../chat/responses.ts";
import { parseExactJson } from "../../core/json-integers.ts";
import { isSkillwrightEvent } from "../../domain/custom-events.ts";
import { type ApprovalInterrupt, type ChatEvent, EventType } from "../../domain/events.ts";
import type { ToolCall } from "../../domain/messages.ts";
import { isClientResult, type ToolPart } from "./request.ts";

type Chunk = { type: string; [field: string]: unknown };
type EventOf<Type extends EventType> = Extract<ChatEvent, { type: Type }>;

/** A tool part that the client has. */
interface Call {
  toolName: string;
  input: unknown;
  /** The arguments so far, as text. */
  args: string;
  approvalId?: string;
  state: "open" | "settled" | "denied";
}

const WAITING = { waiting: true };
/** Starts the id of a part that stands for an approval alone. */
const APPROVAL_PART = "approval-";
const CUT_OFF = "The server lost track of this run, which may still be going. Resume the stream.";
const FINISH_REASONS: Record<string, string> = {
  stop: "stop",
  length: "length",
  refusal: "content-filter",
  paused: "tool-calls",
};

export class UiMessageStream implements EventFormat {
  readonly type = SSE.type;
  readonly heartbeat = SSE.heartbeat;

  readonly #shown: readonly ToolPart[] | undefined;
  /** The client fails on a chunk for a call that it has no part for, such as one from before it reloaded. */
  readonly #calls = new Map<string, Call>();
  readonly #paused: readonly ToolCall[];
  #hasEnded = false;

  /**
   * `shown` is the calls in the message that the client goes on with, if it does. `paused` is the model's calls in a turn
   * that waits. The run does not announce those again, and a client that regenerates has dropped them.
   */
  constructor(shown?: readonly ToolPart[], paused: readonly ToolCall[] = []) {
    this.#shown = shown;
    this.#paused = paused;
    for (const { toolCallId, toolName, input, approval, state } of shown ?? []) {
      const call = { toolName, input, args: "", approvalId: approval?.id };
      this.#calls.set(toolCallId, { ...call, state: state.startsWith("output-") ? "settled" : "open" });
    }
  }

  frame(event: ChatEvent): string {
    // A response that is asked for more and writes nothing is never asked again.
    return toFrames(this.#translate(event)) || this.heartbeat;
  }

  get close(): string {
    return `${toFrames(this.#hasEnded ? [] : [{ type: "error", errorText: CUT_OFF }])}data: [DONE]\n\n`;
  }

  #translate(event: ChatEvent): Chunk[] {
    switch (event.type) {
      case EventType.RUN_STARTED:
        return this.#start(event.runId);
      case EventType.STEP_STARTED:
        return [{ type: "start-step" }];
      case EventType.STEP_FINISHED:
        return [{ type: "finish-step" }];
      case EventType.TEXT_MESSAGE_START:
        return [{ type: "text-start", id: event.messageId }];
      case EventType.TEXT_MESSAGE_CONTENT:
        return [{ type: "text-delta", id: event.messageId, delta: event.delta }];
      case EventType.TEXT_MESSAGE_END:
        return [{ type: "text-end", id: event.messageId }];
      case EventType.REASONING_MESSAGE_START:
        return [{ type: "reasoning-start", id: event.messageId }];
      case EventType.REASONING_MESSAGE_CONTENT:
        return [{ type: "reasoning-delta", id: event.messageId, delta: event.delta }];
      case EventType.REASONING_MESSAGE_END:
        return [{ type: "reasoning-end", id: event.messageId }];
      case EventType.TOOL_CALL_START: {
        const { toolCallId, toolCallName: toolName } = event;
        this.#calls.set(toolCallId, { toolName, input: {}, args: "", state: "open" });
        return [{ type: "tool-input-start", toolCallId, toolName, providerExecuted: true }];
      }
      case EventType.TOOL_CALL_ARGS:
      case EventType.TOOL_CALL_END:
      case EventType.TOOL_CALL_RESULT:
        return this.#updateCall(event);
      case EventType.CUSTOM:
        return this.#custom(event);
      case EventType.RUN_FINISHED:
        this.#hasEnded = true;
        return this.#finish(event);
      case EventType.RUN_ERROR:
        this.#hasEnded = true;
        return [{ type: "error", errorText: [event.code, event.message].filter(Boolean).join(": ") }];
      default:
        return [];
    }
  }

  #start(runId: string): Chunk[] {
    const messageId = this.#shown ? undefined : runId;
    // The client's results are marked as taken. It would otherwise send them again each time that a run ends.
    const taken = (this.#shown ?? [])
      .filter(isClientResult)
      .map(({ toolCallId, output, errorText }) => resultChunk(toolCallId, output, errorText));
    return [{ type: "start", messageId, messageMetadata: { runId } }, ...taken];
  }

  #updateCall(
    event: EventOf<EventType.TOOL_CALL_ARGS | EventType.TOOL_CALL_END | EventType.TOOL_CALL_RESULT>,
  ): Chunk[] {
    const { toolCallId } = event;
    const call = this.#calls.get(toolCallId);
    if (!call || call.state === "denied") return [];
    if (event.type === EventType.TOOL_CALL_ARGS) {
      call.args += event.delta;
      return [{ type: "tool-input-delta", toolCallId, inputTextDelta: event.delta }];
    }
    if (event.type === EventType.TOOL_CALL_END) {
      call.input = parseArguments(call.args) ?? {};
      return [inputChunk(toolCallId, call)];
    }
    call.state = "settled";
    return [resultChunk(toolCallId, toOutput(event.content), event.metadata?.error)];
  }

  #custom(event: EventOf<EventType.CUSTOM>): Chunk[] {
    const { name, value = null } = event;
    // A script sends two events for each call that it makes, and the client sends all that it keeps with every request.
    const data = { type: `data-${name}`, data: value, transient: name.startsWith("code_mode:") || undefined };
    if (!isSkillwrightEvent(event) || event.name !== "approval:answered") return [data];

    const { interruptId, approved } = event.value;
    const [toolCallId, call] =
      [...this.#calls].find(([, { approvalId }]) => approvalId === interruptId) ?? [];
    if (!toolCallId || !call) return [data];
    const isApprovalPart = toolCallId === APPROVAL_PART + interruptId;
    if (!approved) {
      call.state = "denied";
      // The part is marked again. The client sends its own results only once every unmarked part has an output.
      const marked = { ...inputChunk(toolCallId, call), dynamic: isApprovalPart || undefined };
      return [data, marked, { type: "tool-output-denied", toolCallId }];
    }
    if (!isApprovalPart) return [data];
    call.state = "settled";
    return [data, resultChunk(toolCallId, { approved })];
  }

  #finish({ outcome, usage, metadata }: EventOf<EventType.RUN_FINISHED>): Chunk[] {
    if (outcome?.type === "cancelled") return [{ type: "abort" }];
    const waits =
      outcome?.type === "interrupt"
        ? this.#ask(outcome.interrupts)
        : this.#handOver(outcome?.pendingToolCallIds);
    const finishReason = FINISH_REASONS[metadata?.finishReason] ?? "other";
    return [...this.#heldUpBy(waits), ...waits, { type: "finish", finishReason, messageMetadata: { usage } }];
  }

  /** An approved call needs its `WAITING` too, or the client would send the same approval with its next request. */
  #heldUpBy(waits: readonly Chunk[]): Chunk[] {
    if (waits.length === 0) return [];
    const asked = new Set(waits.map(({ toolCallId }) => toolCallId));
    return [...this.#calls].flatMap(([id, { state }]) =>
      state === "open" && !asked.has(id) ? resultChunk(id, WAITING) : [],
    );
  }

  #ask(interrupts: readonly ApprovalInterrupt[]): Chunk[] {
    return interrupts.flatMap(({ id: approvalId, toolCallId: modelsId = "", metadata }) => {
      const { toolName, input = {} } = metadata;
      const isModelsOwn = this.#calls.get(modelsId)?.toolName === toolName;
      const toolCallId = isModelsOwn ? modelsId : APPROVAL_PART + approvalId;
      // A script's is dynamic, because its part will never hold the tool's own result.
      const dynamic = !isModelsOwn || undefined;
      // Early releases of `ai` 6 send no answer for a marked part. Streaming its input unmarks it without `onToolCall`.
      return [
        { type: "tool-input-start", toolCallId, toolName, dynamic, providerExecuted: false },
        { type: "tool-input-delta", toolCallId, inputTextDelta: JSON.stringify(input) },
        { type: "tool-approval-request", approvalId, toolCallId },
      ];
    });
  }

  #handOver(toolCallIds: readonly string[] = []): Chunk[] {
    return toolCallIds.flatMap((toolCallId) => {
      const made = this.#paused.findLast(({ id }) => id === toolCallId)?.function;
      const call =
        this.#calls.get(toolCallId) ??
        (made && { toolName: made.name, input: parseArguments(made.arguments) });
      return call ? { ...inputChunk(toolCallId, call), providerExecuted: false } : [];
    });
  }
}

function inputChunk(toolCallId: string, { toolName, input = {} }: Pick<Call, "toolName" | "input">): Chunk {
  return { type: "tool-input-available", toolCallId, toolName, input, providerExecuted: true };
}

function resultChunk(toolCallId: string, output: unknown = null, errorText?: string): Chunk {
  return errorText === undefined
    ? { type: "tool-output-available", toolCallId, output, providerExecuted: true }
    : { type: "tool-output-error", toolCallId, errorText, providerExecuted: true };
}

/** A result is JSON, unless it is a string or was cut short. One with images is a list of parts. */
function toOutput(content: unknown): unknown {
  try {
    return typeof content === "string" ? parseExactJson(content) : content;
  } catch {
    return content;
  }
}

function toFrames(chunks: readonly Chunk[]): string {
  return chunks.map((chunk) => `data: ${JSON.stringify(chunk)}\n\n`).join("");
}
