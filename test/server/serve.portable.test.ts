import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { serve } from "skillwright/server";
import { expect, onTestFinished, test, vi } from "vitest";
import { call, setUp, user } from "../agent/fixtures.ts";
import { expectWellFormed, textOf } from "../support/events.ts";
import { deferred, never, spyTool } from "../support/scripts.ts";
import { takeEvents } from "../support/sse.js";
import { hello, refusal, setUpServer } from "./fixtures.ts";

test("notices a client that hangs up", async () => {
  const tool = spyTool("wait", never);
  const { chat } = await setUpServer([call("wait")], { tools: [tool], reconnectGrace: 100, leaseTtl: 2000 });
  const client = new AbortController();
  await chat(hello, {}, client.signal);
  await vi.waitUntil(() => tool.calls.length);
  client.abort();
  await vi.waitFor(() => expect(tool.signals[0].aborted).toBe(true));
});

test("refuses a body over 10 MB, whether or not its length is given, and takes one under", async () => {
  const { url, chat } = await setUpServer(["Read"]);
  const message = (megabytes) => ({ messages: [user("Hi")], state: "x".repeat(megabytes * 2 ** 20) });
  expect(await refusal(chat(message(11)))).toBe("413 BodyTooLarge");
  const body = new Response(JSON.stringify(message(11))).body.pipeThrough(new TransformStream());
  expect(await refusal(fetch(`${url}/api/chat`, { method: "POST", body, duplex: "half" }))).toBe(
    "413 BodyTooLarge",
  );
  expect(textOf(await takeEvents(chat(message(9))))).toBe("Read");
});

test("keeps the connection of a client that is slow to send the rest of a refused body", async () => {
  const { host, port } = new URL((await setUpServer([])).url);
  const socket = connect(Number(port), "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  let received = "";
  socket.on("data", (chunk) => (received += chunk));

  const size = 11 * 2 ** 20;
  socket.write(`POST /api/chat HTTP/1.1\r\nHost: ${host}\r\nContent-Length: ${size}\r\n\r\n `);
  await vi.waitUntil(() => received.includes("BodyTooLarge"));
  await sleep(700);
  socket.write(`${" ".repeat(size - 1)}GET /api/threads HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
  await vi.waitUntil(() => socket.destroyed || received.includes("HTTP/1.1 200"));
  expect(received).toContain("HTTP/1.1 200");
});

test("shuts down by refusing new runs, letting runs end, and cancelling those that will not", async () => {
  const quick = deferred();
  const { server, url, chat, adapter } = await setUpServer((_, index) =>
    index === 0 ? quick.promise : never(),
  );
  const ending = takeEvents(chat(hello));
  await vi.waitUntil(() => adapter.requests.length === 1);
  const hanging = takeEvents(chat({ ...hello, threadId: "other" }));
  await vi.waitUntil(() => adapter.requests.length === 2);

  const closing = server.close();
  expect(await refusal(chat({ ...hello, threadId: "new" }))).toBe("503 ShuttingDown");
  expect(await refusal(fetch(`${url}/healthz`))).toBe("503 ShuttingDown");
  quick.resolve("Finished");
  expect(textOf(await ending)).toBe("Finished");

  await Promise.all([closing, server.close({ grace: 0 })]);
  expectWellFormed(await hanging);
  expect((await hanging).at(-1).outcome).toEqual({ type: "cancelled" });
  await expect(fetch(`${url}/healthz`)).rejects.toThrow();
});

test("says when its port is taken", async () => {
  const { url } = await setUpServer([]);
  await expect(serve({ agent: setUp([]).agent, port: Number(new URL(url).port) })).rejects.toThrow(
    /port is in use/,
  );
});
