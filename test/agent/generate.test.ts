import { chat, SkillwrightError, toolDefinition } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, it } from "vitest";
import * as z from "zod";
import { collect } from "../support/events.ts";
import { APIS, serveModel } from "../support/provider-run.ts";
import { spyTool } from "../support/scripts.ts";
import { call, script, setUp, user } from "./fixtures.ts";

const Total = z.object({ total: z.number(), on: z.iso.date().transform((day) => new Date(day)) });
const GOOD = '{"total":3,"on":"2026-01-02"}';
const PARSED = { total: 3, on: new Date("2026-01-02") };
const usage = (inputTokens, outputTokens) => ({ usage: { inputTokens, outputTokens } });
const failure = (pending) =>
  pending.then(
    () => expect.unreachable(),
    (error) => error,
  );

describe("agent.generate", () => {
  it("runs a schema's own code once for each answer", async () => {
    const seen = [];
    const outputSchema = z.number().refine((number) => seen.push(number) && number > 1);
    expect(await setUp(["1", "2"]).agent.generate({ prompt: "Count", outputSchema })).toMatchObject({
      output: 2,
    });
    expect(seen).toEqual([1, 2]);
  });

  it("gives the last reply, the usage of all, and a thread to go on with", async () => {
    const { agent, seen } = setUp([
      { text: "Let me see.", ...script("return 1"), ...usage(10, 2) },
      { text: "One.", ...usage(20, 3) },
      "Again.",
    ]);
    const first = await agent.generate({ prompt: "Count" });
    expect(first).toEqual({
      text: "One.",
      finishReason: "stop",
      threadId: expect.any(String),
      usage: { inputTokens: 30, outputTokens: 5, totalTokens: 35, byModel: [expect.any(Object)] },
    });
    const second = await agent.generate({ prompt: "Count", threadId: first.threadId });
    expect(second).toMatchObject({ text: "Again.", threadId: first.threadId });
    expect(seen()).toHaveLength(5);
  });

  it.each([GOOD, `Here it is:\n\`\`\`json\n${GOOD}\n\`\`\``])(
    "parses %j by the output schema",
    async (text) => {
      const { agent, adapter } = setUp([text]);
      const result = await agent.generate({ messages: [user("Total?")], outputSchema: Total });
      expect(result).toMatchObject({ text, output: PARSED });
      expect(adapter.requests[0].systemPrompts.at(-1)).toContain('"total":{"type":"number"}');
    },
  );

  it("leaves the cached prompts as they are", async () => {
    const { agent, adapter } = setUp(["Hi", "[1]"]);
    await agent.generate({ prompt: "Hi" });
    const { output } = await agent.generate({ prompt: "Hi", outputSchema: { type: "array" } });
    const [plain, asked] = adapter.requests.map(({ systemPrompts }) => systemPrompts.slice(0, -1));
    expect(plain.join("")).not.toBe("");
    expect(asked).toEqual(plain);
    expect(output).toEqual([1]);
  });

  it("tells the model what does not fit, and keeps that out of the thread", async () => {
    const { agent, adapter, stored } = setUp(["Three.", '{"total":"3","on":"2026-01-02"}', GOOD]);
    const result = await agent.generate({ prompt: "Total?", threadId: "t", outputSchema: Total });
    expect(result).toMatchObject({ text: GOOD, output: PARSED });
    const notes = adapter.requests.slice(1).map(({ messages }) => messages.at(-1).content);
    expect(notes).toEqual([expect.stringContaining("not JSON"), expect.stringContaining("total: ")]);
    expect(JSON.stringify(await stored())).not.toContain("does not fit");
  });

  it("rejects the third answer that does not fit", async () => {
    const { agent, adapter } = setUp(() => "Three.");
    const error = await failure(agent.generate({ prompt: "Total?", threadId: "t", outputSchema: Total }));
    expect(error).toMatchObject({ name: "InvalidOutputError", details: { threadId: "t", text: "Three." } });
    expect(adapter.requests).toHaveLength(3);
  });

  it("names the token limit when it cut the JSON short", async () => {
    const { agent } = setUp([{ text: '{"total"', finishReason: "length" }]);
    await expect(agent.generate({ prompt: "Total?", outputSchema: Total })).rejects.toThrow(
      "Raise maxTokens",
    );
  });

  it("gives the interrupts of a pause, and the output once they are answered", async () => {
    const pay = spyTool("pay", () => 3, { needsApproval: true });
    const { agent } = setUp([script("return external_pay({ to: 'ann' })"), GOOD], { tools: [pay] });
    const paused = await agent.generate({ prompt: "Pay", outputSchema: Total });
    expect(paused).toMatchObject({
      finishReason: "paused",
      interrupts: [{ metadata: { toolName: "pay", input: { to: "ann" } } }],
    });
    expect(paused).not.toHaveProperty("output");
    const resume = [
      { interruptId: paused.interrupts[0].id, status: "resolved", payload: { approved: true } },
    ];
    const done = await agent.generate({ threadId: paused.threadId, resume, outputSchema: Total });
    expect(done.output).toEqual(PARSED);
    expect(done).not.toHaveProperty("interrupts");
  });

  it.each([
    ["the model", call("locate", { exact: true }), false],
    ["a script", script("return external_locate({ exact: true })"), false],
    ["the model, once approved", call("locate", { exact: true }), true],
    ["a script, once approved", script("return external_locate({ exact: true })"), true],
  ])("gives the calls that %s makes to a client's tool", async (_, turn, needsApproval) => {
    const { agent, adapter } = setUp([turn, "In Oslo."]);
    const request = { threadId: "t", tools: [{ name: "locate", needsApproval }] };
    let paused = await agent.generate({ ...request, prompt: "Where am I?" });
    if (needsApproval) {
      const resume = [{ interruptId: paused.interrupts[0].id, status: "resolved", payload: true }];
      paused = await agent.generate({ ...request, resume });
    }
    expect(paused.clientCalls).toEqual([{ id: expect.any(String), name: "locate", input: { exact: true } }]);
    const messages = [{ role: "tool", toolCallId: paused.clientCalls[0].id, content: "Oslo" }];
    expect((await agent.generate({ ...request, messages })).text).toBe("In Oslo.");
    expect(adapter.requests[1].messages.at(-1).content).toContain("Oslo");
  });

  it("rejects with the run's error, and when cancelled", async () => {
    const controller = new AbortController();
    const { agent } = setUp([{ error: "Overloaded" }, () => controller.abort() ?? "Late"]);
    const error = await failure(agent.generate({ prompt: "Hi", threadId: "t" }));
    expect(error).toBeInstanceOf(SkillwrightError);
    expect(error).toMatchObject({ name: "ProviderError", message: "Overloaded", details: { threadId: "t" } });
    expect((await failure(agent.generate({ prompt: "Hi", signal: controller.signal }))).name).toBe(
      "AbortError",
    );
  });

  it("rejects a refused request as start() does, with its kind and details", async () => {
    const { agent } = setUp([{ text: "Hi", ...usage(5, 5) }], { maxTokensPerDay: 1 });
    await agent.generate({ prompt: "Hi" });
    expect((await failure(agent.generate({ prompt: "Hi" }))).details).toEqual({
      retryAfter: expect.any(Number),
    });
    await agent.close();
    expect(await failure(agent.generate({ prompt: "Hi" }))).toMatchObject({ kind: "unavailable" });
  });

  it.each([
    ["Hi", "takes an object"],
    [{}, "needs prompt"],
    [{ prompt: ["Hi"] }, "must be a string"],
    [{ prompt: "Hi", messages: [] }, "not both"],
    [{ prompt: "Hi", outputSchema: "json" }, "outputSchema"],
    [{ prompt: "Hi", toolChoice: "any" }, '"required"'],
  ])("refuses %j", async (request, message) => {
    const { agent, adapter } = setUp([]);
    await expect(agent.generate(request)).rejects.toThrow(message);
    expect(adapter.requests).toEqual([]);
  });
});

describe("toolChoice", () => {
  const named = (toolName) => ({ type: "tool", toolName });
  const choices = ({ requests }) => requests.map(({ toolChoice }) => toolChoice);

  it("forces the first call of a request only, and not after an approval", async () => {
    const tools = [spyTool("pay", () => 1, { needsApproval: true }), spyTool("get", () => 1)];
    const { agent, adapter } = setUp([call("get"), call("pay"), "Paid."], { tools, toolChoice: "required" });
    const { threadId, interrupts } = await agent.generate({ prompt: "Pay" });
    await agent.generate({ threadId, resume: [{ interruptId: interrupts[0].id, status: "cancelled" }] });
    expect(choices(adapter)).toEqual(["required", undefined, undefined]);
  });

  it("does not force the call again when a turn that has made it is sent again", async () => {
    const turns = [call("pay"), { error: "Overloaded" }, "Paid."];
    const { agent, adapter } = setUp(turns, { tools: [spyTool("pay", () => 1)] });
    const request = { threadId: "t", messages: [user("Pay", "1")], toolChoice: named("pay") };
    await expect(agent.generate(request)).rejects.toThrow("Overloaded");
    await agent.generate(request);
    expect(choices(adapter)).toEqual([named("pay"), undefined, undefined]);
  });

  it("runs nothing under none, even if the model calls a tool", async () => {
    let calls = 0;
    const { agent, adapter } = setUp([call("get"), "No."], { tools: [spyTool("get", () => ++calls)] });
    await agent.generate({ prompt: "Hi", toolChoice: "none" });
    expect(choices(adapter)).toEqual(["none", "none"]);
    expect(calls).toBe(0);
  });

  it("lists a named tool that the agent would leave out, and refuses one that it lacks", async () => {
    const tools = Array.from({ length: 8 }, (_, index) => spyTool(`get${index}`, () => index));
    const { agent, adapter } = setUp([call("get7"), "Seven."], { tools });
    await agent.generate({ prompt: "Hi", toolChoice: named("get7") });
    expect(adapter.requests[0].tools.map(({ name }) => name)).toContain("get7");
    await expect(agent.generate({ prompt: "Hi", toolChoice: named("get9") })).rejects.toThrow("names get9");
  });

  const ON_THE_WIRE = {
    anthropic: (name) => [{ type: "none" }, { type: "any" }, { type: "tool", name }],
    responses: (name) => ["none", "required", { type: "function", name }],
    chat: (name) => ["none", "required", { type: "function", function: { name } }],
  };

  it.each(APIS)("reaches the %s API in its own form, with the tool's name on the wire", async (api) => {
    const { run } = await serveModel(api, ...Array(5).fill({ text: "Hi" }));
    const tools = [toolDefinition({ name: "orders.get", description: "Gets" }).server(() => 1)];
    const sent = [];
    for (const toolChoice of ["auto", "none", "required", named("orders.get")])
      sent.push((await run({ tools, toolChoice })).sent);
    const [tool] = sent[0].tools;
    const name = (tool.function ?? tool).name;
    expect(name).not.toBe("orders.get");
    expect(sent.map((body) => body.tool_choice)).toEqual([undefined, ...ON_THE_WIRE[api](name)]);
    expect((await run({ toolChoice: "none" })).sent).not.toHaveProperty("tool_choice");
  });

  it("is checked by chat()", async () => {
    const options = { adapter: scriptedText([]), messages: [user("Hi")], debug: false };
    expect(() => chat({ ...options, toolChoice: "get" })).toThrow("toolName");
    expect((await collect(chat({ ...options, toolChoice: "required" }))).at(-1).message).toContain(
      "no tools",
    );
  });
});
