import * as ai from "ai";
import { generateText, tool } from "ai";
import { createCodeMode } from "skillwright";
import { fromAiSdkTools, toAiSdkTools } from "skillwright/ai-sdk";
import { describe, expect, it, vi } from "vitest";
import * as z from "zod";
import { script, setUp } from "../agent/fixtures.ts";
import { decide, interruptsOf, resultsOf } from "../support/events.ts";
import { imageBlock, png } from "../support/images.ts";
import { resultOf, runScript, spyTool } from "../support/scripts.ts";
import { IS_7, lastShown, modelCalling, stopWhen } from "./fixtures.ts";

const inputSchema = z.object({ amount: z.number() });
const payTool = (fields = {}) => tool({ inputSchema, execute: vi.fn(() => "paid"), ...fields });
const PAY = "return await external_pay({ amount: 80 })";

it("runs against the version of the SDK that its project names", () => {
  expect("toolSearch" in ai).toBe(IS_7);
});

describe("toolApproval, given to fromAiSdkTools", () => {
  const statuses = [
    [undefined, "paid"],
    ["not-applicable", "paid"],
    ["approved", "paid"],
    [{ type: "approved", reason: "Small" }, "paid"],
    ["user-approval", "ApprovalRequired"],
    [{ type: "user-approval" }, "ApprovalRequired"],
    ["denied", "ApprovalDenied"],
    [{ type: "denied" }, "ApprovalDenied"],
    [true, "ApprovalRequired"],
    ["aproved", "ApprovalRequired"],
  ];

  it.each(statuses)(
    "holds in a script for %j, as a status, a rule or a rule for all",
    async (status, outcome) => {
      for (const toolApproval of [{ pay: status }, { pay: async () => status }, () => status]) {
        const pay = payTool();
        const { result, error } = await runScript(PAY, { tools: fromAiSdkTools({ pay }, { toolApproval }) });
        expect(result ?? error.name).toBe(outcome);
        expect(pay.execute).toHaveBeenCalledTimes(outcome === "paid" ? 1 : 0);
      }
    },
  );

  it("takes the place of a tool's own rule only where it says something", async () => {
    const run = (toolApproval) =>
      runScript(PAY, { tools: fromAiSdkTools({ pay: payTool({ needsApproval: true }) }, { toolApproval }) });
    expect((await run({ pay: "approved" })).result).toBe("paid");
    expect((await run({ other: "approved" })).error.name).toBe("ApprovalRequired");
  });

  it("asks its rule once for a call that needs nobody, with the call and the contexts", async () => {
    const [forAll, forOne, pay] = [vi.fn(), vi.fn(), payTool()];
    const context = { requestContext: { user: "ann" }, toolCallId: "c" };
    for (const toolApproval of [forAll, { pay: forOne }]) {
      const tools = fromAiSdkTools({ pay }, { toolApproval, toolsContext: { pay: { bank: "b" } } });
      await resultOf(PAY, { tools, context });
    }
    const shared = { runtimeContext: { user: "ann" }, messages: [] };
    const toolCall = { type: "tool-call", toolCallId: "c", toolName: "pay", input: { amount: 80 } };
    expect(forAll.mock.calls).toEqual([
      [{ ...shared, toolCall, tools: { pay }, toolsContext: { pay: { bank: "b" } } }],
    ]);
    expect(forOne.mock.calls).toEqual([
      [{ amount: 80 }, { ...shared, toolCallId: "c", toolContext: { bank: "b" } }],
    ]);
  });

  it.each([
    ["user-approval", "paid", 1],
    [{ type: "denied", reason: "Frozen" }, "denied: Frozen", 0],
  ])("pauses an agent's script, and looks again after a yes (%j)", async (later, told, times) => {
    const pay = payTool();
    const rule = vi.fn().mockReturnValueOnce("user-approval").mockReturnValue(later);
    const { say } = setUp([script(PAY), "Done"], { tools: fromAiSdkTools({ pay }, { toolApproval: rule }) });
    const paused = await say("Pay");
    expect(interruptsOf(paused)[0].metadata.toolName).toBe("pay");
    expect(resultsOf(await say([], { resume: decide(paused, { approved: true }) }))[0]).toContain(told);
    expect(pay.execute).toHaveBeenCalledTimes(times);
  });

  it("is refused if it, or a tool's name in it, is misspelt", () => {
    const tools = { refund: payTool() };
    expect(() => fromAiSdkTools(tools, { toolApprovals: {} })).toThrow("Did you mean toolApproval?");
    expect(() => fromAiSdkTools(tools, { toolApproval: { refnud: "denied" } })).toThrow(
      "Did you mean refund?",
    );
    expect(() => fromAiSdkTools(tools, { toolApproval: "denied" })).toThrow("a function, or an object");
  });
});

describe.runIf(IS_7)("in the loop of ai 7", () => {
  it.each(["passed on", "forgotten"])("no script runs a gated tool, with toolApproval %s", async (how) => {
    const [pay, look] = [payTool(), payTool()];
    const toolApproval = { pay: "user-approval" };
    const logger = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
    const options = { readOnly: ["look"], debug: { logger }, ...(how === "passed on" && { toolApproval }) };
    const tools = toAiSdkTools([createCodeMode({ tools: fromAiSdkTools({ pay, look }, options) }).tool]);
    const typescriptCode = `await external_look({ amount: 1 }); ${PAY}`;
    const model = modelCalling(["execute_typescript", { typescriptCode }]);
    await generateText({ model, prompt: "Pay", tools, toolApproval, stopWhen });
    expect(lastShown(model).value).toContain("ApprovalRequired");
    expect([look.execute.mock.calls.length, pay.execute.mock.calls.length]).toEqual([1, 0]);
    expect(logger.warn.mock.calls.join().includes("no toolApproval")).toBe(how === "forgotten");
  });

  it.each([
    [{ other: "denied" }, "tool-approval-request"],
    [() => undefined, "tool-error"],
    [{ pay: "approved" }, "tool-error"],
  ])("toolApproval %o cannot waive one of our tools' own rule", async (toolApproval, outcome) => {
    const pay = spyTool("pay", undefined, { needsApproval: true });
    const model = modelCalling(["pay", {}]);
    const { content } = await generateText({
      model,
      prompt: "Pay",
      tools: toAiSdkTools([pay]),
      toolApproval,
    });
    expect([content.map(({ type }) => type), pay.calls]).toEqual([expect.arrayContaining([outcome]), []]);
  });
});

describe("contexts", () => {
  const requestContext = { user: "ann", key: "a-private-key" };

  it("reach the SDK's tools and rules from an agent's script and from a skill", async () => {
    const seen = [];
    const note = (_input, call) => seen.push(IS_7 ? call.context : call.experimental_context) < 0;
    const tools = fromAiSdkTools({ pay: payTool({ needsApproval: note, execute: note }) });
    const { say, storage, agent } = setUp([script(PAY), "Done"], { tools });
    await say("Pay", { requestContext });
    await storage.save({ name: "pay_up", description: "Pays", code: PAY });
    await (await agent.session()).runSkill("pay_up", {}, { requestContext });
    expect(seen).toEqual(Array(4).fill(requestContext));
  });

  it.each(["the call", "the option"])("reach our tools and rules from %s, in scripts too", async (from) => {
    const seen = [];
    const note = (_input, context) => seen.push(context.requestContext) < 0;
    const pay = spyTool("pay", note, { needsApproval: note });
    const ours = [pay, createCodeMode({ tools: [pay] }).tool];
    const toolsContext = { pay: requestContext, execute_typescript: requestContext };
    await generateText({
      model: modelCalling(["pay", {}], ["execute_typescript", { typescriptCode: PAY }]),
      prompt: "Pay",
      tools: toAiSdkTools(ours, { requestContext: from === "the option" ? requestContext : "overruled" }),
      stopWhen,
      ...(from === "the call" && (IS_7 ? { toolsContext } : { experimental_context: requestContext })),
    });
    expect(seen).toEqual(Array(5).fill(requestContext));
  });

  it("pass a tool's contextSchema, and are not repeated to the model if they fail it", async () => {
    const contextSchema = z.object({ user: z.string(), since: z.date().optional() });
    const pay = payTool({ contextSchema, execute: (_input, { context }) => context });
    const tools = fromAiSdkTools({ pay }, { toolApproval: {} });
    expect(await resultOf(PAY, { tools, context: { requestContext } })).toEqual({ user: "ann" });
    const { error } = await runScript(PAY, { tools, context: { requestContext: { key: "a-private-key" } } });
    expect(error.message).toContain("contextSchema");
    expect(JSON.stringify(error)).not.toContain("a-private-key");
  });

  it("make a description, if they are fixed", () => {
    const tools = { pay: payTool({ description: ({ context }) => `Pays in ${context.currency}` }) };
    const options = { toolApproval: {}, toolsContext: { pay: { currency: "EUR" } } };
    expect(fromAiSdkTools(tools, options)[0].description).toBe("Pays in EUR");
    expect(() => fromAiSdkTools(tools)).toThrow("give its context in toolsContext");
  });
});

it("shows the model a result's images in the form that its version expects", async () => {
  const data = png();
  const model = modelCalling(["shoot", {}]);
  const tools = toAiSdkTools([spyTool("shoot", () => imageBlock(data))]);
  expect(tools.shoot.toModelOutput({ output: imageBlock(data) }).value[1]).toEqual(
    IS_7
      ? { type: "file", mediaType: "image/png", data: { type: "data", data } }
      : { type: "image-data", mediaType: "image/png", data },
  );
  await generateText({ model, prompt: "Look", tools, stopWhen });
  expect(JSON.stringify(lastShown(model).value[1])).toContain(data);
});
