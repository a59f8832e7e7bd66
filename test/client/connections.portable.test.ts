import { fetchHttpStream, fetchJSON, fetchServerSentEvents } from "skillwright/client";
import { describe, expect, it } from "vitest";
import { user } from "../agent/fixtures.ts";
import { never, streaming } from "../chat/fixtures.ts";
import { bearer, setUpApp } from "../server/fixtures.ts";
import { collect, textOf } from "../support/events.ts";

const WORDS = "Größer als 🌍, and long enough to come in several pieces.";
const messages = [user("Hello")];

/** Passes a response on one byte at a time, and does `onCut` after `limit` bytes. */
function trickle(response, limit = Number.POSITIVE_INFINITY, onCut?) {
  const reader = response.body.getReader();
  let rest = new Uint8Array();
  let sent = 0;
  const body = new ReadableStream({
    async pull(controller) {
      if (sent++ >= limit) return onCut(controller);
      if (rest.length === 0) rest = (await reader.read()).value;
      if (!rest) return controller.close();
      controller.enqueue(rest.slice(0, 1));
      rest = rest.subarray(1);
    },
    cancel: () => reader.cancel(),
  });
  return new Response(body, response);
}

describe.each(Object.entries({ fetchServerSentEvents, fetchHttpStream, fetchJSON }))(
  "%s",
  (_name, connectTo) => {
    it("sends headers and fields, and reads a run however its bytes are split", async () => {
      const { app, stored } = setUpApp([WORDS], {
        app: { auth: () => ({ tenant: "local", subject: "local" }) },
      });
      const sent = [];
      const fetchClient = async (url, init) => {
        sent.push(new Headers(init.headers).get("Authorization"));
        return trickle(await app.request(url, init));
      };
      const connection = connectTo(
        () => "/api/chat",
        async () => ({ headers: () => bearer("fresh"), fetchClient }),
      );
      expect(textOf(await collect(connection.connect(messages, { threadId: "t" })))).toBe(WORDS);
      expect(sent).toEqual(["Bearer fresh"]);
      expect(await stored()).toEqual(["user: Hello", `assistant: ${WORDS}`]);
    });

    it("throws a refusal with the server's code and status", async () => {
      const { app } = setUpApp([], { app: { auth: { tokens: { acme: "right-token" } } } });
      const run = connectTo("/api/chat", {
        fetchClient: async (...request) => app.request(...request),
      }).connect(messages);
      await expect(collect(run)).rejects.toMatchObject({ name: "Unauthorized", status: 401 });
    });

    it.each([
      ["a proxy's error page", async () => new Response("<h1>Oops</h1>", { status: 502 }), /answered 502/],
      [
        "a server that is away",
        () => Promise.reject(new TypeError("fetch failed")),
        /at \/api\/chat cannot be reached/,
      ],
      ["what is no event", async () => new Response("data: 42\n\n"), /event/],
    ])("explains %s", async (_, fetchClient, message) => {
      await expect(collect(connectTo("/api/chat", { fetchClient }).connect(messages))).rejects.toThrow(
        message,
      );
    });

    it("stops at its signal", async () => {
      const { app } = setUpApp([], { adapter: streaming([never()]) });
      const controller = new AbortController();
      const fetchClient = async (url, init) => {
        const response = await app.request(url, init);
        setTimeout(() => controller.abort());
        return response;
      };
      const run = connectTo("/api/chat", { fetchClient }).connect(messages, undefined, controller.signal);
      await expect(collect(run)).rejects.toMatchObject({ name: "AbortError" });
    });
  },
);

describe("an SSE connection", () => {
  it.each([
    ["fails", (controller) => controller.error(new TypeError("terminated")), {}],
    ["closes", (controller) => controller.close(), {}],
    ["falls silent", never, { idleTimeout: 50, maxRetries: 1000 }],
  ])("that %s in mid-event goes on with each event once", async (_, onCut, options) => {
    const { app, adapter } = setUpApp([WORDS]);
    const urls = [];
    const fetchClient = async (url, init) => {
      if (urls.push(url) === 2) return new Response("Restarting", { status: 503 });
      return trickle(await app.request(url.replace("/agent", ""), init), 400, onCut);
    };
    const connection = fetchServerSentEvents("http://localhost/agent/api/chat?v=1", {
      fetchClient,
      retryDelay: 0,
      ...options,
    });
    const events = await collect(connection.connect(messages, { runId: "a/b" }));
    expect([textOf(events), adapter.requests.length]).toEqual([WORDS, 1]);
    expect(new Set(urls.slice(1))).toEqual(new Set(["http://localhost/agent/api/runs/a%2Fb/events?v=1"]));
    expect(urls.length).toBeGreaterThan(3);
  });

  it.each([
    ["after its retries", 503, 4, "ConnectionError"],
    ["at once when it is refused", 404, 2, "HttpError"],
  ])("gives up %s", async (_, status, requests, name) => {
    let made = 0;
    const first = 'id: 1\ndata: {"type":"RUN_STARTED","threadId":"t","runId":"r"}\n\n';
    const fetchClient = async () => (made++ === 0 ? new Response(first) : new Response("", { status }));
    const connection = fetchServerSentEvents("/api/chat", { fetchClient, retryDelay: 0, maxRetries: 3 });
    await expect(collect(connection.connect(messages))).rejects.toMatchObject({ name });
    expect(made).toBe(requests);
  });
});
