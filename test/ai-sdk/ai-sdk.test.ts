import { generateText, jsonSchema, tool } from "ai";
import { chat, codeModeWithSkills, createCodeMode } from "skillwright";
import { fromAiSdkTools, toAiSdkTools } from "skillwright/ai-sdk";
import { createMemorySkillStorage } from "skillwright/storage";
import { scriptedText } from "skillwright/testing";
import { describe, expect, it, vi } from "vitest";
import * as z from "zod";
import { collect, interruptsOf } from "../support/events.ts";
import { resultOf, runScript, spyTool } from "../support/scripts.ts";
import { IS_7, lastShown, modelCalling, stopWhen } from "./fixtures.ts";

const amount = z.object({ amount: z.number() });

describe("toAiSdkTools, in the AI SDK's loop", () => {
  it("learns a skill in one request and calls it in the next", async () => {
    const storage = createMemorySkillStorage();
    const config = { tools: [spyTool("price", ({ sku }) => sku.length, { readOnly: true })] };
    const events = [];
    async function ask(prompt, call) {
      const messages = [{ role: "user", content: prompt }];
      const { registry, systemPrompt } = await codeModeWithSkills({ config, skills: { storage }, messages });
      const model = modelCalling(call);
      const tools = toAiSdkTools(registry, { emitCustomEvent: (name) => events.push(name) });
      await generateText({ model, system: systemPrompt, messages, tools, stopWhen });
      return lastShown(model).value;
    }

    const saveAs = { name: "gross_price", description: "The gross price of a product" };
    const typescriptCode = "return 2 * (await external_price({ sku: input.sku }))";
    const first = await ask("Gross price of abc?", [
      "execute_typescript",
      { typescriptCode, input: { sku: "abc" }, saveAs },
    ]);
    expect(JSON.parse(first)).toMatchObject({ result: 6, saved: { verified: true } });
    expect(first).not.toContain("calls");

    expect(await ask("Gross price of abcde?", ["gross_price", { sku: "abcde" }])).toBe("10");
    expect((await storage.get("gross_price")).stats.executions).toBe(1);
    expect(events).toEqual(expect.arrayContaining(["skill:registered", "code_mode:skill_result"]));
  });

  it("selects skills from the SDK's own history, with its calls, results and images", async () => {
    const storage = createMemorySkillStorage();
    await storage.save({
      name: "gross_price",
      description: "The gross price of a product",
      code: "return 1",
    });
    const tools = toAiSdkTools([spyTool("greet")]);
    const { response } = await generateText({
      model: modelCalling(["greet", {}]),
      prompt: "Hi",
      tools,
      stopWhen,
    });
    const content = [
      { type: "image", image: new Uint8Array(4) },
      { type: "text", text: "What is its gross price?" },
    ];
    const messages = [{ role: "user", content: "Hi" }, ...response.messages, { role: "user", content }];
    const { selectedSkills } = await codeModeWithSkills({
      config: { tools: [] },
      skills: { storage },
      messages,
    });
    expect(selectedSkills.map(({ name }) => name)).toEqual(["gross_price"]);
  });

  it("tells the model of a wrong argument, and caps a long result", async () => {
    const pay = spyTool("pay", () => "x".repeat(500), { inputSchema: amount });
    const tools = toAiSdkTools([pay], { maxResultChars: 100 });
    const [wrong, right] = [modelCalling(["pay", { amount: "5" }]), modelCalling(["pay", { amount: 5 }])];
    for (const model of [wrong, right]) await generateText({ model, prompt: "Pay", tools, stopWhen });
    expect(lastShown(wrong)).toEqual({ type: "error-text", value: expect.stringContaining("amount") });
    expect(lastShown(right).value).toHaveLength(100);
    expect(pay.calls).toEqual([{ amount: 5 }]);
  });

  it.each([
    [true, [{ amount: 80 }]],
    [false, []],
  ])("uses the SDK's approvals (approved: %s)", async (approved, paid) => {
    const pay = spyTool("pay", undefined, {
      inputSchema: amount,
      needsApproval: (input) => input.amount > 50,
    });
    const [model, tools] = [modelCalling(["pay", { amount: 80 }]), toAiSdkTools([pay])];
    const messages = [{ role: "user", content: "Pay" }];
    const { content, response } = await generateText({ model, messages, tools, stopWhen });
    expect(pay.calls).toEqual([]);

    const { approvalId } = content.find(({ type }) => type === "tool-approval-request");
    const answer = { role: "tool", content: [{ type: "tool-approval-response", approvalId, approved }] };
    await generateText({ model, messages: [...messages, ...response.messages, answer], tools, stopWhen });
    expect(pay.calls).toEqual(paid);
  });

  it("refuses a gated call that nobody approved, whether a script or a program makes it", async () => {
    const pay = spyTool("pay", undefined, { needsApproval: true });
    const tools = toAiSdkTools([pay, createCodeMode({ tools: [pay] }).tool]);
    const model = modelCalling(["execute_typescript", { typescriptCode: "await external_pay({})" }]);
    await generateText({ model, prompt: "Pay", tools, stopWhen });
    expect(lastShown(model).value).toContain("ApprovalRequired");
    await expect(tools.pay.execute({}, { toolCallId: "x", messages: [] })).rejects.toThrow("needs approval");
    expect(pay.calls).toEqual([]);
  });
});

describe("toAiSdkTools approves only on a yes", () => {
  const input = { amount: 80 };
  const made = (changes = {}) => ({ type: "tool-call", toolCallId: "c", toolName: "pay", input, ...changes });
  const asked = (approvalId = "a", toolCallId = "c") => ({
    type: "tool-approval-request",
    approvalId,
    toolCallId,
  });
  const said = (approved, approvalId = "a") => ({ type: "tool-approval-response", approvalId, approved });
  const done = {
    type: "tool-result",
    toolCallId: "c",
    toolName: "pay",
    output: { type: "text", value: "paid" },
  };
  const historyOf = (calls, ...answers) => [
    { role: "user", content: "Pay" },
    { role: "assistant", content: calls },
    ...answers.map((content) => ({ role: "tool", content })),
  ];
  const gated = (needsApproval = true) => spyTool("pay", undefined, { inputSchema: amount, needsApproval });

  it.each([
    ["text", historyOf([made(), asked()], [said("false")])],
    ["a number", historyOf([made(), asked()], [said(1)])],
    ["no answer", historyOf([made(), asked()])],
    ["a yes and a no", historyOf([made(), asked()], [said(true), said(false)])],
    ["a no and a yes", historyOf([made(), asked()], [said(false)], [said(true)])],
    [
      "a no, and a yes to a second request",
      historyOf([made(), asked(), asked("b")], [said(false), said(true, "b")]),
    ],
    ["a yes to a call that has run", historyOf([made(), asked()], [said(true)], [done], [said(true)])],
    [
      "a yes to another call",
      historyOf([made(), made({ toolCallId: "d", input: { amount: 1 } }), asked("a", "d")], [said(true)]),
    ],
    ["a yes to another tool", historyOf([made({ toolName: "look" }), asked()], [said(true)])],
    ["a yes to other arguments", historyOf([made({ input: { amount: 1 } }), asked()], [said(true)])],
    [
      "a yes to an earlier call with its id",
      historyOf([made({ input: { amount: 1 } }), asked(), made()], [said(true)]),
    ],
  ])("and not on %s", async (_, messages) => {
    const pay = gated();
    const tools = toAiSdkTools([pay]);
    await expect(tools.pay.execute(input, { toolCallId: "c", messages })).rejects.toThrow("needs approval");
    // The SDK refuses some of these itself, by throwing.
    await generateText({ model: modelCalling(), messages, tools }).catch(() => {});
    expect(pay.calls).not.toContainEqual(input);
  });

  it("once, if the same request comes twice", async () => {
    const pay = gated();
    const [tools, messages] = [toAiSdkTools([pay]), historyOf([made(), asked()], [said(true)])];
    for (const model of [modelCalling(), modelCalling()]) await generateText({ model, messages, tools });
    expect(pay.calls).toEqual([input]);
  });

  it.each([[() => undefined], [async () => 0], ["yes"]])("and asks if the rule is %s", async (rule) => {
    const pay = gated(rule);
    const model = modelCalling(["pay", input]);
    const { content } = await generateText({ model, prompt: "Pay", tools: toAiSdkTools([pay]), stopWhen });
    expect([content.at(-1).type, pay.calls]).toEqual(["tool-approval-request", []]);
  });

  it("and asks about arguments that the gate will correct", async () => {
    const inputSchema = amount.extend({ note: z.string().optional() });
    const tools = toAiSdkTools([spyTool("pay", undefined, { inputSchema, needsApproval: true })]);
    const model = modelCalling(["pay", { ...input, note: null }]);
    expect((await generateText({ model, prompt: "Pay", tools })).content.at(-1).type).toBe(
      "tool-approval-request",
    );
  });

  it("and refuses the call if the rule throws", async () => {
    const pay = gated(() => Promise.reject(new Error("No rule today")));
    const model = modelCalling(["pay", input]);
    await generateText({ model, prompt: "Pay", tools: toAiSdkTools([pay]), stopWhen });
    expect(lastShown(model)).toEqual({ type: "error-text", value: expect.stringContaining("No rule today") });
    expect(pay.calls).toEqual([]);
  });

  it("and asks about a client's tool whose input is wrong, since no gate will refuse it", async () => {
    const tools = toAiSdkTools([{ name: "pay", description: "", inputSchema: amount, needsApproval: true }]);
    const { content } = await generateText({
      model: modelCalling(["pay", { amount: "all" }]),
      prompt: "Pay",
      tools,
    });
    expect(content.at(-1).type).toBe("tool-approval-request");
  });

  it("and refuses a misspelt safety option, but only warns of another", () => {
    expect(() => toAiSdkTools([spyTool("pay", undefined, { needApproval: true })])).toThrow("needsApproval?");
    expect(() => toAiSdkTools([], { needsApproval: true })).toThrow("Set needsApproval on each tool");
    expect(() => toAiSdkTools([], { calller: { tenant: "a" } })).toThrow("Did you mean caller?");
    const logger = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
    toAiSdkTools([], { threadID: "t", debug: { logger } });
    expect(logger.warn.mock.calls.map(([line]) => line)).toEqual([
      expect.stringContaining("Did you mean threadId?"),
    ]);
  });
});

describe("fromAiSdkTools", () => {
  const toolSet = {
    double: tool({
      description: "Doubles a number",
      inputSchema: z.object({ n: z.number().default(21) }),
      outputSchema: z.object({ twice: z.number() }),
      execute: ({ n }, { abortSignal }) => ({ twice: abortSignal instanceof AbortSignal ? n * 2 : 0 }),
    }),
    count: tool({
      inputSchema: jsonSchema({ type: "object", properties: { to: { type: "integer" } }, required: ["to"] }),
      async *execute({ to }) {
        for (let n = 1; n <= to; n++) yield n;
      },
    }),
    pay: tool({
      inputSchema: amount,
      needsApproval: async (input) => input.amount > 50,
      execute: () => "paid",
    }),
  };
  const tools = fromAiSdkTools(toolSet, { readOnly: ["double"], ...(IS_7 && { toolApproval: {} }) });

  it("gives scripts typed functions", async () => {
    expect(await resultOf("[external_double(), external_count({ to: 3 })]", { tools })).toEqual([
      { twice: 42 },
      3,
    ]);
    expect(createCodeMode({ tools }).systemPrompt).toMatch(/Doubles a number.*external_double.*twice/s);
    expect(tools.map(({ readOnly }) => readOnly)).toEqual([true, false, false]);
  });

  it.each([
    ["external_double({ n: 'x' })", /n: /],
    ["external_count({ to: 'x' })", /to: /],
  ])("names the field at fault in %s", async (code, field) => {
    expect((await runScript(code, { tools })).error.message).toMatch(field);
  });

  it("keeps approvals", async () => {
    const adapter = scriptedText([
      { toolCalls: [5, 80].map((n) => ({ name: "pay", input: { amount: n } })) },
    ]);
    const events = await collect(chat({ adapter, tools, messages: [{ role: "user", content: "Pay" }] }));
    expect(interruptsOf(events).map(({ metadata }) => metadata.input)).toEqual([{ amount: 80 }]);
  });

  it.each([
    [() => undefined, "needs approval"],
    [() => Promise.reject(new Error("No rule today")), "No rule today"],
  ])("runs nothing on the word of the rule %s", async (needsApproval, message) => {
    const execute = vi.fn();
    const tools = fromAiSdkTools({ pay: tool({ inputSchema: amount, needsApproval, execute }) });
    const { error } = await runScript("await external_pay({ amount: 1 })", { tools });
    expect([error.message, execute.mock.calls]).toEqual([expect.stringContaining(message), []]);
  });

  it.each(["needApproval", "requireApproval", "needs_approval"])("refuses a tool with %s", (name) => {
    const pay = tool({ inputSchema: amount, [name]: true, execute: () => "paid" });
    expect(() => fromAiSdkTools({ pay })).toThrow("Did you mean needsApproval?");
    expect(() => fromAiSdkTools(toolSet, { [name]: ["pay"] })).toThrow("Set needsApproval on each tool");
  });

  it("refuses what it cannot convert", () => {
    const search = { type: "provider", id: "acme.search", args: {}, inputSchema: z.object({}) };
    expect(() => fromAiSdkTools({ search })).toThrow("runs at its provider");
    expect(() => fromAiSdkTools({ late: tool({ inputSchema: jsonSchema(Promise.resolve({})) }) })).toThrow(
      "promise",
    );
    expect(() => fromAiSdkTools(toolSet, { readOnly: ["doubel"] })).toThrow("Did you mean double?");
  });
});
