import type { AddressInfo } from "node:net";
import { HttpAgent } from "@ag-ui/client";
import { serve } from "@hono/node-server";
import {
  type ChatEvent,
  type ChatOptions,
  chat,
  toolDefinition,
  toServerSentEventsResponse,
} from "skillwright";
import { scriptedText } from "skillwright/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { decide, expectWellFormed } from "../support/events.ts";
import { calling, createBank, never, outline, streaming, tool } from "./fixtures.ts";

/** The real client, talking to `chat()` over loopback. It resolves on a broken run too, so `run` checks the events. */
async function connect(options: Omit<ChatOptions, "messages">) {
  const fetch = async (request: Request) => {
    const { messages, threadId, runId, resume } = await request.json();
    return toServerSentEventsResponse(chat({ debug: false, ...options, messages, threadId, runId, resume }));
  };
  const server = serve({ fetch, hostname: "127.0.0.1", port: 0, overrideGlobalObjects: false });
  await new Promise((resolve) => server.once("listening", resolve));
  const warn = vi.spyOn(console, "warn");
  onTestFinished(() => {
    warn.mockRestore();
    server.closeAllConnections();
    server.close();
  });

  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const agent = new HttpAgent({ url, initialMessages: [{ id: "u", role: "user", content: "Go" }] });
  const run = async (parameters = {}) => {
    const events: ChatEvent[] = [];
    await agent.runAgent(parameters, { onEvent: ({ event }) => void events.push(event as ChatEvent) });
    expectWellFormed(events);
    expect(warn).not.toHaveBeenCalled();
    return events;
  };
  return { agent, run };
}

test("accepts a run that succeeds", async () => {
  const adapter = scriptedText([
    { reasoning: "Hmm", text: "Looking", ...calling("a"), usage: { inputTokens: 4 } },
    "Done",
  ]);
  const tools = [tool("a", (_, { emitCustomEvent }) => emitCustomEvent("ping", undefined) ?? "found")];
  const { agent, run } = await connect({ adapter, tools });

  expect((await run()).at(-1)).toMatchObject({ type: "RUN_FINISHED", usage: [{ inputTokens: 4 }] });
  expect(outline(agent)).toEqual([
    "user: Go",
    "reasoning: Hmm",
    "assistant: Looking a({})",
    "tool: found",
    "assistant: Done",
  ]);
});

test("accepts a run that fails", async () => {
  const { run } = await connect({ adapter: scriptedText([{ text: "Loo", error: "Overloaded" }]) });
  expect((await run()).at(-1)).toMatchObject({ type: "RUN_ERROR", message: "Overloaded" });
});

test("accepts a run that is cut off in mid-arguments, and its history serves the next", async () => {
  const adapter = streaming(
    [
      { type: "tool-call-start", id: "c", name: "a" },
      { type: "tool-call-args", id: "c", delta: '{"pa' },
    ],
    [{ type: "finish", reason: "stop" }],
  );
  const { run } = await connect({ adapter, tools: [tool("a", () => expect.unreachable())] });

  expect((await run()).at(-1)).toMatchObject({ type: "RUN_ERROR", code: "StreamCutOffError" });
  await run();
  expect(outline(adapter.requests[1])[1]).toBe("assistant: a({})");
  expect(adapter.requests[1].messages[2].error).toContain("did not run");
});

test("accepts a run that is cancelled in mid-reasoning", async () => {
  const adapter = streaming([{ type: "reasoning", delta: "Hm" }, never()]);
  const { run } = await connect({
    adapter,
    middleware: [{ onChunk: ({ abort }, event) => void ("delta" in event && abort()) }],
  });
  expect((await run()).at(-1)).toMatchObject({ outcome: { type: "cancelled" } });
});

test("a client that hangs up cancels the run", async () => {
  const execute = vi.fn((_input, _context) => never());
  const { agent } = await connect({ adapter: scriptedText([calling("a")]), tools: [tool("a", execute)] });
  const running = agent.runAgent();
  await vi.waitUntil(() => execute.mock.calls.length, { timeout: 20_000 });
  agent.abortRun();
  await running;
  await vi.waitFor(() => expect(execute.mock.calls[0][1].signal.aborted).toBe(true), { timeout: 20_000 });
});

test("completes an approval and then a client tool", async () => {
  const { pay, paid } = createBank();
  const adapter = scriptedText([
    { toolCalls: [{ name: "pay", input: { amount: 5 } }] },
    calling("notify"),
    "Done",
  ]);
  const { agent, run } = await connect({
    adapter,
    tools: [pay, toolDefinition({ name: "notify", description: "" })],
  });

  const second = await run({ resume: decide(await run(), { approved: true }) });
  expect(second.at(-1)).toMatchObject({ outcome: { pendingToolCallIds: ["notify"] } });
  agent.addMessage({ id: "result", role: "tool", toolCallId: "notify", content: "Shown" });
  await run();

  expect(paid).toEqual([5]);
  expect(outline(agent)).toEqual([...outline(adapter.requests[2]), "assistant: Done"]);
});
