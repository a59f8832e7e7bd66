import type { EventFeed } from "../agent/run/live-run.ts";
import { STREAMING_HEADERS } from "../chat/responses.ts";
import type { DebugLog } from "../core/debug.ts";
import type { NumberedEvent } from "../domain/thread.ts";

interface Format {
  type: string;
  open: string;
  frame(numbered: NumberedEvent, isFirst: boolean): string;
  /** Something that a reader of the format passes over. */
  heartbeat: string;
  close: string;
}

const SSE: Format = {
  type: "text/event-stream",
  open: "",
  frame: ({ id, event }) => `id: ${id}\ndata: ${JSON.stringify(event)}\n\n`,
  heartbeat: ": heartbeat\n\n",
  close: "",
};

const NDJSON: Format = {
  type: "application/x-ndjson",
  open: "",
  frame: ({ event }) => `${JSON.stringify(event)}\n`,
  heartbeat: " ",
  close: "",
};

const JSON_ARRAY: Format = {
  type: "application/json",
  open: "[",
  frame: ({ event }, isFirst) => `${isFirst ? "" : ","}${JSON.stringify(event)}`,
  heartbeat: " ",
  close: "]",
};

export interface StreamOptions {
  /** Milliseconds of silence after which something is sent, so that proxies keep the connection. */
  heartbeat: number;
  log: DebugLog;
}

/**
 * Answers with a run's events, in the format that the request accepts. If the feed fails, the body ends with no
 * terminal event, which tells the client to come back: the run itself may be well.
 */
export async function streamEvents(
  request: Request,
  follow: (signal: AbortSignal) => Promise<EventFeed>,
  { heartbeat, log }: StreamOptions,
): Promise<Response> {
  const format = chooseFormat(request.headers.get("Accept") ?? "");
  const left = new AbortController();
  const feed = (await follow(left.signal))[Symbol.asyncIterator]();
  // Runtimes differ in which of the two tells of a client that has gone: this signal, or the stream's `cancel`.
  request.signal.addEventListener("abort", () => left.abort());
  if (request.signal.aborted) left.abort();

  const encoder = new TextEncoder();
  let isCancelled = false;
  let sent = 0;
  const body = new ReadableStream<Uint8Array>({
    start: (controller) => void (format.open && controller.enqueue(encoder.encode(format.open))),
    async pull(controller) {
      const send = (text: string): void =>
        void (text && !isCancelled && controller.enqueue(encoder.encode(text)));
      const timer = setInterval(() => send(format.heartbeat), heartbeat);
      const next = await feed
        .next()
        .catch((error) => log("errors", "A run could not be followed.", { error }));
      clearInterval(timer);
      if (next && !next.done)
        return send(next.value.map((numbered) => format.frame(numbered, sent++ === 0)).join(""));
      send(format.close);
      if (!isCancelled) controller.close();
    },
    cancel() {
      isCancelled = true;
      left.abort();
    },
  });
  return new Response(body, { headers: { "Content-Type": format.type, ...STREAMING_HEADERS } });
}

function chooseFormat(accept: string): Format {
  const types = accept.split(",").map((entry) => entry.split(";")[0]?.trim().toLowerCase());
  if (types.every((type) => type === JSON_ARRAY.type)) return JSON_ARRAY;
  return types.every((type) => /^application\/(x-ndjson|ndjson|jsonl|json)$/.test(type ?? "")) ? NDJSON : SSE;
}
