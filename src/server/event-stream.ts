import type { Context } from "hono";
import type { Agent } from "../agent/agent.ts";
import { type EventFormat, NDJSON, SSE, streamingHeaders } from "../chat/responses.ts";
import type { Guarded } from "./guard.ts";

const JSON_ARRAY: EventFormat = {
  type: "application/json",
  open: "[",
  frame: (event, position) => `${position?.isFirst ? "" : ","}${JSON.stringify(event)}`,
  heartbeat: " ",
  close: "]",
};

/**
 * Answers with a run's events, in the format that the request accepts. If the feed fails, the body ends with no
 * terminal event, which tells the client to reconnect: the run itself may still be going.
 */
export async function streamEvents(
  context: Context<Guarded>,
  { agent: { log }, heartbeat }: { agent: Agent; heartbeat: number },
  runId: string,
  after?: number,
  format: EventFormat = chooseFormat(context.req.header("Accept") ?? ""),
): Promise<Response> {
  const request = context.req.raw;
  const left = new AbortController();
  const batches = await context.var.session.followRun(runId, { after, signal: left.signal });
  const feed = batches[Symbol.asyncIterator]();
  // Runtimes differ in how they report a disconnected client: by this signal, or by the stream's `cancel`.
  request.signal.addEventListener("abort", () => left.abort());
  if (request.signal.aborted) left.abort();

  const encoder = new TextEncoder();
  let isCancelled = false;
  let sent = 0;
  const body = new ReadableStream<Uint8Array>({
    start: (controller) => void (format.open && controller.enqueue(encoder.encode(format.open))),
    async pull(controller) {
      const send = (text: string | undefined): void =>
        void (text && !isCancelled && controller.enqueue(encoder.encode(text)));
      const timer = setInterval(() => send(format.heartbeat), heartbeat);
      const next = await feed
        .next()
        .catch((error) => log("errors", "A run could not be followed.", { error }));
      clearInterval(timer);
      if (next && !next.done)
        return send(
          next.value.map(({ id, event }) => format.frame(event, { id, isFirst: sent++ === 0 })).join(""),
        );
      send(format.close);
      if (!isCancelled) controller.close();
    },
    cancel() {
      isCancelled = true;
      left.abort();
    },
  });
  return new Response(body, { headers: streamingHeaders(format) });
}

function chooseFormat(accept: string): EventFormat {
  const types = accept.split(",").map((entry) => entry.split(";")[0]?.trim().toLowerCase());
  if (types.every((type) => type === JSON_ARRAY.type)) return JSON_ARRAY;
  return types.every((type) => /^application\/(x-ndjson|ndjson|jsonl|json)$/.test(type ?? "")) ? NDJSON : SSE;
}
