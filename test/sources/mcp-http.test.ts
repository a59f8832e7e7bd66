import { mcpTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { startApi } from "../support/api-server.ts";
import { resultOf } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { startMcpServer } from "./mcp-http-server.ts";
import { call, toolOf, until } from "./support.ts";

const connect = async ({ url }, options) =>
  closedAfter(await mcpTools({ name: "remote", url, debug: false, ...options }));
const tool = { name: "added", inputSchema: { type: "object" } };

describe.each(["legacy", "modern"])("a %s server", (era) => {
  it("serves a script, and its list is followed", async () => {
    const server = await startMcpServer(era);
    const source = await connect(server);
    expect(await resultOf("return external_remote_large({ size: 3 })", { tools: source.tools })).toEqual({
      text: "xxx",
    });
    await (era === "modern"
      ? server.state.extra.push(tool) && server.announce()
      : call(source, "grow", { tool }));
    await until(() => toolOf(source, "added"));
  });

  it("hears of a cancellation", async () => {
    const server = await startMcpServer(era);
    const controller = new AbortController();
    const pending = call(await connect(server), "hang", {}, { signal: controller.signal });
    await until(() => server.state.started);
    controller.abort();
    await expect(pending).rejects.toMatchObject({ kind: "cancelled" });
    await until(() => server.state.cancelled);
  });

  it("fails a call at once when it dies, and is found again when it returns", async () => {
    const server = await startMcpServer(era);
    const source = await connect(server);
    const pending = call(source, "hang").catch((error) => error);
    await until(() => server.state.started);
    await server.close();
    expect(await pending).toMatchObject({ kind: "unavailable" });
    await until(() => source.error);
    await expect(call(source, "state")).rejects.toMatchObject({
      kind: "unavailable",
      message: expect.stringContaining("ECONNREFUSED"),
    });

    const next = await startMcpServer(era, server.port);
    await until(() => !source.error);
    expect(await call(source, "state")).toMatchObject({ started: 0 });
    expect(next.state.started).toBe(0);
  });

  it("is seen to be down while no call is made", async () => {
    const server = await startMcpServer(era);
    const source = await connect(server);
    await until(() => era === "modern" || server.requests.some(({ method }) => method === "GET"));
    await server.close();
    expect(await until(() => source.error)).toMatchObject({ kind: "unavailable" });
  });

  it.each([
    [503, "unavailable"],
    [429, "unavailable"],
    [403, undefined],
  ])("throws the status and body of a %i", async (status, kind) => {
    const server = await startMcpServer(era);
    const source = await connect(server);
    server.intercept = ({ method }) =>
      method === "POST" ? Response.json({ why: "busy" }, { status }) : undefined;
    await expect(call(source, "state")).rejects.toMatchObject({
      kind,
      message: `The MCP server remote failed with HTTP ${status}: {"why":"busy"}`,
      details: { status, body: { why: "busy" } },
    });
    server.intercept = undefined;
    expect(await call(source, "large", { size: 1 })).toEqual({ text: "x" });
  });

  it("cannot send more than the limit", async () => {
    const source = await connect(await startMcpServer(era), { maxResponseBytes: 50_000 });
    await expect(call(source, "large", { size: 200_000 })).rejects.toMatchObject({
      name: "ResponseLimitError",
    });
    expect(await call(source, "large", { size: 1 })).toEqual({ text: "x" });
  });

  it("gets a request's own credentials for that call alone, and can echo neither set", async () => {
    const server = await startMcpServer(era);
    const headers = {
      Authorization: "Bearer configured-token",
      "X-Api-Key": "configured-key",
      "X-Region": "eu",
    };
    const source = await connect(server, { headers });
    const lastPost = () => server.requests.findLast(({ method }) => method === "POST").headers;

    const own = await call(
      source,
      "headers",
      {},
      { credentials: { remote: { type: "bearer", token: "token-of-a-request" } } },
    );
    expect(lastPost().get("authorization")).toBe("Bearer token-of-a-request");
    expect(own).toMatchObject({ authorization: "[hidden]", "x-region": "eu" });
    expect(own["x-api-key"]).toBeUndefined();
    const credentials = { remote: { type: "apiKey", name: "x-region", key: "us" } };
    await expect(call(source, "headers", {}, { credentials })).rejects.toThrow("x-region is set by the host");

    expect(await call(source, "headers")).toMatchObject({
      authorization: "[hidden]",
      "x-api-key": "[hidden]",
    });
    expect(lastPost().get("authorization")).toBe("Bearer configured-token");
  });
});

it("opens a new session when the server has forgotten the old one, and ends it on close", async () => {
  const server = await startMcpServer("legacy");
  const source = await connect(server);
  server.sessions.clear();
  await call(source, "grow", { tool });
  expect(server.state.extra).toEqual([tool]);
  expect(server.sessions.size).toBe(1);
  await source.close();
  expect(server.sessions.size).toBe(0);
});

it("connects to an old server that chokes on the version probe", async () => {
  const server = await startMcpServer("legacy");
  server.intercept = ({ headers }) =>
    headers.has("mcp-method") ? new Response("", { status: 500 }) : undefined;
  expect((await connect(server)).tools).toHaveLength(6);
});

it("follows no redirect to another origin", async () => {
  const elsewhere = await startApi();
  const server = await startApi(() => ({ status: 307, headers: { location: elsewhere.url } }));
  await expect(connect(server, { auth: "token-for-one-origin" })).rejects.toThrow("HTTP 307");
  expect(elsewhere.requests).toEqual([]);
});

it("gives the status of a refused connection, and gives up on a silent server", async () => {
  const refusing = await startApi(({ headers }) => ({ status: 401, body: `Bad: ${headers.authorization}` }));
  await expect(connect(refusing, { auth: "abc123" })).rejects.toThrow("failed with HTTP 401: Bad: [hidden]");
  await expect(connect(await startApi(() => {}), { connectTimeout: 200 })).rejects.toThrow(
    "did not answer within 200 ms",
  );
});
