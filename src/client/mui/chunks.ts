import { toError } from "../../core/errors.ts";
import type { Invocation, MuiMessage, MuiPart } from "./messages.ts";

/** One of MUI's `ChatMessageChunk`s. */
export type Chunk = { type: string } & Record<string, unknown>;

/** Streams an answer to MUI: given the answer as it is now, it sends the chunks for what has changed. */
export class ChunkStream {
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
    // An error waits its turn. Failing the source would drop the chunks that are still unread.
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
