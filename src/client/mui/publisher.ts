import { toError } from "../../core/errors.ts";
import type { UIMessage } from "../parts.ts";
import { type Invocation, type MuiMessage, type MuiPart, toMuiMessage } from "./messages.ts";

export type MessageEvent =
  | { type: "message-updated"; message: MuiMessage }
  | { type: "message-removed"; messageId: string; conversationId: string };

export type Publish = (event: MessageEvent) => void;

/** Events may come far faster than a page can be drawn. */
const PUBLISH_MS = 30;

/** An answer's id is the same live and after a reload, however many runs the answer took. */
export function answerIdOf(requestId: string): string {
  return `${requestId}-answer`;
}

/**
 * Tells MUI of a thread's changes. MUI reads a stream only in answer to a message, so all else goes to its
 * subscription: the rest of an answer after an approval, a reload or a stop.
 */
export class Publisher {
  readonly #threadId: string;
  readonly #read: () => readonly UIMessage[];
  readonly #publish: Publish;
  /** The messages as MUI last received them. */
  #shown = new Map<string, UIMessage>();
  #stream: ChunkStream | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #phase: "idle" | "working" | "stopped" = "idle";
  #lastId: string | undefined;

  constructor(threadId: string, read: () => readonly UIMessage[], publish: Publish) {
    this.#threadId = threadId;
    this.#read = read;
    this.#publish = publish;
  }

  /** All the messages, for MUI to take in place of its own. */
  list(): MuiMessage[] {
    const messages = this.#read();
    this.#remember(messages);
    return messages.map((message) => this.#convert(message, message.id === this.#lastId));
  }

  /** Streams the last answer from its start. MUI already has the user's message. */
  stream(): ReadableStream<Chunk> {
    const [request, answer] = this.#read().slice(-2) as [UIMessage, UIMessage];
    this.#shown.set(request.id, request).delete(answer.id);
    this.#stream = new ChunkStream(answer.id);
    this.begin();
    this.publish();
    return this.#stream.readable;
  }

  /** Like `stream`, but first empties MUI's partial copy of the answer, which it would otherwise show twice. */
  restart(): ReadableStream<Chunk> {
    const message = { ...this.#convert(this.#read().at(-1) as UIMessage, true), parts: [] };
    this.#publish({ type: "message-updated", message });
    return this.stream();
  }

  begin(): void {
    this.#phase = "working";
  }

  markStopped(): void {
    this.#phase = "stopped";
    this.#lastId = undefined;
    this.publishSoon();
  }

  end(): void {
    if (this.#phase === "working") this.#phase = "idle";
    this.#lastId = undefined;
    const answer = this.publish();
    if (answer && this.#stream?.isOpen) this.#stream.end(answer);
  }

  publishSoon(): void {
    this.#timer ??= setTimeout(() => this.publish(), PUBLISH_MS);
  }

  /** Gives the last message, if it has changed. */
  publish(): MuiMessage | undefined {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const [before, lastId] = [this.#shown, this.#lastId];
    const messages = this.#read();
    this.#remember(messages);
    for (const messageId of before.keys()) {
      if (!this.#shown.has(messageId))
        this.#publish({ type: "message-removed", messageId, conversationId: this.#threadId });
    }

    let last: MuiMessage | undefined;
    for (const current of messages) {
      const isLast = current.id === this.#lastId;
      const hasChanged =
        current.role === "user" ? !before.has(current.id) : before.get(current.id) !== current;
      if (!hasChanged && isLast === (current.id === lastId)) continue;
      const message = this.#convert(current, isLast);
      if (isLast) last = message;
      if (isLast && this.#stream?.isOpen) this.#stream.update(message);
      else this.#publish({ type: "message-updated", message });
    }
    return last;
  }

  #remember(messages: readonly UIMessage[]): void {
    this.#shown = new Map(messages.map((message) => [message.id, message]));
    this.#lastId = messages.at(-1)?.id;
  }

  /** To a person, an answer is still coming while client tools run, and has stopped as soon as they press stop. */
  #convert(message: UIMessage, isLast: boolean): MuiMessage {
    const isUnfinished = isLast && (message.status === "streaming" || message.status === "waiting");
    const status = ({ idle: message.status, working: "streaming", stopped: "cancelled" } as const)[
      this.#phase
    ];
    return toMuiMessage(isUnfinished ? { ...message, status } : message, this.#threadId, isLast);
  }
}

/** One of MUI's `ChatMessageChunk`s. */
export type Chunk = { type: string } & Record<string, unknown>;

/** Streams an answer to MUI: given the answer as it is now, it sends the chunks for what has changed. */
class ChunkStream {
  readonly readable: ReadableStream<Chunk>;
  isOpen = true;

  readonly #sent = new Map<string, MuiPart>();
  #queue!: ReadableStreamDefaultController<Chunk | Error>;

  constructor(messageId: string) {
    const source = new ReadableStream<Chunk | Error>({
      start: (controller) => {
        this.#queue = controller;
      },
      cancel: () => {
        this.isOpen = false;
      },
    });
    // An error is queued behind the chunks. Failing the source would drop the chunks that are still unread.
    const transform = (chunk: Chunk | Error, out: TransformStreamDefaultController<Chunk>): void =>
      chunk instanceof Error ? out.error(chunk) : out.enqueue(chunk);
    this.readable = source.pipeThrough(new TransformStream({ transform }));
    this.#queue.enqueue({ type: "start", messageId });
  }

  update({ parts, metadata }: MuiMessage): void {
    let position = 0;
    for (const part of parts) {
      const key = "id" in part ? `${part.type}:${part.id}` : `part-${position++}`;
      for (const chunk of changesTo(part, this.#sent.get(key), key)) this.#queue.enqueue(chunk);
      this.#sent.set(key, part);
    }
    this.#queue.enqueue({ type: "message-metadata", metadata });
  }

  end({ id: messageId, status, metadata }: MuiMessage): void {
    const { error, finishReason } = metadata ?? {};
    if (error) this.#queue.enqueue(toError({ name: error.code, message: error.message }));
    else if (status === "sent") this.#queue.enqueue({ type: "finish", messageId, finishReason });
    else this.#queue.enqueue({ type: "abort", messageId });
    this.#queue.close();
    this.isOpen = false;
  }
}

function* changesTo(part: MuiPart, before: MuiPart | undefined, id: string): Generator<Chunk> {
  if (part.type === "tool") {
    yield* changesToCall(part.toolInvocation, before?.type === "tool" ? before.toolInvocation : undefined);
  } else if ("text" in part) {
    const sent = before && "text" in before ? before : undefined;
    const delta = part.text.slice(sent?.text.length);
    if (!sent) yield { type: `${part.type}-start`, id };
    if (delta) yield { type: `${part.type}-delta`, id, delta };
    if (part.state === "done" && sent?.state !== "done") yield { type: `${part.type}-end`, id };
  } else if (!before) {
    yield part.type === "step-start" ? { type: "start-step" } : part;
  }
}

function* changesToCall(call: Invocation, before: Invocation | undefined): Generator<Chunk> {
  const { toolCallId, toolName, state, input, approvalId } = call;
  if (state === before?.state && call.output === before.output && call.errorText === before.errorText) return;
  if (!before) yield { type: "tool-input-start", toolCallId, toolName };
  if (state === "input-streaming") return;
  if (!before || before.state === "input-streaming")
    yield { type: "tool-input-available", toolCallId, toolName, input };
  if (approvalId && !before?.approvalId)
    yield { type: "tool-approval-request", toolCallId, toolName, input, approvalId };
  if (state === "output-available") yield { type: "tool-output-available", toolCallId, output: call.output };
  if (state === "output-error") yield { type: "tool-output-error", toolCallId, errorText: call.errorText };
  if (state === "output-denied")
    yield { type: "tool-output-denied", toolCallId, reason: call.approval?.reason };
}
