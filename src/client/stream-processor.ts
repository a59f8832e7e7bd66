import { describeError } from "../core/errors.ts";
import type { ChatEvent, ResumeEntry } from "../domain/events.ts";
import type { Message } from "../domain/messages.ts";
import { checkTool, type Tool } from "../domain/tool.ts";
import { expectEvents } from "./body.ts";
import { describeTools, findClientTool, hasApproval, runClientTool } from "./client-tools.ts";
import type { Connection } from "./connections.ts";
import { createId } from "./ids.ts";
import { toModelMessages, toUserParts, type UserContent } from "./model-messages.ts";
import type { Approval, ToolCallOf, ToolCallPart, UIMessage } from "./parts.ts";
import {
  type ProcessorResult,
  type ProcessorState,
  Reducer,
  type ReducerEvents,
  resultOf,
  stateOf,
} from "./reducer.ts";
import { hasResult, toResultText } from "./tool-calls.ts";
import { Transcript } from "./transcript.ts";

export interface StreamProcessorEvents<Call = ToolCallPart> extends ReducerEvents {
  /** In a long thread, changes that come fast are reported together. */
  onMessagesChange?(messages: UIMessage<Call>[]): void;
  onStreamStart?(): void;
  onStreamEnd?(message: UIMessage<Call>): void;
}

export interface StreamProcessorOptions<Tools extends readonly Tool[] = readonly Tool[]> {
  events?: StreamProcessorEvents<ToolCallOf<Tools>>;
  /** Those made with `.client()` are run when a run waits for them. All of them type the parts. */
  tools?: Tools;
  initialMessages?: readonly UIMessage[];
  /** Starts recording at once. @default false */
  recording?: boolean;
}

/** The events of a stream, as plain JSON, for `StreamProcessor.replay`. */
export interface ChunkRecording {
  version: "1.0";
  timestamp: number;
  chunks: { chunk: ChatEvent; timestamp: number; index: number }[];
  result?: ProcessorResult;
}

export interface SendOptions {
  /** @default a random id, which is kept until the messages are cleared */
  threadId?: string;
  /** Further fields for the request. */
  data?: Record<string, unknown>;
  signal?: AbortSignal;
}

/** To keep the work linear, a snapshot is reported at once only if it copies at most this many items per change. */
const COPIES_PER_CHANGE = 256;
const REPORT_DELAY_MS = 16;

/**
 * Turns AG-UI events into messages with parts, and runs client tools.
 * @example
 * const processor = new StreamProcessor({ events: { onMessagesChange: render } });
 * processor.addUserMessage("Where is my order?");
 * await processor.send(fetchServerSentEvents("/api/chat"));
 */
export class StreamProcessor<const Tools extends readonly Tool[] = readonly Tool[]> {
  readonly #events: StreamProcessorEvents;
  readonly #tools: readonly Tool[];
  readonly #transcript = new Transcript(() => this.#unreported++);
  #threadId = createId();
  #stream: Reducer;
  #recording: ChunkRecording | null = null;
  #unreported = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor({ events, tools, initialMessages = [], recording }: StreamProcessorOptions<Tools> = {}) {
    this.#events = (events ?? {}) as StreamProcessorEvents;
    this.#tools = tools?.map(checkTool) ?? [];
    this.#transcript.replace(initialMessages);
    this.#unreported = 0;
    this.#stream = new Reducer(this.#transcript, this.#events);
    if (recording) this.startRecording();
  }

  static replay(recording: ChunkRecording, options?: StreamProcessorOptions): Promise<ProcessorResult> {
    return new StreamProcessor(options).process(recording.chunks.map(({ chunk }) => chunk));
  }

  getMessages(): UIMessage<ToolCallOf<Tools>>[] {
    return this.#transcript.snapshot() as UIMessage<ToolCallOf<Tools>>[];
  }

  setMessages(messages: readonly UIMessage[]): void {
    // The server keeps the old thread, and would go on showing it to the model.
    if (messages.length === 0) this.#threadId = createId();
    this.#transcript.replace(messages);
    this.prepareAssistantMessage();
    this.#report();
  }

  removeMessagesAfter(index: number): void {
    this.setMessages(this.#transcript.snapshot().slice(0, index + 1));
  }

  clearMessages(): void {
    this.setMessages([]);
  }

  reset(): void {
    this.#recording = null;
    this.clearMessages();
  }

  addUserMessage(content: UserContent, id: string = createId()): UIMessage<ToolCallOf<Tools>> {
    const message = this.#transcript.addMessage({ id, role: "user", parts: toUserParts(content) });
    this.prepareAssistantMessage();
    this.#reportSoon();
    return this.#transcript.copyOf(message) as UIMessage<ToolCallOf<Tools>>;
  }

  /** Begins a stream. Its message is made when it first has content. */
  prepareAssistantMessage(): void {
    this.#stream = new Reducer(this.#transcript, this.#events);
  }

  /** Begins a stream, and makes its message at once. */
  startAssistantMessage(id?: string): string {
    this.prepareAssistantMessage();
    const answer = this.#stream.ensureAnswer(id);
    this.#reportSoon();
    return answer.id;
  }

  getCurrentAssistantMessageId(): string | null {
    return this.#stream.answer?.id ?? null;
  }

  addToolResult(toolCallId: string, output: unknown, error?: string): void {
    const content = error === undefined ? toResultText(output) : JSON.stringify({ error });
    this.#stream.calls.setResult({ id: createId(), toolCallId, content, error });
    this.#reportSoon();
  }

  addToolApprovalResponse(approvalId: string, approved: boolean, reason?: string): void {
    this.#stream.calls.decide(approvalId, { approved, reason });
    this.#reportSoon();
  }

  /** Whether the last answer waits for nothing more from the client. */
  areAllToolsComplete(): boolean {
    const { approvals, calls } = this.#awaited();
    if (approvals.length > 0) return approvals.every(({ approved }) => approved !== undefined);
    if (calls.length > 0) return calls.every(hasResult);
    const parts = this.#transcript.last?.parts ?? [];
    return parts.every((part) => part.type !== "tool-call" || part.parentId || hasResult(part));
  }

  /** The decisions that have not been sent yet, for the next request's `resume`. */
  getResume(): ResumeEntry[] {
    return this.#awaited().approvals.flatMap(({ id: interruptId, approved, reason }) =>
      approved === undefined
        ? []
        : { interruptId, status: "resolved", payload: { approved: approved === true, reason } },
    );
  }

  toModelMessages(): Message[] {
    return toModelMessages(this.#transcript.snapshot());
  }

  /** Sends the messages and any decisions, and goes on sending for as long as client tools have results. */
  async send(connection: Connection, options: SendOptions = {}): Promise<ProcessorResult> {
    const { threadId = this.#threadId, data, signal } = options;
    const clientTools = describeTools(this.#tools);
    for (;;) {
      const context = { threadId, resume: this.getResume(), clientTools };
      const events = connection.connect(this.toModelMessages(), data, signal, context);
      const result = await this.process(expectEvents(events));
      if (!(await this.answerPendingCalls(signal))) return result;
    }
  }

  /** Runs the client tools that the last run waits for, and says whether there are now results to send. */
  async answerPendingCalls(signal?: AbortSignal): Promise<boolean> {
    const { calls: pending } = this.#awaited();
    await Promise.all(
      pending.map(async (call) => {
        const tool = findClientTool(this.#tools, call.name);
        if (hasResult(call) || (!tool && this.#events.onToolCall)) return;
        const isApproved = hasApproval(call, this.#transcript.messageOf(call));
        const { output, error } = await runClientTool(tool, call, { isApproved, signal });
        this.addToolResult(call.id, output, error);
      }),
    );
    return pending.length > 0 && pending.every(hasResult);
  }

  /** Rejects if the stream does. A `RUN_ERROR` does not reject: it goes to `onError`, and into the message. */
  async process(stream: AsyncIterable<ChatEvent> | Iterable<ChatEvent>): Promise<ProcessorResult> {
    let hasBegun = false;
    try {
      for await (const chunk of stream) {
        // A request that is refused leaves everything as it was, to be sent again.
        if (!hasBegun) this.#begin();
        hasBegun = true;
        this.processChunk(chunk);
      }
    } catch (thrown) {
      const { name: code, message } = describeError(thrown);
      if (!hasBegun || this.#stream.ending) throw thrown;
      if (code === "AbortError") this.#stream.end({ status: "cancelled" });
      else this.#stream.fail({ code, message });
      throw thrown;
    } finally {
      if (hasBegun) this.finalizeStream();
    }
    return hasBegun ? resultOf(this.#stream) : { content: "", finishReason: null };
  }

  processChunk(chunk: ChatEvent): void {
    const chunks = this.#recording?.chunks;
    chunks?.push({ chunk, timestamp: Date.now(), index: chunks.length });
    this.#stream.apply(chunk);
    this.#reportSoon();
  }

  finalizeStream(): void {
    const stream = this.#stream;
    if (stream.isRunning) {
      const message = "The connection closed before the answer was complete.";
      stream.fail({ code: "StreamCutOffError", message });
    } else if (!stream.ending) stream.end({ status: "done" });
    if (this.#recording) this.#recording.result = resultOf(stream);
    this.#report();
    if (stream.answer) this.#events.onStreamEnd?.(this.#transcript.copyOf(stream.answer));
  }

  getState(): ProcessorState {
    return stateOf(this.#stream);
  }

  startRecording(): void {
    this.#recording = { version: "1.0", timestamp: Date.now(), chunks: [] };
  }

  getRecording(): ChunkRecording | null {
    return this.#recording;
  }

  #begin(): void {
    this.prepareAssistantMessage();
    this.#events.onStreamStart?.();
  }

  #awaited(): { approvals: Approval[]; calls: ToolCallPart[] } {
    const ids = this.#transcript.last?.waitingFor ?? [];
    const approvals = ids.flatMap((id) => this.#transcript.find("approval", id)?.approval ?? []);
    const calls = approvals.length > 0 ? [] : ids.flatMap((id) => this.#transcript.find("call", id) ?? []);
    return { approvals, calls };
  }

  #reportSoon(): void {
    if (this.#unreported === 0 || !this.#events.onMessagesChange) return;
    if (this.#unreported * COPIES_PER_CHANGE >= this.#transcript.size) this.#report();
    else this.#timer ??= setTimeout(() => this.#report(), REPORT_DELAY_MS);
  }

  #report(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#unreported === 0) return;
    this.#unreported = 0;
    this.#events.onMessagesChange?.(this.#transcript.snapshot());
  }
}
