import { type ChatMiddleware, type ChatOptions, chat } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test, vi } from "vitest";
import * as z from "zod";
import { collect, decide, interruptsOf, ofType, rebuild, resultsOf, textOf } from "../support/events.ts";
import { calling, createBank, messages, outline, tool } from "./fixtures.ts";

const usage = { inputTokens: 3 };
const echo = tool("echo", (input) => input, { inputSchema: z.object({ n: z.number().optional() }) });

async function runWith(middleware: ChatMiddleware[], options: Partial<ChatOptions> = {}) {
  const adapter = scriptedText([{ ...calling("echo"), usage }, "Secret"]);
  const events = await collect(
    chat({ adapter, messages, tools: [echo], middleware, debug: false, ...options }),
  );
  return { events, requests: adapter.requests };
}

const HOOKS = ["onStart", "onConfig", "onMessage", "onUsage", "onBeforeToolCall", "onAfterToolCall"];

test("hooks are called in the order that things happen", async () => {
  const calls: [string, unknown][] = [];
  const names = [...HOOKS, "onFinish", "onAbort", "onError"];
  await runWith([Object.fromEntries(names.map((name) => [name, (_, info) => calls.push([name, info])]))]);

  expect(calls).toMatchObject([
    ["onStart", undefined],
    ["onConfig", { tools: [echo] }],
    ["onMessage", { role: "assistant" }],
    ["onUsage", usage],
    ["onBeforeToolCall", { toolName: "echo", tool: echo, args: {} }],
    ["onMessage", { role: "tool" }],
    ["onAfterToolCall", { toolCallId: "echo", ok: true, result: {} }],
    ["onConfig", {}],
    ["onMessage", { content: "Secret" }],
    ["onFinish", { finishReason: "stop", content: "Secret", usage: [usage] }],
  ]);
});

describe("onConfig", () => {
  test("changes each request afresh, one middleware after another", async () => {
    const add = (prompt: string): ChatMiddleware => ({
      onConfig: ({ iteration }, { systemPrompts }) => ({
        systemPrompts: [...systemPrompts, prompt + iteration],
      }),
    });
    const { requests } = await runWith([add("a"), add("b")]);
    expect(requests.map(({ systemPrompts }) => systemPrompts.join())).toEqual(["a0,b0", "a1,b1"]);
  });

  test("can take a tool away, so that it cannot be called", async () => {
    const { events } = await runWith([{ onConfig: () => ({ tools: [] }) }]);
    expect(resultsOf(events)[0]).toContain("UnknownToolError");
  });

  test("cannot make the history invalid by trimming it", async () => {
    const { requests } = await runWith([
      { onConfig: (_, config) => ({ messages: config.messages.filter(({ role }) => role !== "assistant") }) },
    ]);
    expect(outline(requests[1])).toEqual(["user: Go"]);
  });
});

describe("onChunk", () => {
  test("replaces, multiplies and drops events, but not the first or last", async () => {
    const { events } = await runWith([
      {
        onChunk: (_, event) =>
          event.type === "TEXT_MESSAGE_CONTENT" ? [event, { ...event, delta: "!" }] : undefined,
      },
      { onChunk: async (_, event) => (/^(RUN|STEP)/.test(event.type) ? null : event) },
    ]);
    expect(textOf(events)).toBe("Secret!");
    expect(ofType(events, "STEP_STARTED")).toEqual([]);
  });

  test("that throws fails the run, and what it was to redact is not sent", async () => {
    const onChunk = (_, event) => (event.delta === "Secret" ? JSON.parse("{") : undefined);
    const { events } = await runWith([{ onChunk }]);
    expect(textOf(events)).toBe("");
    expect(events.at(-1)).toMatchObject({ type: "RUN_ERROR", code: "SyntaxError" });
  });

  test("that always throws still leaves one whole run", async () => {
    const { events } = await runWith([{ onChunk: () => JSON.parse("{") }]);
    expect(events.map(({ type }) => type)).toEqual(["RUN_STARTED", "RUN_ERROR"]);
  });
});

describe("onBeforeToolCall", () => {
  test.each([
    [{ type: "transformArgs", args: { n: 2 } }, '{"n":2}'],
    [{ type: "transformArgs", args: { n: "2" } }, "InvalidInputError"],
    [{ type: "skip", result: "cached" }, "cached"],
  ])("decides %j", async (decision, result) => {
    const { events } = await runWith([{ onBeforeToolCall: () => decision }]);
    expect(resultsOf(events)[0]).toContain(result);
  });

  test("can cancel the run", async () => {
    const [onAbort, onFinish] = [vi.fn(), vi.fn()];
    const { events, requests } = await runWith([
      { onBeforeToolCall: () => ({ type: "abort", reason: "Not allowed" }), onAbort, onFinish },
    ]);

    expect(resultsOf(events)).toEqual([expect.stringContaining("cancelled before it started")]);
    expect(onAbort.mock.calls).toMatchObject([[{}, { reason: "Not allowed" }]]);
    expect([requests.length, onFinish.mock.calls.length]).toEqual([1, 0]);
  });
});

test.each(HOOKS)("%s that throws fails the run, with a result for every call", async (name) => {
  const error = new Error("Broken hook");
  const onError = vi.fn();
  const { events } = await runWith([{ [name]: () => Promise.reject(error), onError }]);

  expect(events.at(-1)).toMatchObject({ type: "RUN_ERROR", message: "Broken hook" });
  expect(onError.mock.calls).toMatchObject([[{}, { error }]]);
  expect(resultsOf(events)).toHaveLength(ofType(events, "TOOL_CALL_START").length);
});

test("onFinish that throws changes nothing, for the client or the next middleware", async () => {
  const onFinish = vi.fn();
  const { events } = await runWith([{ onFinish: () => JSON.parse("{") }, { onFinish }]);
  expect(events.at(-1)?.type).toBe("RUN_FINISHED");
  expect(onFinish).toHaveBeenCalledOnce();
});

describe("onMessage", () => {
  test("hears of the messages that a client rebuilds, and ends before their tools start", async () => {
    const saved = [];
    const onMessage = async (_, message) => {
      await new Promise(setImmediate);
      saved.push(message);
    };
    const { events } = await runWith([{ onMessage }], { tools: [tool("echo", () => saved.length)] });

    expect(resultsOf(events)).toEqual(["1"]);
    expect(saved).toEqual((await rebuild(messages, events)).slice(1));
  });

  test("that cannot save a reply keeps its tools from running", async () => {
    const execute = vi.fn();
    await runWith([{ onMessage: () => Promise.reject(new Error("Disk full")) }], {
      tools: [tool("echo", execute)],
    });
    expect(execute).not.toHaveBeenCalled();
  });
});

describe("onStart", () => {
  test("prepares inside the run, with events and usage of its own", async () => {
    const { events } = await runWith([
      {
        onStart(context) {
          context.emitCustomEvent("selected", ["echo"]);
          context.addUsage({ model: "selector", inputTokens: 7 });
        },
      },
    ]);
    expect(events[1]).toMatchObject({ type: "CUSTOM", name: "selected" });
    expect(events.at(-1).usage).toMatchObject([{ model: "selector", inputTokens: 7 }, usage]);
  });

  test("can choose a call, which passes the gate like any other before the model is asked", async () => {
    const { pay, paid } = createBank();
    const adapter = scriptedText(["Paid"]);
    const resumed = [];
    const onStart: ChatMiddleware["onStart"] = ({ resumedCalls, callTool }) => {
      resumed.push(resumedCalls.map((call) => call.function.name));
      if (resumedCalls.length === 0) callTool("pay", { amount: 5 });
    };
    const options = { adapter, messages, tools: [pay], middleware: [{ onStart }] };

    const first = await collect(chat(options));
    expect(interruptsOf(first)[0].toolCallId).toBe(ofType(first, "TOOL_CALL_START")[0].toolCallId);
    expect([paid, adapter.requests]).toEqual([[], []]);

    await collect(chat({ ...options, resume: decide(first, { approved: true }) }));
    expect(resumed).toEqual([[], ["pay"]]);
    expect(outline(adapter.requests[0])).toEqual([
      "user: Go",
      'assistant: pay({"amount":5})',
      'tool: {"paid":5}',
    ]);
  });
});

describe("debug", () => {
  test("logs each of a run's categories, and never a key", async () => {
    const key = `sk-${"k".repeat(24)}`;
    const lines: string[] = [];
    const write = (message, meta) => lines.push(message + JSON.stringify(meta));
    const logger = { debug: write, info: write, warn: write, error: write };
    const adapter = scriptedText([calling("echo"), { error: `Bad key ${key}` }]);
    const middleware = [{ onConfig: () => ({ modelOptions: { apiKey: "hunter2" } }) }];
    const { events } = await runWith(middleware, { adapter, debug: { logger } });

    expect(new Set(lines.map((line) => /:(\w+)]/.exec(line)?.[1]))).toEqual(
      new Set(["request", "provider", "output", "middleware", "tools", "agentLoop", "config", "errors"]),
    );
    expect(lines.join() + JSON.stringify(events)).not.toMatch(/sk-k|hunter2/);
  });

  test("a logger that throws cannot break a run", async () => {
    const fail = () => JSON.parse("{");
    const { events } = await runWith([], {
      debug: { logger: { debug: fail, info: fail, warn: fail, error: fail } },
    });
    expect(textOf(events)).toBe("Secret");
  });

  test("a cancelled run logs no error", async () => {
    const logger = { debug() {}, info() {}, warn() {}, error: vi.fn() };
    await runWith([{ onUsage: ({ abort }) => abort() }], { debug: { logger } });
    expect(logger.error).not.toHaveBeenCalled();
  });
});
