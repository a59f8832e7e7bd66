import { json } from "node:stream/consumers";
import { mcpTools } from "skillwright/sources";
import { expect, it } from "vitest";
import { listen, startApi } from "../support/api-server.ts";
import { closedAfter } from "../support/temp.ts";
import { createServer, newState } from "./fixtures/server.js";
import { call, toolOf, until } from "./support.ts";

/** The fixture server over the transport of 2024-11-05. It answers a POST to its stream with `status`. */
async function startSseServer({ status = 405, eol = "\n", rewrite = (json) => json } = {}) {
  const [state, sessions] = [newState(), new Map()];
  const server = await listen(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, server.url);
    if (request.method === "POST" && pathname === "/sse") return response.writeHead(status).end();
    if (server.token && request.headers.authorization !== `Bearer ${server.token}`)
      return response.writeHead(401).end("Who?");
    if (request.method === "POST") {
      sessions.get(searchParams.get("id")).onmessage(await json(request));
      return response.writeHead(202).end();
    }
    const id = crypto.randomUUID();
    const write = (event, data) =>
      void response.write([`event: ${event}`, `data: ${data}`, "", ""].join(eol));
    const transport = {
      start: async () => write("endpoint", `/messages?id=${id}`),
      send: async (message) => write("message", rewrite(JSON.stringify(message))),
      close: async () => void response.end(),
    };
    sessions.set(id, transport);
    response.writeHead(200, { "content-type": "text/event-stream" }).on("close", () => sessions.delete(id));
    await createServer(state).connect(transport);
  });
  return Object.assign(server, { state, sessions });
}

const connect = async ({ url }, options) =>
  closedAfter(await mcpTools({ name: "old", url: `${url}/sse`, debug: false, ...options }));

it.each([400, 404, 405])(
  "falls back to SSE after a %i, follows the list, and hangs up on close",
  async (status) => {
    const server = await startSseServer({ status });
    const source = await connect(server);
    await call(source, "grow", { tool: { name: "added", inputSchema: { type: "object" } } });
    await until(() => toolOf(source, "added"));
    await source.close();
    await until(() => server.sessions.size === 0);
  },
);

it("fails a call when the stream ends, and makes the next in a new session", async () => {
  const server = await startSseServer();
  const source = await connect(server);
  const pending = call(source, "hang").catch((error) => error);
  await until(() => server.state.started);
  for (const session of server.sessions.values()) await session.close();
  expect(await pending).toMatchObject({ kind: "unavailable" });
  expect(await call(source, "state")).toMatchObject({ started: 1 });
});

it.each(["\n", "\r\n"])(
  "limits each answer, not the whole stream, with lines that end in %j",
  async (eol) => {
    const source = await connect(await startSseServer({ eol }), { maxResponseBytes: 50_000 });
    for (let round = 0; round < 3; round++) await call(source, "large", { size: 30_000 });
    await expect(call(source, "large", { size: 60_000 })).rejects.toMatchObject({
      name: "ResponseLimitError",
    });
    expect(await call(source, "large", { size: 1 })).toEqual({ text: "x" });
  },
);

it("keeps the digits of a large integer", async () => {
  const source = await connect(
    await startSseServer({ rewrite: (json) => json.replace('"ID"', "812345678901234567") }),
  );
  const reply = { content: [], structuredContent: { id: "ID" } };
  expect(await call(source, "reply", reply)).toEqual({ id: "812345678901234567" });
});

it("sends credentials, renews them, and reports a 401 with its status", async () => {
  const server = Object.assign(await startSseServer(), { token: "first" });
  await expect(connect(server)).rejects.toMatchObject({ details: { status: 401 } });
  const source = await connect(server, { auth: ({ refresh }) => (refresh ? "second" : "first") });
  server.token = "second";
  expect(await call(source, "large", { size: 1 })).toEqual({ text: "x" });
  server.token = "third";
  await expect(call(source, "state")).rejects.toMatchObject({ details: { status: 401, body: "Who?" } });
});

it("reports the first refusal if there is no stream either, and gives up on a silent stream", async () => {
  const absent = await startApi(() => ({ status: 404, body: "No such page" }));
  await expect(connect(absent)).rejects.toThrow("HTTP 404: No such page");
  const silent = await startApi(({ method }, response) =>
    method === "POST"
      ? { status: 405 }
      : response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders(),
  );
  await expect(connect(silent, { connectTimeout: 200 })).rejects.toThrow("did not answer within 200 ms");
});
