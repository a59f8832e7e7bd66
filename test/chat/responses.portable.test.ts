import {
  chat,
  toHttpResponse,
  toJSONResponse,
  toServerSentEventsResponse,
  toServerSentEventsStream,
} from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test, vi } from "vitest";
import { expectWellFormed, textOf } from "../support/events.ts";
import { calling, messages, never, tool } from "./fixtures.ts";

const TEXT = "One\n\ndata: two \u2028 😀";
const start = () => chat({ adapter: scriptedText([TEXT]), messages });
const frames = (body: string, end: string, prefix = "") =>
  body
    .split(end)
    .slice(0, -1)
    .map((frame) => JSON.parse(frame.slice(prefix.length)));

async function* failing() {
  yield { type: "RUN_STARTED", threadId: "t", runId: "r" } as never;
  throw new Error("Lost");
}

describe.each([
  ["text/event-stream", toServerSentEventsResponse, (body: string) => frames(body, "\n\n", "data: ")],
  ["application/x-ndjson", toHttpResponse, (body: string) => frames(body, "\n")],
  ["application/json", toJSONResponse, JSON.parse],
])("a response in %s", (type, respond, parse) => {
  test("carries the whole run", async () => {
    const response = await respond(start());
    const events = parse(await response.text());

    expect(response.headers.get("content-type")).toBe(type);
    expectWellFormed(events);
    expect(textOf(events)).toBe(TEXT);
  });

  test("keeps the caller's status and headers", async () => {
    const response = await respond(start(), { status: 201, headers: { "content-type": "a/b", "x-id": "1" } });
    expect([response.status, response.headers.get("content-type"), response.headers.get("x-id")]).toEqual([
      201,
      "a/b",
      "1",
    ]);
    await response.text();
  });
});

describe("a stream", () => {
  test("takes no more events than its reader has asked for", async () => {
    let made = 0;
    async function* endless() {
      while (true) yield { type: "CUSTOM", name: "n", value: ++made } as never;
    }
    const reader = toServerSentEventsStream(endless()).getReader();
    await reader.read();
    await reader.read();
    await reader.cancel();
    expect(made).toBe(2);
  });

  test("that is cancelled stops a run that is waiting on a tool", async () => {
    const execute = vi.fn((_input, _context) => never());
    const abortController = new AbortController();
    const run = chat({ adapter: scriptedText([calling("a")]), messages, tools: [tool("a", execute)] });
    const reader = toServerSentEventsStream(run, abortController).getReader();
    const reading = (async () => {
      while (!(await reader.read()).done);
    })();
    await vi.waitUntil(() => execute.mock.calls.length);
    await reader.cancel();
    await reading;

    expect([execute.mock.calls[0][1].signal.aborted, abortController.signal.aborted]).toEqual([true, true]);
  });

  test("ends with an error event when its source throws", async () => {
    const events = frames(await toHttpResponse(failing()).text(), "\n");
    expect(events.at(-1)).toEqual({ type: "RUN_ERROR", code: "Error", message: "Lost" });
  });
});

describe("toJSONResponse", () => {
  test("aborts the controller and rejects when its source throws", async () => {
    const abortController = new AbortController();
    await expect(toJSONResponse(failing(), { abortController })).rejects.toThrow("Lost");
    expect(abortController.signal.aborted).toBe(true);
  });

  test("starts no run when it is aborted already", async () => {
    const adapter = scriptedText(["Hi"]);
    const abortController = new AbortController();
    abortController.abort(new Error("Gone"));
    await expect(toJSONResponse(chat({ adapter, messages }), { abortController })).rejects.toThrow("Gone");
    expect(adapter.requests).toEqual([]);
  });
});
