import { describeError } from "../core/errors.ts";
import { type ChatEvent, EventType } from "../domain/events.ts";

type Events = AsyncIterable<ChatEvent>;

export interface ChatResponseInit extends ResponseInit {
  /** Aborted when the client goes away. Aborting it does not cut the body: the run's last events still go out. */
  abortController?: AbortController;
}

/** How events are written to a response's body. The server's event streams use these too. */
export interface EventFormat {
  type: string;
  frame(event: ChatEvent, position?: { id: number; isFirst: boolean }): string;
  /** Text that a reader of the format ignores. */
  heartbeat: string;
  open?: string;
  close?: string;
}

export const SSE: EventFormat = {
  type: "text/event-stream",
  frame: (event, position) => `${position ? `id: ${position.id}\n` : ""}data: ${JSON.stringify(event)}\n\n`,
  heartbeat: ": heartbeat\n\n",
};

export const NDJSON: EventFormat = {
  type: "application/x-ndjson",
  frame: (event) => `${JSON.stringify(event)}\n`,
  heartbeat: " ",
};

/** `no-transform` and `X-Accel-Buffering` keep proxies from holding events back. */
export function streamingHeaders({ type }: EventFormat): Record<string, string> {
  return { "Content-Type": type, "Cache-Control": "no-cache, no-transform", "X-Accel-Buffering": "no" };
}

/**
 * A run's events as the bytes of Server-Sent Events. Cancelling the stream aborts `abortController`.
 * @example
 * const body = toServerSentEventsStream(chat({ adapter, messages, abortController }), abortController);
 */
export function toServerSentEventsStream(
  events: Events,
  abortController?: AbortController,
): ReadableStream<Uint8Array> {
  return toByteStream(events, SSE, abortController);
}

/**
 * Streams a run's events as Server-Sent Events, which `fetchServerSentEvents` reads.
 * @example
 * return toServerSentEventsResponse(chat({ adapter, messages, abortController }), { abortController });
 */
export function toServerSentEventsResponse(events: Events, init: ChatResponseInit = {}): Response {
  return respond(toByteStream(events, SSE, init.abortController), init, streamingHeaders(SSE));
}

/**
 * Streams one JSON event on each line, which `fetchHttpStream` reads.
 * @example
 * return toHttpResponse(chat({ adapter, messages }));
 */
export function toHttpResponse(events: Events, init: ChatResponseInit = {}): Response {
  return respond(toByteStream(events, NDJSON, init.abortController), init, streamingHeaders(NDJSON));
}

/**
 * Waits for the whole run, for runtimes that cannot stream. Rejects if it is aborted or the events throw.
 * @example
 * return await toJSONResponse(chat({ adapter, messages }));
 */
export async function toJSONResponse(events: Events, init: ChatResponseInit = {}): Promise<Response> {
  const { abortController } = init;
  abortController?.signal.throwIfAborted();
  const all: ChatEvent[] = [];
  try {
    for await (const event of events) {
      abortController?.signal.throwIfAborted();
      all.push(event);
    }
  } catch (error) {
    abortController?.abort();
    throw error;
  }
  return respond(JSON.stringify(all), init, { "Content-Type": "application/json" });
}

function toByteStream(
  events: Events,
  { frame }: EventFormat,
  abortController: AbortController | undefined,
): ReadableStream<Uint8Array> {
  const iterator = events[Symbol.asyncIterator]();
  const encoder = new TextEncoder();
  const encode = (event: ChatEvent): Uint8Array => encoder.encode(frame(event));
  let isCancelled = false;
  const stop = async (reason: unknown): Promise<void> => {
    abortController?.abort(reason);
    await iterator.return?.();
  };

  const source: UnderlyingDefaultSource<Uint8Array> = {
    async pull(controller) {
      try {
        const { done, value } = await iterator.next();
        if (isCancelled) return;
        if (done) controller.close();
        else controller.enqueue(encode(value));
      } catch (error) {
        if (isCancelled) return;
        // The status has gone out, so an event is the only way left to say why the stream ends.
        const { name: code, message } = describeError(error);
        controller.enqueue(encode({ type: EventType.RUN_ERROR, code, message }));
        controller.close();
        await stop(error);
      }
    },
    cancel(reason) {
      isCancelled = true;
      return stop(reason);
    },
  };
  // With no queue of its own, the stream takes an event only when its reader wants one.
  return new ReadableStream(source, { highWaterMark: 0 });
}

function respond(body: BodyInit, init: ChatResponseInit, defaults: Record<string, string>): Response {
  const { abortController: _controller, ...rest } = init;
  const headers = new Headers(init.headers);
  for (const [name, value] of Object.entries(defaults)) if (!headers.has(name)) headers.set(name, value);
  return new Response(body, { ...rest, headers });
}
