import { fileTools, mcpTools } from "skillwright/sources";
import { expect, it } from "vitest";
import { resultOf } from "../support/scripts.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { startMcpServer } from "./mcp-http-server.ts";
import { call, isRunning, json, mockedApi, stdioSource, until } from "./support.ts";

const paths = { "/": { post: { operationId: "send", requestBody: json({}) } } };

it("moves data through every kind of source in one script", async () => {
  const { source: api, last } = await mockedApi(paths, {
    auth: "portable-token",
    answer: ({ text }) => ({ body: JSON.parse(text) }),
  });
  const remote = closedAfter(await mcpTools({ name: "remote", url: (await startMcpServer("modern")).url }));
  const sources = [api, remote, await stdioSource(), await fileTools({ directory: tempDir() })];
  const script = `
    const parts = await Promise.all([external_test_large({ size: 2 }), external_remote_large({ size: 3 })]);
    await external_files_write({ path: "a.json", content: JSON.stringify(await external_api_send({ body: parts })) });
    return external_files_read({ path: "a.json" });`;
  expect(await resultOf(script, { tools: sources.flatMap(({ tools }) => tools) })).toBe(
    '[{"text":"xx"},{"text":"xxx"}]',
  );
  expect(last().headers.authorization).toBe("Bearer portable-token");
});

it("restarts a server that died, and ends it on close with what it started", async () => {
  const source = await stdioSource({ flags: ["--stubborn"] });
  const first = await call(source, "state");
  await expect(call(source, "die")).rejects.toMatchObject({ kind: "unavailable" });
  const second = await call(source, "state");
  expect(second.pids.filter(isRunning)).toHaveLength(2);
  await source.close();
  expect(isRunning(second.pids[0])).toBe(false);
  await until(() => ![...first.pids, ...second.pids].some(isRunning));
});

it("names a command that does not exist", async () => {
  await expect(stdioSource({ command: "no-such-mcp-server" })).rejects.toThrow(
    '"no-such-mcp-server" was not found',
  );
});

it.each(["post", "put"])(
  "does not repeat a %s whose connection is lost, nor quote its key",
  async (method) => {
    const answer = ({ text }, response) => (text === "2" ? void response.destroy() : { body: {} });
    const auth = { type: "apiKey", name: "key", in: "query", key: "k1" };
    const { api, source } = await mockedApi(
      { "/": { get: {}, [method]: paths["/"].post } },
      { answer, auth },
    );
    await call(source, "get");
    await call(source, "send", { body: 1 });
    await expect(call(source, "send", { body: 2 })).rejects.toMatchObject({
      kind: "unavailable",
      message: expect.not.stringContaining("key="),
    });
    expect(api.requests.map(({ text }) => text)).toEqual(["", "1", "2"]);
  },
);

it("bounds a response", async () => {
  const { source } = await mockedApi(paths, {
    answer: () => ({ body: "x".repeat(5000) }),
    maxResponseBytes: 1000,
  });
  await expect(call(source, "send")).rejects.toMatchObject({ name: "ResponseLimitError" });
});
