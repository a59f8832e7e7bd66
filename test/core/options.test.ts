import {
  chat,
  codeModeWithSkills,
  createAgent,
  createCodeMode,
  createSkillManagementTools,
  createToolRegistry,
  skillsToTools,
  toolDefinition,
} from "skillwright";
import { createMemorySkillStorage } from "skillwright/storage";
import { scriptedText } from "skillwright/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { call, script, setUp } from "../agent/fixtures.ts";
import { messages, tool } from "../chat/fixtures.ts";
import { collect, interruptsOf, resultsOf } from "../support/events.ts";
import { runScript, spyTool } from "../support/scripts.ts";

const adapter = scriptedText(() => "Done");
const configError = (text) =>
  expect.objectContaining({ name: "ConfigError", message: expect.stringContaining(text) });

function newStorage() {
  const storage = createMemorySkillStorage();
  onTestFinished(() => storage.close());
  return storage;
}

function listen() {
  const lines = [];
  const keep = (line) => lines.push(line);
  return { lines, debug: { logger: { debug() {}, info() {}, warn: keep, error: keep } } };
}

describe("a misspelt safety option is an error", () => {
  test.each([
    "needApproval",
    "requireApproval",
    "requiresApproval",
    "needs_approval",
    "needsAproval",
    "approvalRequired",
    "approval",
    "approvalPolicy",
    "requireConfirmation",
    "confirm",
  ])("%s, however the tool is made or given", async (name) => {
    const pay = tool("pay", () => "paid", { [name]: true });
    const refused = configError("needsApproval");
    expect(() => toolDefinition({ name: "pay", description: "Pays", [name]: true })).toThrow(refused);
    expect(() => chat({ adapter, messages, tools: [pay] })).toThrow(refused);
    expect(() => createToolRegistry().add(pay)).toThrow(refused);
    expect(() => createCodeMode({ tools: [pay] })).toThrow(refused);
    expect(() => createAgent({ adapter, tools: [pay] })).toThrow(refused);
    const middleware = [{ onConfig: () => ({ tools: [pay] }) }];
    const events = await collect(chat({ adapter, messages, middleware, debug: false }));
    expect(events.at(-1).code).toBe("ConfigError");
  });

  test.each([
    [{ needsApproval: ["pay"] }, "on each tool"],
    [{ toolApproval: { pay: true } }, "on each tool"],
    [{ redcat: () => "" }, "redact"],
    [{ redact: ["password"] }, "redact must be a function"],
    [{ policy: { minLevel: "trusted" } }, "skills.policy"],
    [{ skills: { polcy: { minLevel: "trusted" } } }, "policy"],
    [{ skills: { policy: { minLevel: "trusted", bellow: "refuse" } } }, "below"],
    [{ middleware: [{ beforeToolCall: () => ({ type: "abort" }) }] }, "onBeforeToolCall"],
    [{ tools: [tool("pay", () => 1, { needsApproval: false, requireApproval: true })] }, "needsApproval"],
    [{ maxTokenPerDay: 1000 }, "maxTokensPerDay"],
  ])("createAgent(%j)", (options, advice) => {
    expect(() => createAgent({ adapter, ...options })).toThrow(configError(advice));
  });

  test("a method of a tool's class", () => {
    class Pay {
      name = "pay";
      description = "Pays";
      requiresApproval() {
        return true;
      }
      execute() {}
    }
    expect(() => chat({ adapter, messages, tools: [new Pay()] })).toThrow(configError("needsApproval"));
  });

  test("a decision of a middleware's, and the tool does not run", async () => {
    const pay = spyTool("pay");
    const middleware = [{ onBeforeToolCall: () => ({ type: "deny" }) }];
    const options = { adapter: scriptedText([call("pay"), "Done"]), messages, tools: [pay], debug: false };
    expect([(await collect(chat({ ...options, middleware }))).at(-1).code, pay.calls]).toEqual([
      "ConfigError",
      [],
    ]);
  });

  test("but a tool's own field, an undefined option and a null list of middleware are no error", async () => {
    const tools = [tool("order", () => "placed", { sendConfirmation: true })];
    const { say } = setUp([call("order"), "Done"], { tools, requireApproval: undefined, middleware: null });
    expect(resultsOf(await say("Go"))).toEqual(["placed"]);
  });

  test("a caller, without which a request would be the admin's", async () => {
    const calller = { tenant: "acme", subject: "ann" };
    const storage = newStorage();
    const refused = configError("Did you mean caller?");
    expect(() => chat({ adapter, messages, calller })).toThrow(refused);
    expect(() => skillsToTools({ storage, skills: [], calller })).toThrow(refused);
    expect(() => createSkillManagementTools({ storage, calller })).toThrow(refused);
    const kit = codeModeWithSkills({ config: { tools: [] }, skills: { storage }, messages, calller });
    await expect(kit).rejects.toThrow(refused);
    await expect(setUp([]).agent.start({ messages, calller })).rejects.toThrow(refused);
  });
});

describe("an approval rule", () => {
  async function outcomeOf(needsApproval) {
    const pay = spyTool("pay", () => "paid", { needsApproval });
    const events = await collect(
      chat({ adapter: scriptedText([call("pay"), "Done"]), messages, tools: [pay] }),
    );
    return { ran: pay.calls.length, asked: interruptsOf(events).length };
  }

  test.each([undefined, null, 0, "", "no"])("that gives %j asks", async (answer) => {
    expect(await outcomeOf(() => answer)).toEqual({ ran: 0, asked: 1 });
  });

  test("that gives false does not, and one that throws stops the call", async () => {
    expect(await outcomeOf(async () => false)).toEqual({ ran: 1, asked: 0 });
    expect(await outcomeOf(() => JSON.parse("{"))).toEqual({ ran: 0, asked: 0 });
  });

  test("holds for a tool that is given as a binding", async () => {
    const pay = spyTool("pay", () => "paid", { needsApproval: true });
    const { error } = await runScript("await pay({})", { getSkillBindings: () => ({ pay }) });
    expect([error.name, pay.calls]).toEqual(["ApprovalRequired", []]);
  });
});

describe("an option whose meaning is plain is honoured", () => {
  test.each(["systemPrompt", "instructions", "system"])("%s", async (name) => {
    const { say, adapter } = setUp(["Done", "Done"], { [name]: "Be brief." });
    await say("Go");
    await collect(chat({ adapter, messages, [name]: "Be brief." }));
    expect(adapter.requests.map(({ systemPrompts }) => systemPrompts[0])).toEqual(["Be brief.", "Be brief."]);
  });

  test.each([
    ["store", (storage) => ({ store: storage })],
    ["skills.storage", (storage) => ({ skills: { storage } })],
  ])("%s", async (_, optionsWith) => {
    const storage = newStorage();
    const saveAs = { name: "twice", description: "Doubles a number" };
    const adapter = scriptedText([script("return input.n * 2", { input: { n: 2 }, saveAs }), "Done"]);
    const agent = createAgent({ adapter, ...optionsWith(storage) });
    await collect(agent.chat({ messages }));
    await agent.close();
    expect(await storage.get("twice")).toMatchObject({ code: "return input.n * 2" });
  });

  const shape = { id: z.string(), note: z.string().optional() };
  test.each([
    ["parameters", () => spyTool("get", () => "got", { parameters: z.object(shape) })],
    ["parameters on a plain object", () => tool("get", () => "got", { parameters: z.object(shape) })],
    ["a raw Zod shape", () => spyTool("get", () => "got", { inputSchema: shape })],
  ])("%s", async (_, makeTool) => {
    const turns = [call("get", { id: 7 }), script("return external_get({ id: 7 })"), "Done"];
    const { say, adapter } = setUp(turns, { tools: [makeTool()] });
    const refusal = expect.stringContaining("expected string");
    expect(resultsOf(await say("Go"))).toEqual([refusal, refusal]);
    const offered = adapter.requests[0].tools.find(({ name }) => name === "get");
    expect(offered.inputSchema.required).toEqual(["id"]);
  });
});

describe("an option of the wrong kind", () => {
  const find = { ...tool("crm_find", () => []), source: { name: "crm" } };
  const crm = { name: "crm", tools: [find], owns: (name) => name.startsWith("crm_") };

  test.each([
    [{ storage: "file:agent.db" }, "createLibSQLSkillStorage"],
    [{ tools: [crm] }, "crm is a source, not a tool"],
  ])("is refused at once: %j", (options, advice) => {
    expect(() => createAgent({ adapter, ...options })).toThrow(configError(advice));
  });

  test("a source without its tools gets a warning", () => {
    const { lines, debug } = listen();
    for (const tools of [crm.tools, () => crm.tools]) createAgent({ adapter, debug, tools, sources: [crm] });
    expect(lines).toEqual([]);
    createAgent({ adapter, debug, sources: [crm] });
    expect(lines).toEqual([expect.stringContaining("the source crm, but none of its tools")]);
  });
});

describe("any other unknown option", () => {
  test("of generate() gets one warning, in the agent's log", async () => {
    const { lines, debug } = listen();
    await setUp(["Done"], { debug }).agent.generate({ prompt: "Hi", schema: z.string() });
    expect(lines).toEqual([expect.stringMatching(/generate\(\) has no option schema.*outputSchema/)]);
  });

  test("gets one warning with a suggestion, and the program goes on", async () => {
    const { lines, debug } = listen();
    const { say } = setUp(() => "Done", { debug, temprature: 0, skills: { maxSkills: 2 } });
    for (const text of ["One", "Two"]) {
      expect((await say(text)).at(-1).type).toBe("RUN_FINISHED");
      await collect(chat({ adapter, messages, debug, maxSteps: 3 }));
    }
    expect(lines).toEqual([
      expect.stringMatching(/createAgent\(\) has no option temprature.*Did you mean temperature\?/),
      expect.stringMatching(/skills has no option maxSkills.*maxSkillsInContext/),
      expect.stringMatching(/chat\(\) has no option maxSteps.*agentLoopStrategy/),
    ]);
  });

  test("of a tool goes to standard error, unless it is a plain object's own field", () => {
    const printed = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    toolDefinition({ name: "peek", description: "Looks", readonly: true });
    createToolRegistry([tool("pay", () => "paid", { approvedCount: 0, metadata: {} })]);
    expect(printed.mock.calls).toEqual([["%s", expect.stringMatching(/peek.*readonly.*readOnly/)]]);
  });
});
