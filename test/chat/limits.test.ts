import { setTimeout as sleep } from "node:timers/promises";
import { chat } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { collect, ofType, resultsOf, textOf } from "../support/events.ts";
import { spyTool } from "../support/scripts.ts";
import { calling, messages, never, outline, streaming, tool } from "./fixtures.ts";

const run = (options) => collect(chat({ messages, debug: false, ...options }));

describe("time limits", () => {
  test("a direct tool that hangs is stopped, and the model is told that it may have taken effect", async () => {
    const hang = spyTool("hang", never);
    const events = await run({
      adapter: scriptedText([calling("hang"), "Done"]),
      tools: [hang],
      toolTimeout: 20,
    });
    expect(resultsOf(events)[0]).toMatch(/hang timed out after 20 ms\. Check whether.*TimeoutError/);
    expect([hang.signals[0].aborted, textOf(events)]).toEqual([true, "Done"]);
  });

  test("so is an approval rule that hangs, and its tool does not run", async () => {
    const pay = spyTool("pay", () => "paid", { needsApproval: never });
    const events = await run({
      adapter: scriptedText([calling("pay"), "Done"]),
      tools: [pay],
      toolTimeout: 20,
    });
    expect([resultsOf(events)[0], pay.calls]).toEqual([expect.stringContaining("It did not run"), []]);
  });

  test("a model that sends nothing of its reply fails the run, and its request is aborted", async () => {
    let signal;
    const adapter = {
      provider: "test",
      model: "pings",
      async *stream(request) {
        signal = request.signal;
        for (;;) yield await sleep(1, { type: "text", delta: "" });
      },
    };
    expect((await run({ adapter, modelTimeout: 30 })).at(-1).code).toBe("ModelTimeoutError");
    expect(signal.aborted).toBe(true);
  });

  test("a slow reader is not taken for a silent model", async () => {
    let last;
    for await (last of chat({ adapter: scriptedText(["Hello there"]), messages, modelTimeout: 5 }))
      await sleep(15);
    expect(last.type).toBe("RUN_FINISHED");
  });

  test.each([
    ["a model", { adapter: streaming([never()]) }],
    ["a tool", { adapter: scriptedText([calling("hang")]), tools: [tool("hang", never)] }],
    ["a hook", { adapter: scriptedText([]), middleware: [{ onConfig: never }] }],
    ["a hook on every event", { adapter: scriptedText([]), middleware: [{ onChunk: never }] }],
    [
      "an output schema",
      {
        adapter: scriptedText([calling("read")]),
        tools: [tool("read", () => "text", { outputSchema: z.string().refine(never) })],
      },
    ],
  ])("a run that %s holds up ends at its own limit", async (_, options) => {
    expect((await run({ ...options, runTimeout: 50 })).at(-1).code).toBe("RunTimeoutError");
  });

  test("Infinity lifts a limit, and a wrong one is refused", async () => {
    const lifted = { toolTimeout: Infinity, modelTimeout: Infinity, runTimeout: 2 ** 40 };
    const tools = [tool("wait", () => sleep(10, "waited"))];
    const events = await run({ adapter: scriptedText([calling("wait"), "Done"]), tools, ...lifted });
    expect([resultsOf(events), textOf(events)]).toEqual([["waited"], "Done"]);
    expect(() => run({ adapter: scriptedText([]), runTimeout: "1h" })).toThrow("runTimeout must be a number");
  });
});

describe("maxTokensPerRun", () => {
  const tools = [tool("look", () => "x".repeat(3500))];
  const look = { toolCalls: [{ name: "look" }] };

  test("stops a run before the model call after the one that used it up", async () => {
    const adapter = scriptedText(() => ({ ...look, usage: { inputTokens: 300, outputTokens: 100 } }));
    const events = await run({ adapter, tools, maxTokensPerRun: 1000 });
    expect(adapter.requests).toHaveLength(3);
    expect(events.at(-1)).toMatchObject({ code: "TokenBudgetExceeded", usage: [{ inputTokens: 900 }] });
  });

  test("holds for a model that reports no usage", async () => {
    const adapter = scriptedText(() => look);
    expect((await run({ adapter, tools, maxTokensPerRun: 2500 })).at(-1).code).toBe("TokenBudgetExceeded");
    expect(adapter.requests).toHaveLength(3);
  });
});

describe("a reply with nothing in it", () => {
  const tools = [tool("stock", () => 3)];
  const written = '{"name": "stock", "arguments": {"sku": "a"}}';

  test.each([
    ["no text", ""],
    ["white space", " \n"],
    ["reasoning alone", { reasoning: "Hmm" }],
    ["a refusal with no text", { finishReason: "refusal" }],
    ["a call written as text", written],
    ["the same in a fence", `\`\`\`json\n${written}\n\`\`\``],
    ["the same in tags", `<tool_call>\n${written}\n</tool_call>`],
    ["a long one in a list", JSON.stringify([{ name: "stock", parameters: { note: "a".repeat(500) } }])],
  ])("%s is asked for again once, and then reported", async (_, empty) => {
    const adapter = scriptedText([empty, calling("stock"), "Three"]);
    const events = await run({ adapter, tools });
    expect([textOf(events), resultsOf(events)]).toEqual(["Three", ["3"]]);
    expect(outline(adapter.requests[1])).toEqual(["user: Go", expect.stringContaining("no tool call")]);
    expect(outline(adapter.requests[2])).toEqual(["user: Go", "assistant: stock({})", "tool: 3"]);

    const failed = await run({ adapter: scriptedText([empty, empty]), tools });
    expect(failed.at(-1).code).toBe(empty.finishReason ? "RefusalError" : "EmptyReplyError");
  });

  test.each([
    '{"name": "Ada", "arguments": ["for", "against"]}',
    '{"name": "stock", "count": 3}',
    `Call it like this: ${written}`,
    `${written} is what I would send.`,
  ])("%s is an answer", async (text) => {
    expect(textOf(await run({ adapter: scriptedText([text]), tools }))).toBe(text);
  });

  test("a long answer in JSON is still streamed", async () => {
    const text = JSON.stringify({ name: "Ada", story: "a".repeat(400) });
    const events = await run({ adapter: scriptedText([text]), tools });
    expect(ofType(events, "TEXT_MESSAGE_CONTENT").length).toBeGreaterThan(10);
  });
});
