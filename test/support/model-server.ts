import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { bindingOf } from "./model-rules/anthropic.ts";
import { findRefusal } from "./model-rules/index.ts";
import { type Api, frame, type Words, wireEvents } from "./model-wire.ts";

/** Give a model's words, or `events`, or a raw `body`. Words are put in the format of the API that was called. */
export interface ModelReply extends Words {
  /** The provider's own events, without their SSE framing. */
  events?: object[];
  /** Text is sent as it is, and anything else as JSON. */
  body?: unknown;
  status?: number;
  headers?: Record<string, string>;
  /** In place of a proper end: close without `[DONE]`, reset the connection, or leave it open. */
  ending?: "close" | "reset" | "hang";
}

export interface SeenRequest {
  api: Api;
  path: string;
  headers: Record<string, string | string[] | undefined>;
  // biome-ignore lint/suspicious/noExplicitAny: tests reach into three different wire formats.
  body: any;
  /** Settles when the reply has ended or the client has left. */
  closed: Promise<unknown>;
}

type Answer = ModelReply | ((request: SeenRequest) => ModelReply | Promise<ModelReply>);

/**
 * A stand-in for the Anthropic and OpenAI APIs on loopback: `url` is the base URL for either SDK.
 * It refuses what they would, and `refusals` lists the rules that were broken. The other requests get the answers in
 * order, and the last answer repeats.
 */
export async function startModelServer(...answers: Answer[]) {
  const requests: SeenRequest[] = [];
  const refusals: string[] = [];
  let answered = 0;
  const server = createServer(async (incoming, response) => {
    const path = incoming.url ?? "";
    const closed = new Promise((resolve) => response.once("close", resolve));
    const request = { api: apiOf(path), path, headers: incoming.headers, body: await json(incoming), closed };
    requests.push(request);
    const refusal = findRefusal(request.api, request.body, request.headers);
    if (refusal) refusals.push(refusal.rule);
    const answer = refusal ?? answers[Math.min(++answered, answers.length) - 1];
    const reply = typeof answer === "function" ? await answer(request) : answer;

    const type = reply.status || typeof reply.body === "object" ? "application/json" : "text/event-stream";
    response.writeHead(reply.status ?? 200, { "content-type": type, ...reply.headers });
    const body = bodyOf(reply, request, requests.length);
    if (reply.ending === "hang") response.write(body);
    else if (reply.ending === "reset") response.write(body, () => response.destroy());
    else response.end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    refusals,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}

function apiOf(path: string): Api {
  if (path.includes("/messages")) return "anthropic";
  return path.includes("/responses") ? "responses" : "chat";
}

function bodyOf(reply: ModelReply, { api, body }: SeenRequest, serial: number): string {
  if (reply.body !== undefined)
    return typeof reply.body === "string" ? reply.body : JSON.stringify(reply.body);
  const binding = api === "anthropic" ? bindingOf(body) : "";
  const events = reply.events ?? wireEvents(api, { binding, ...reply }, serial);
  return events.map(frame).join("") + (api === "chat" && !reply.ending ? "data: [DONE]\n\n" : "");
}
