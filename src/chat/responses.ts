import { describeError } from "../core/errors.ts";
import { type ChatEvent, EventType } from "../domain/events.ts";

type Events = AsyncIterable<ChatEvent>;

export interface ChatResponseInit extends ResponseInit {
  /** Aborted when the client goes away. Aborting it does not cut the body: the run's last events still go out. */
  abortController?: AbortController;
}

/** `no-transform` and `X-Accel-Buffering` keep proxies from holding events back. */
export const STREAMING_HEADERS = { "Cache-Control": "no-cache, no-transform", "X-Accel-Buffering": "no" };

export function toServerSentEventsStream(
  events: Events,
  abortController?: AbortController,
): ReadableStream<Uint8Array> {
  return toByteStream(events, (json) => `data: ${json}\n\n`, abortController);
}

export function toServerSentEventsResponse(events: Events, init: ChatResponseInit = {}): Response {
  const body = toServerSentEventsStream(events, init.abortController);
  return respond(body, init, { "Content-Type": "text/event-stream", ...STREAMING_HEADERS });
}

/** One JSON event on each line. */
export function toHttpResponse(events: Events, init: ChatResponseInit = {}): Response {
  const body = toByteStream(events, (json) => `${json}\n`, init.abortController);
  return respond(body, init, { "Content-Type": "application/x-ndjson", ...STREAMING_HEADERS });
}

/** Waits for the whole run, for runtimes that cannot stream. Rejects if it is aborted or the events throw. */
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
  frame: (json: string) => string,
  abortController: AbortController | undefined,
): ReadableStream<Uint8Array> {
  const iterator = events[Symbol.asyncIterator]();
  const encoder = new TextEncoder();
  const encode = (event: ChatEvent): Uint8Array => encoder.encode(frame(JSON.stringify(event)));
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
