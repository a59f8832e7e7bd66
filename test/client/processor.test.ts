import { Session } from "node:inspector/promises";
import { chat, createCodeMode } from "skillwright";
import { clientTools, StreamProcessor, toolDefinition } from "skillwright/client";
import { scriptedText } from "skillwright/testing";
import { describe, expect, it, vi } from "vitest";
import * as z from "zod";
import { call, script, setUp } from "../agent/fixtures.ts";
import { calling, createBank, streaming, tool } from "../chat/fixtures.ts";

/** A connection straight to `chat()`, which keeps no thread and so depends on the history that it is sent. */
const direct = (options) => ({
  connect: (messages, _data, signal, { threadId, resume }) =>
    chat({ ...options, messages, signal, threadId, resume, debug: false }),
});

const through = (agent) => ({
  connect: (messages, _data, _signal, { clientTools: tools, ...context }) =>
    agent.chat({ messages, tools, ...context }),
});

function asking(question, options?) {
  const processor = new StreamProcessor(options);
  processor.addUserMessage(question);
  const parts = (type?) =>
    processor
      .getMessages()
      .at(-1)
      .parts.filter((part) => !type || part.type === type);
  return { processor, parts };
}

const started = { type: "RUN_STARTED", threadId: "t", runId: "r" };
const finished = { type: "RUN_FINISHED", threadId: "t", runId: "r" };
const says = (delta, messageId = "m") => ({ type: "TEXT_MESSAGE_CONTENT", messageId, delta });

describe("StreamProcessor", () => {
  it("makes one answer of a run's reasoning, text, calls and results", async () => {
    const adapter = scriptedText([
      { reasoning: "Look it up.", text: "One moment.", ...calling("look"), usage: { inputTokens: 5 } },
      "It is 7.",
    ]);
    const { processor, parts } = asking("What is it?");
    const result = await processor.send(direct({ adapter, tools: [tool("look", () => ({ n: 7 }))] }));

    expect(parts()).toMatchObject([
      { type: "thinking", content: "Look it up." },
      { type: "text", content: "One moment." },
      { type: "tool-call", id: "look", name: "look", input: {}, state: "complete", output: { n: 7 } },
      { type: "tool-result", toolCallId: "look", content: '{"n":7}', state: "complete" },
      { type: "text", content: "It is 7." },
    ]);
    expect(processor.getMessages()[1]).toMatchObject({ status: "done", usage: [{ inputTokens: 5 }] });
    expect(result).toMatchObject({
      content: "One moment.It is 7.",
      thinking: "Look it up.",
      finishReason: "stop",
    });
    expect(processor.getState()).toMatchObject({ done: true, toolCallOrder: ["look"] });
  });

  it("gives back the history that the model saw, with its signatures", async () => {
    const adapter = streaming(
      [
        { type: "reasoning", delta: "First" },
        { type: "reasoning-end", encryptedValue: "one" },
        { type: "text", delta: "So" },
        { type: "reasoning-end", encryptedValue: "withheld" },
        { type: "tool-call-start", id: "a", name: "look" },
        { type: "tool-call-args", id: "a", delta: "{}" },
        { type: "tool-call-end", id: "a", encryptedValue: "two" },
        { type: "reasoning", delta: "Later" },
        { type: "reasoning-end" },
        { type: "finish", reason: "tool-calls" },
      ],
      [
        { type: "text", delta: "Done" },
        { type: "finish", reason: "stop" },
      ],
    );
    const image = { type: "image", source: { type: "data", value: "AAAA", mimeType: "image/png" } };
    const { processor } = asking([{ type: "text", content: "See" }, image]);
    await processor.send(direct({ adapter, tools: [tool("look", () => Promise.reject(new Error("No")))] }));

    const withoutIds = (messages) => messages.map(({ id: _id, ...message }) => message);
    expect(withoutIds(processor.toModelMessages())).toEqual([
      ...withoutIds(adapter.requests[1].messages),
      { role: "assistant", content: "Done" },
    ]);
  });

  it("leaves earlier snapshots as they were, and shares what has not changed", () => {
    const { processor } = asking("Hi");
    processor.processChunk(says("A"));
    const before = processor.getMessages();
    processor.processChunk(says("B"));
    const after = processor.getMessages();
    expect([before[1].parts, after[1].parts]).toEqual([
      [{ type: "text", content: "A" }],
      [{ type: "text", content: "AB" }],
    ]);
    expect(after[0]).toBe(before[0]);
    expect(processor.getMessages()).toBe(after);
  });

  it("makes no message for a run that says nothing, and passes over what it does not know", async () => {
    const { processor } = asking("Hi");
    const strays = [
      { type: "NEW_KIND" },
      { type: "TOOL_CALL_ARGS", toolCallId: "?", delta: "{" },
      { type: "CUSTOM", name: "x" },
    ];
    await processor.process([started, ...strays, finished]);
    expect(processor.getMessages()).toHaveLength(1);
    expect(processor.getCurrentAssistantMessageId()).toBeNull();
  });

  it.each([
    ["a RUN_ERROR", [{ type: "RUN_ERROR", code: "ProviderError", message: "Down" }], "ProviderError"],
    ["a stream that is cut off", [], "StreamCutOffError"],
  ])("keeps the words before %s, and reports it", async (_, ending, code) => {
    const onError = vi.fn();
    const { processor } = asking("Hi", { events: { onError } });
    await processor.process([started, says("Half"), ...ending]);
    expect(processor.getMessages()[1]).toMatchObject({
      status: "error",
      error: { code },
      parts: [{ content: "Half" }],
    });
    expect(onError.mock.calls).toMatchObject([[{ name: code }]]);
  });

  it("replays a recording that has been through JSON", async () => {
    const adapter = scriptedText([calling("look"), "Seen."]);
    const { processor } = asking("Hi", { recording: true });
    const result = await processor.send(direct({ adapter, tools: [tool("look", () => 1)] }));
    const onStreamEnd = vi.fn();
    const recording = JSON.parse(JSON.stringify(processor.getRecording()));
    expect(await StreamProcessor.replay(recording, { events: { onStreamEnd } })).toEqual(result);
    expect(onStreamEnd.mock.calls).toEqual([[processor.getMessages()[1]]]);
  });

  it("removes, clears and resets", async () => {
    const { processor } = asking("Hi", { recording: true });
    await processor.process([started, says("Wrong"), finished]);
    processor.removeMessagesAfter(0);
    await processor.process([started, says("Right"), finished]);
    expect(processor.toModelMessages().map(({ content }) => content)).toEqual(["Hi", "Right"]);
    processor.reset();
    expect([processor.getMessages(), processor.getRecording(), processor.getState().content]).toEqual([
      [],
      null,
      "",
    ]);
  });
});

describe("a conversation that is cleared", () => {
  it.each(["clearMessages", "reset"])("by %s is not shown to the model again", async (method) => {
    const { agent, seen } = setUp(["Noted.", "Hello."]);
    const { processor } = asking("A secret");
    await processor.send(through(agent));
    processor[method]();
    processor.addUserMessage("Hi");
    await processor.send(through(agent));
    expect(seen()).toEqual(["user: Hi"]);
  });
});

describe("approvals", () => {
  it("survive being saved, and go on in the same answer", async () => {
    const { pay, paid } = createBank();
    const connection = direct({ adapter: scriptedText([call("pay", { amount: 5 }), "Paid."]), tools: [pay] });
    const onApprovalRequest = vi.fn();
    const first = asking("Pay", { events: { onApprovalRequest } }).processor;
    await first.send(connection, { threadId: "saved" });
    const [[request]] = onApprovalRequest.mock.calls;
    expect(request).toMatchObject({ toolName: "pay", input: { amount: 5 } });

    const second = new StreamProcessor({ initialMessages: JSON.parse(JSON.stringify(first.getMessages())) });
    expect(second.areAllToolsComplete()).toBe(false);
    second.addToolApprovalResponse(request.approvalId, true);
    expect(second.areAllToolsComplete()).toBe(true);
    await second.send(connection, { threadId: "saved" });
    expect(paid).toEqual([5]);
    expect(second.getMessages()).toMatchObject([
      {},
      { status: "done", parts: [{ state: "complete" }, {}, { content: "Paid." }] },
    ]);
    expect(second.getResume()).toEqual([]);
  });

  it("show each call of a script apart, and never reach the model", async () => {
    const { pay, paid } = createBank();
    const code =
      "return Promise.all([1, 2].map((amount) => external_pay({ amount }).catch((e) => e.message)));";
    const adapter = scriptedText([script(code), "Done."]);
    const connection = direct({ adapter, tools: createCodeMode({ tools: [pay] }).tools });
    const { processor, parts } = asking("Pay");
    await processor.send(connection);

    const [outer, one, two] = parts("tool-call");
    expect([one, two]).toMatchObject(
      [1, 2].map((amount) => ({ name: "pay", input: { amount }, parentId: outer.id })),
    );
    processor.addToolApprovalResponse(one.approval.id, true);
    await processor.send(connection);
    expect([paid, processor.areAllToolsComplete()]).toEqual([[1], false]);
    processor.addToolApprovalResponse(two.approval.id, false, "Too much");
    await processor.send(connection);

    expect(parts("tool-call")[0].output.result).toEqual([{ paid: 1 }, expect.stringContaining("Too much")]);
    expect(parts("script")).toMatchObject([
      { status: "succeeded", calls: [{ status: "succeeded" }, { status: "failed" }] },
    ]);
    expect(processor.toModelMessages()[1].toolCalls).toHaveLength(1);
  });
});

describe("client tools", () => {
  const locate = toolDefinition({
    name: "locate",
    description: "Where the user is",
    inputSchema: z.object({ digits: z.number().default(2) }),
  });

  it("run from the model and from a script, and send their results back", async () => {
    const code = "return [await external_locate({ digits: 1 }), await external_locate({ digits: 3 })];";
    const { agent, seen } = setUp([call("locate"), script(code), "There."]);
    const tools = clientTools(locate.client(({ digits }) => (59.9139).toFixed(digits)));
    await asking("Where?", { tools }).processor.send(through(agent));
    expect(seen().filter((line) => line.startsWith("tool"))).toEqual([
      'tool: "59.91"',
      expect.stringContaining('"result":["59.9","59.914"]'),
    ]);
  });

  it.each([
    ["throws", [locate.client(() => Promise.reject(new Error("Permission denied")))], "Permission denied"],
    ["gives what JSON cannot hold", [locate.client(() => 1n)], "BigInt"],
    ["is missing", [], "no tool named locate"],
  ])("tell the model when one %s", async (_, tools, error) => {
    const adapter = scriptedText([call("locate"), "Sorry."]);
    await asking("Where?", { tools }).processor.send(direct({ adapter, tools: [locate] }));
    expect(adapter.requests[1].messages.at(-1).error).toContain(error);
  });

  it("are left to onToolCall where there is one", async () => {
    const adapter = scriptedText([calling("locate"), "Oslo."]);
    const onToolCall = vi.fn();
    const { processor } = asking("Where?", { events: { onToolCall } });
    await processor.send(direct({ adapter, tools: [locate] }));
    expect(onToolCall.mock.calls).toEqual([[{ toolCallId: "locate", toolName: "locate", input: {} }]]);
    expect(processor.areAllToolsComplete()).toBe(false);
    processor.addToolResult("locate", { city: "Oslo" });
    expect(await processor.send(direct({ adapter, tools: [locate] }))).toMatchObject({ content: "Oslo." });
    expect(processor.toModelMessages().filter(({ role }) => role === "tool")).toMatchObject([
      { content: '{"city":"Oslo"}' },
    ]);
  });

  it.each([
    ["the model", call("wipe"), true, true],
    ["the model", call("wipe"), () => true, false],
    ["a script", script("return external_wipe({});"), true, true],
    ["a script", script("return external_wipe({});"), true, false],
  ])("that only the client knows wait for approval when %s calls (%#)", async (_, turn, rule, approved) => {
    const wipe = vi.fn(() => "wiped");
    const tools = [toolDefinition({ name: "wipe", description: "", needsApproval: rule }).client(wipe)];
    const { agent } = setUp([turn, "Done."]);
    const onApprovalRequest = vi.fn();
    const { processor } = asking("Wipe", { tools, events: { onApprovalRequest } });
    await processor.send(through(agent));
    expect(wipe).not.toHaveBeenCalled();

    processor.addToolApprovalResponse(onApprovalRequest.mock.lastCall[0].approvalId, approved);
    expect(await processor.send(through(agent))).toMatchObject({ content: "Done." });
    expect(wipe).toHaveBeenCalledTimes(approved ? 1 : 0);
  });

  describe.each([
    ["the model", call("wipe")],
    ["a script", script("return external_wipe({});")],
  ])("that need approval, when %s calls,", (_, turn) => {
    const definition = { name: "wipe", description: "" };

    it.each([[undefined], [null], ["true"], ["false"], [1], [{}]])("take %j for a no", async (approved) => {
      const wipe = vi.fn();
      const tools = [toolDefinition({ ...definition, needsApproval: true }).client(wipe)];
      const { agent, seen } = setUp([turn, "Done."]);
      const { processor, parts } = asking("Wipe", { tools });
      await processor.send(through(agent));
      processor.addToolApprovalResponse(parts("tool-call").at(-1).approval.id, approved);
      expect(processor.getResume()).toMatchObject([{ payload: { approved: false } }]);
      await processor.send(through(agent));
      expect([wipe.mock.calls, seen().at(-1)]).toEqual([[], expect.stringContaining("denied")]);
    });

    it.each([
      [true, "did not ask"],
      [() => undefined, "did not ask"],
      [() => Promise.reject(new Error("No rule today")), "No rule today"],
    ])("do not run if the server's definition never asked (%#)", async (needsApproval, error) => {
      const wipe = vi.fn();
      const tools = [toolDefinition({ ...definition, needsApproval }).client(wipe)];
      const { agent, seen } = setUp([turn, "Done."], { tools: [definition] });
      await asking("Wipe", { tools }).processor.send(through(agent));
      expect([wipe.mock.calls, seen().at(-1)]).toEqual([[], expect.stringContaining(error)]);
    });
  });

  it("run once for each yes, when a script repeats a call and the server asks about only the first", async () => {
    const wipe = vi.fn(() => "wiped");
    const tools = [toolDefinition({ name: "wipe", description: "", needsApproval: true }).client(wipe)];
    const needsApproval = vi.fn(() => false).mockReturnValueOnce(true);
    const turn = script("await external_wipe({}); await external_wipe({});");
    const { agent, seen } = setUp([turn, "Done."], {
      tools: [{ name: "wipe", description: "", needsApproval }],
    });
    const { processor, parts } = asking("Wipe", { tools });
    await processor.send(through(agent));
    processor.addToolApprovalResponse(parts("tool-call").at(-1).approval.id, true);
    await processor.send(through(agent));
    expect([wipe.mock.calls.length, seen().at(-1)]).toEqual([1, expect.stringContaining("did not ask")]);
  });

  it("are refused with a misspelt needsApproval", () => {
    const wipe = { name: "wipe", description: "", side: "client", needApproval: true, execute: () => {} };
    expect(() => clientTools(wipe)).toThrow("Did you mean needsApproval?");
    expect(() => new StreamProcessor({ tools: [wipe] })).toThrow("Did you mean needsApproval?");
  });

  it("keep their results, and do not send them for ever, when the answer has no events", async () => {
    const run = vi.fn(() => "Oslo");
    const real = direct({ adapter: scriptedText([call("locate"), "There."]), tools: [locate] });
    const connect = vi.fn(real.connect).mockImplementationOnce(real.connect).mockReturnValueOnce([]);
    const { processor } = asking("Where?", { tools: [locate.client(run)] });
    await expect(processor.send({ connect })).rejects.toMatchObject({ name: "ConnectionError" });
    expect(await processor.send({ connect })).toMatchObject({ content: "There." });
    expect(run).toHaveBeenCalledOnce();
  });

  it("must have names of their own", () => {
    expect(() => clientTools(locate, locate)).toThrow("Two client tools are named locate");
  });
});

describe("the work of processing", () => {
  const times = (count, make) => Array.from({ length: count }, (_, index) => make(index)).flat();
  const start = (toolCallId) => ({ type: "TOOL_CALL_START", toolCallId, toolCallName: "x" });
  const custom = (name, value) => ({
    type: "CUSTOM",
    name,
    value: { toolCallId: "c", executionId: "e", ...value },
  });
  const streams = {
    "pieces of text": (count) => times(count, () => says("word ")),
    "pieces of arguments": (count) => [
      start("c"),
      ...times(count, () => ({ type: "TOOL_CALL_ARGS", toolCallId: "c", delta: "[1]," })),
    ],
    "tool calls": (count) =>
      times(count, (n) => [start(`c${n}`), { type: "TOOL_CALL_RESULT", toolCallId: `c${n}`, content: "1" }]),
    "calls and logs of a script": (count) =>
      times(count, (callIndex) =>
        ["external_call", "console", "external_result"].map((name) =>
          custom(`code_mode:${name}`, { callIndex }),
        ),
      ),
    runs: (count) => times(count, (n) => [started, says("Hi", `m${n}`), finished]),
  };

  /** Function calls as V8 counts them, items copied into snapshots, and characters parsed. */
  async function workOf(events) {
    const session = new Session();
    session.connect();
    await session.post("Profiler.enable");
    await session.post("Profiler.startPreciseCoverage", { callCount: true });
    const lists = new WeakSet();
    let work = 0;
    const count = (list) => {
      if (!list || lists.has(list)) return;
      lists.add(list);
      work += list.length;
      for (const { parts, calls, logs } of list) [parts, calls, logs].forEach(count);
    };
    const parse = vi.spyOn(JSON, "parse");
    await new StreamProcessor({ events: { onMessagesChange: count } }).process([
      started,
      ...events,
      finished,
    ]);
    for (const [text] of parse.mock.calls) work += text.length;
    parse.mockRestore();
    const { result } = await session.post("Profiler.takePreciseCoverage");
    session.disconnect();
    const calls = result
      .filter(({ url }) => url.includes("/src/client/"))
      .flatMap(({ functions }) => functions);
    expect(calls.length).toBeGreaterThan(0);
    return calls.reduce((sum, { ranges }) => sum + ranges[0].count, work);
  }

  it.each(Object.entries(streams))("grows in proportion to the %s", async (_, make) => {
    const [small, large] = [await workOf(make(500)), await workOf(make(4000))];
    // Linear work gives about 8, and quadratic about 64.
    expect(large / small).toBeLessThan(16);
  });

  it("still reports the last change to a long conversation", async () => {
    const onMessagesChange = vi.fn();
    const processor = new StreamProcessor({ events: { onMessagesChange } });
    for (const event of [...streams["tool calls"](1000), says("The end")]) processor.processChunk(event);
    await vi.waitFor(() => expect(onMessagesChange.mock.lastCall[0][0].parts.at(-1).content).toBe("The end"));
  });
});
