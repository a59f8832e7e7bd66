import { getEventListeners } from "node:events";
import { type ChatEvent, chat, createToolRegistry, maxIterations, ToolError } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test, vi } from "vitest";
import * as z from "zod";
import { collect, expectWellFormed, ofType, rebuild, resultsOf, textOf } from "../support/events.ts";
import { calling, latch, messages, never, outline, streaming, tool } from "./fixtures.ts";

describe("a run", () => {
  test("has a step for each model call, with that call's tools inside it", async () => {
    const adapter = scriptedText([calling("a"), "Done"]);
    const events = await collect(
      chat({ adapter, messages, tools: [tool("a", () => 1)], threadId: "t", runId: "r" }),
    );

    expect(events.map(({ type }) => type).join(" ")).toBe(
      "RUN_STARTED STEP_STARTED TOOL_CALL_START TOOL_CALL_ARGS TOOL_CALL_END TOOL_CALL_RESULT STEP_FINISHED " +
        "STEP_STARTED TEXT_MESSAGE_START TEXT_MESSAGE_CONTENT TEXT_MESSAGE_END STEP_FINISHED RUN_FINISHED",
    );
    expect(events.at(-1)).toMatchObject({ threadId: "t", runId: "r", metadata: { finishReason: "stop" } });
  });

  test("passes its settings to the model", async () => {
    const adapter = scriptedText(["Hi"]);
    const settings = { systemPrompts: ["Be brief"], maxTokens: 9, temperature: 0, modelOptions: { seed: 1 } };
    await collect(chat({ adapter, messages, ...settings }));
    expect(adapter.requests[0]).toMatchObject(settings);
  });

  test("adds up the usage of its model calls, also when it fails", async () => {
    const usage = { inputTokens: 10, outputTokens: 2 };
    const adapter = scriptedText([
      { ...calling("a"), usage },
      { usage, error: "Overloaded" },
    ]);
    const events = await collect(chat({ adapter, messages, tools: [tool("a", () => 1)], debug: false }));

    expect(events.at(-1)).toMatchObject({
      type: "RUN_ERROR",
      code: "ProviderError",
      message: "Overloaded",
      usage: [{ provider: "scripted", model: "scripted", inputTokens: 20, outputTokens: 4 }],
    });
  });

  test("makes as many model calls as maxIterations allows, and runs the last one's tools", async () => {
    const adapter = scriptedText(() => calling("a"));
    const execute = vi.fn(() => 1);
    const events = await collect(
      chat({ adapter, messages, tools: [tool("a", execute)], agentLoopStrategy: maxIterations(3) }),
    );

    expect([adapter.requests.length, execute.mock.calls.length]).toEqual([3, 3]);
    expect(events.at(-1)?.metadata).toEqual({ finishReason: "max-iterations" });
    expect(new Set(ofType(events, "TOOL_CALL_START").map(({ toolCallId }) => toolCallId)).size).toBe(3);
  });

  test("stops a model that never answers after ten calls", async () => {
    const adapter = scriptedText(() => calling("missing"));
    await collect(chat({ adapter, messages }));
    expect(adapter.requests).toHaveLength(10);
  });

  test("refuses wrong options at once", () => {
    const adapter = scriptedText([]);
    const twice = [tool("a", () => 1), tool("a", () => 2)];
    expect(() => chat({ messages } as never)).toThrow("needs an adapter");
    expect(() => chat({ adapter, messages, tools: twice })).toThrow('Two tools are named "a"');
    expect(() => chat({ adapter, messages, maxResultChars: 0 })).toThrow("maxResultChars");
    expect(() => chat({ adapter, messages, pauseTtl: Number.POSITIVE_INFINITY })).toThrow("pauseTtl");
    expect(() => maxIterations(Number.NaN)).toThrow("maxIterations");
  });

  test("returns reasoning and its signatures to the model, in the history that a client rebuilds too", async () => {
    const adapter = streaming(
      [
        { type: "reasoning", delta: "Hmm" },
        { type: "reasoning-end", encryptedValue: "signed" },
        { type: "text", delta: "First" },
        { type: "reasoning-end", encryptedValue: "redacted" },
        { type: "tool-call-start", id: "c", name: "a" },
        { type: "tool-call-args", id: "c", delta: "{}" },
        { type: "tool-call-end", id: "c", encryptedValue: "thought" },
        { type: "finish", reason: "tool-calls" },
      ],
      [
        { type: "text", delta: "Done" },
        { type: "finish", reason: "stop" },
      ],
    );
    const events = await collect(chat({ adapter, messages, tools: [tool("a", () => 1)] }));
    const added = adapter.requests[1]?.messages.slice(1);

    expect(added).toMatchObject([
      { role: "reasoning", content: "Hmm", encryptedValue: "signed" },
      { role: "assistant", content: "First" },
      { role: "reasoning", content: "", encryptedValue: "redacted" },
      { role: "assistant", toolCalls: [{ id: "c", encryptedValue: "thought" }] },
      { role: "tool", content: "1" },
    ]);
    expect((await rebuild(messages, events)).slice(1, -1)).toEqual(added);
  });
});

describe("tools", () => {
  test("run side by side, and the model gets their results in call order", async () => {
    const fastEnded = latch();
    const tools = [tool("slow", () => fastEnded.opened.then(() => "s")), tool("fast", () => "f")];
    const adapter = scriptedText([calling("slow", "fast"), "Done"]);
    const results = [];
    for await (const event of chat({ adapter, messages, tools })) {
      if (event.type !== "TOOL_CALL_RESULT") continue;
      results.push(event.content);
      fastEnded.open();
    }

    expect(results).toEqual(["f", "s"]);
    expect(outline(adapter.requests[1]).slice(2)).toEqual(["tool: s", "tool: f"]);
  });

  test("send custom events while they run, and none after the run", async () => {
    const seen = latch();
    let emitLate = (_name: string, _value: unknown) => {};
    const progress = tool("a", async (_input, { emitCustomEvent }) => {
      const state = { done: 1n };
      emitCustomEvent("progress", state);
      state.done = 2n;
      emitLate = emitCustomEvent;
      await seen.opened;
    });
    const events: ChatEvent[] = [];
    for await (const event of chat({
      adapter: scriptedText([calling("a"), "Done"]),
      messages,
      tools: [progress],
    })) {
      events.push(event);
      if (event.type === "CUSTOM") seen.open();
      if (event.type === "RUN_FINISHED") emitLate("late", 1);
    }

    expectWellFormed(events);
    expect(ofType(events, "CUSTOM")).toMatchObject([{ name: "progress", value: { done: "1" } }]);
  });

  test("are told who calls, and in which run", async () => {
    const execute = vi.fn();
    const caller = { tenant: "acme", subject: "ann" };
    const adapter = scriptedText([calling("a"), "Done"]);
    await collect(
      chat({ adapter, messages, tools: [tool("a", execute)], caller, threadId: "t", runId: "r" }),
    );
    expect(execute.mock.calls[0][1]).toMatchObject({ caller, threadId: "t", runId: "r", toolCallId: "a" });
  });

  test("can be registered in mid-run", async () => {
    const toolRegistry = createToolRegistry([
      tool("learn", () => toolRegistry.add(tool("skill", () => "new"))),
    ]);
    const adapter = scriptedText([calling("learn"), calling("skill"), "Done"]);
    const events = await collect(chat({ adapter, messages, toolRegistry }));

    expect(resultsOf(events)).toEqual(["null", "new"]);
    expect(adapter.requests.map(({ tools }) => tools.length)).toEqual([1, 2, 2]);
  });

  test.each(["", "null", " "])("run with {} when the arguments are %j", async (args) => {
    const adapter = scriptedText([
      { toolCalls: [{ name: "echo", arguments: args }], finishReason: "stop" },
      "Done",
    ]);
    const events = await collect(chat({ adapter, messages, tools: [tool("echo", (input) => input)] }));

    expect(resultsOf(events)).toEqual(["{}"]);
    expect(outline(adapter.requests[1])[1]).toBe("assistant: echo({})");
  });

  const failing = [
    tool("count", () => expect.unreachable(), { inputSchema: z.object({ n: z.number() }) }),
    tool("throws", () => Promise.reject(new ToolError("Out of stock"))),
    tool("lies", () => "five", { outputSchema: z.number() }),
    tool("hides", () => 1, { toModelOutput: () => JSON.parse("{") }),
  ];
  test.each([
    [{ name: "cuont" }, "UnknownToolError", "Did you mean count?"],
    [{ name: "constructor" }, "UnknownToolError", "Available: count"],
    [{ name: "count", arguments: '{"n": ' }, "InvalidInputError", "not JSON"],
    [{ name: "count", input: { n: "1" } }, "InvalidInputError", "n: "],
    [{ name: "throws" }, "ToolError", "Out of stock"],
    [{ name: "lies" }, "InvalidOutputError", "lies ran, but"],
    [{ name: "hides" }, "InvalidOutputError", "hides ran, but"],
  ])("the model is told what was wrong with %j, and goes on", async (call, name, words) => {
    const adapter = scriptedText([{ toolCalls: [call] }, "Sorry"]);
    const events = await collect(chat({ adapter, messages, tools: failing }));
    const result = adapter.requests[1].messages.at(-1);

    expect(JSON.parse(result.content)).toEqual({ error: result.error, name });
    expect(result.error).toContain(words);
    expect(textOf(events)).toBe("Sorry");
  });

  test("show the model what toModelOutput gives, up to the limit", async () => {
    const tools = [
      tool("lean", () => ({ keep: 1, drop: 2 }), { toModelOutput: ({ keep }) => ({ keep }) }),
      tool("long", () => "z".repeat(900_000)),
    ];
    const run = (maxResultChars?: number) =>
      collect(
        chat({ adapter: scriptedText([calling("lean", "long"), "Done"]), messages, tools, maxResultChars }),
      );

    const [lean, long] = resultsOf(await run());
    expect(lean).toBe('{"keep":1}');
    expect(long).toHaveLength(24_000);
    expect(long).toContain("900000 characters");
    expect(resultsOf(await run(100))[1]).toHaveLength(100);
  });

  const circular: Record<string, unknown> = { type: "object" };
  circular.properties = { self: circular };
  test.each([
    [
      "no JSON Schema form",
      { "~standard": { version: 1, vendor: "other", validate: () => ({ value: {} }) } },
    ],
    ["a cycle", circular],
    ["a type other than object", z.string()],
    ["no schema in it", "object"],
  ])("one whose schema has %s is reported once, and the others work", async (_, inputSchema) => {
    const logger = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
    const tools = [tool("broken", () => 0, { inputSchema }), tool("a", () => 1)];
    const adapter = scriptedText([calling("a"), "Done"]);
    const events = await collect(chat({ adapter, messages, tools, debug: { logger } }));

    expect(resultsOf(events)).toEqual(["1"]);
    expect(adapter.requests[1].tools.map(({ name }) => name)).toEqual(["a"]);
    expect(logger.error.mock.calls.map(([line]) => line)).toEqual([
      expect.stringContaining("broken is left out"),
    ]);
  });
});

describe("a reply that is cut off", () => {
  const twoCalls = [
    { type: "tool-call-start", id: "whole", name: "a" },
    { type: "tool-call-end", id: "whole" },
    { type: "tool-call-start", id: "half", name: "a" },
    { type: "tool-call-args", id: "half", delta: "{}" },
  ] as const;

  test.each([
    ["by the end of the stream", [], "StreamCutOffError"],
    ["by an error", [new Error("Connection reset")], "Error"],
    ["by the token limit", [{ type: "finish", reason: "length" }], "TokenLimitError"],
    ["by a refusal", [{ type: "finish", reason: "refusal" }], "RefusalError"],
    ["although the provider says it is whole", [{ type: "finish", reason: "stop" }], "StreamCutOffError"],
  ])("in mid-call %s runs no tool", async (_, end, code) => {
    const execute = vi.fn();
    const adapter = streaming([...twoCalls, ...end]);
    const events = await collect(chat({ adapter, messages, tools: [tool("a", execute)], debug: false }));

    expect(execute).not.toHaveBeenCalled();
    expect(events.at(-1)).toMatchObject({ type: "RUN_ERROR", code });
    expect(resultsOf(events)).toEqual(Array(2).fill(expect.stringContaining("did not run")));
  });

  test("in mid-text by the token limit says so", async () => {
    const events = await collect(
      chat({ adapter: scriptedText([{ text: "It w", finishReason: "length" }]), messages }),
    );
    expect(events.at(-1)).toMatchObject({ type: "RUN_FINISHED", metadata: { finishReason: "length" } });
  });

  test("by the token limit before any answer is an error", async () => {
    const adapter = scriptedText([{ reasoning: "Let me", finishReason: "length" }]);
    const events = await collect(chat({ adapter, messages, debug: false }));
    expect(events.at(-1)).toMatchObject({ type: "RUN_ERROR", code: "TokenLimitError" });
  });
});

describe("cancelling", () => {
  const cancelled = { type: "RUN_FINISHED", outcome: { type: "cancelled" } };

  test("before the start calls no model", async () => {
    const adapter = scriptedText(["Hi"]);
    const events = await collect(chat({ adapter, messages, signal: AbortSignal.abort() }));
    expect(events.at(-1)).toMatchObject(cancelled);
    expect(adapter.requests).toEqual([]);
  });

  test("at any event leaves nothing open, gives every call a result, and starts nothing new", async () => {
    const script = [{ reasoning: "Hmm", text: "Looking", ...calling("a", "b") }, "Done"];
    const whole = await collect(chat({ adapter: scriptedText(script), messages }));

    for (let at = 1; at < whole.length - 1; at++) {
      const abortController = new AbortController();
      const startedLate = vi.fn();
      const execute = () => void (abortController.signal.aborted && startedLate());
      const tools = [tool("a", execute), tool("b", execute)];
      const events: ChatEvent[] = [];
      for await (const event of chat({ adapter: scriptedText(script), messages, tools, abortController })) {
        if (events.push(event) === at) abortController.abort();
      }

      expectWellFormed(events);
      expect(events.at(-1)).toMatchObject(cancelled);
      expect(resultsOf(events)).toHaveLength(ofType(events, "TOOL_CALL_START").length);
      expect(startedLate).not.toHaveBeenCalled();
    }
  });

  test("does not wait for a model that ignores the signal", async () => {
    const abortController = new AbortController();
    const adapter = streaming([{ type: "text", delta: "Hel" }, never()]);
    const events = collect(chat({ adapter, messages, abortController }));
    await vi.waitUntil(() => adapter.requests.length);
    abortController.abort();

    expect((await events).at(-1)).toMatchObject(cancelled);
    expect(adapter.requests[0].signal.aborted).toBe(true);
  });

  test("a consumer that stops while a tool hangs aborts the tool's signal", async () => {
    const execute = vi.fn((_input, _context) => never());
    const run = chat({ adapter: scriptedText([calling("a")]), messages, tools: [tool("a", execute)] });
    const reading = (async () => {
      for await (const _ of run);
    })();
    await vi.waitUntil(() => execute.mock.calls.length);
    await run.return?.();
    await reading;

    expect(execute.mock.calls[0][1].signal.aborted).toBe(true);
  });

  test("a consumer that stops on seeing a call keeps it from running", async () => {
    const execute = vi.fn();
    for await (const event of chat({
      adapter: scriptedText([calling("a")]),
      messages,
      tools: [tool("a", execute)],
    })) {
      if (event.type === "TOOL_CALL_END") break;
    }
    expect(execute).not.toHaveBeenCalled();
  });

  test("a run leaves no listener on a signal that outlives it", async () => {
    const { signal } = new AbortController();
    await collect(chat({ adapter: scriptedText(["Hi"]), messages, signal }));
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });
});

test("an empty per-request prompt keeps its place, so that the cache ends where it did", async () => {
  const adapter = scriptedText(["Done"]);
  await collect(chat({ adapter, messages, systemPrompts: ["Base", "Fixed", ""] }));
  expect(adapter.requests[0].systemPrompts).toEqual(["Base", "Fixed", ""]);
});
