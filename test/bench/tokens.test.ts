import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { beforeAll, describe, expect, it } from "vitest";
import { mentions } from "../../bench/tokens/answers.js";
import { countRequest, createPrefixCache } from "../../bench/tokens/count.js";
import { loadFanOut } from "../../bench/tokens/fan-out/index.js";
import { select } from "../../bench/tokens/model/selector.js";
import { reply } from "../../bench/tokens/model/strong.js";
import { costOf } from "../../bench/tokens/prices.js";
import { measureFixedTokens, runWorkload } from "../../bench/tokens/run.js";
import { breakEvenOf, summarize } from "../../bench/tokens/summary.js";

const ARMS = ["direct", "codeMode", "skills"];

describe("the fan-out workload", () => {
  let workload;
  let records;
  beforeAll(async () => {
    workload = await loadFanOut();
    records = await runWorkload(workload, ARMS);
  }, 600_000);

  it("asks ten families ten times, in other words each time, with 3 to 200 calls", () => {
    const { "one-off": oneOffs, ...families } = summarize(records).direct.families;
    expect(oneOffs.tasks).toBe(20);
    expect(Object.values(families).map(({ tasks }) => tasks)).toEqual(Array(10).fill(10));
    const calls = Object.values(families).flatMap(({ toolCalls }) => toolCalls);
    expect(Math.min(...calls)).toBe(3);
    expect(Math.max(...calls)).toBeLessThanOrEqual(200);
    expect(new Set(workload.tasks.map(({ turns }) => turns[0].user)).size).toBe(120);
  });

  it.each(ARMS)("gets from %s the answers that SQL gives, in the same words as from the others", (arm) => {
    expect(records[arm].filter(({ correct }) => !correct)).toEqual([]);
    expect(records[arm].map(({ replies }) => replies)).toEqual(records.direct.map(({ replies }) => replies));
  });

  it("lets direct make each round of calls at once, and no call twice", () => {
    const of = (arm, name) => records[arm].filter(({ family }) => family === name);
    expect(of("direct", "best_sellers").map(({ calls }) => calls.length)).toEqual(Array(10).fill(4));
    expect(of("direct", "customer_overview").map(({ calls }) => calls.length)).toEqual(Array(10).fill(2));
    const toolCalls = (arm) => of(arm, "customer_categories").reduce((sum, task) => sum + task.toolCalls, 0);
    expect(toolCalls("direct")).toBeLessThan(toolCalls("codeMode"));
  });

  it("starts from an empty library, and reuses a skill in each later asking", () => {
    const isRepeat = ({ family }, index, all) =>
      family !== undefined && all.findIndex((task) => task.family === family) < index;
    expect(records.skills.map(({ reused }) => reused)).toEqual(records.skills.map(isRepeat));
    expect(summarize(records).skills.cheap.modelCalls).toBeGreaterThan(90);
  });

  it("spends on a repeated request under half the strong-model tokens of code mode", () => {
    const { codeMode, skills } = summarize(records);
    expect(skills.strongTokensPerRepeat).toBeLessThan(codeMode.strongTokensPerRepeat / 2);
  });

  it("marks the answer wrong in every arm when a tool gives wrong data", async () => {
    const tools = workload.open().tools.map((tool) => ({
      ...tool,
      execute: async (input) => {
        const result = await tool.execute(input);
        return tool.name === "get_product" ? { ...result, cost: result.cost + 0.01 } : result;
      },
    }));
    const tasks = workload.tasks.filter(({ family }) => family === "order_profit").slice(0, 2);
    const spoiled = await runWorkload({ ...workload, tasks, open: () => ({ tools }) }, ARMS);
    expect(Object.values(spoiled).flatMap((own) => own.map(({ correct }) => correct))).toEqual(
      Array(6).fill(false),
    );
  });
});

describe("the scripted models", () => {
  const skill = { name: "total", description: "An order's total" };
  const step = { script: "return external_get({ id: input.id });", input: { id: "A7" }, skill };
  const dialogues = [
    [{ user: "Total of A7?", steps: [step] }],
    [{ user: "And the last one?", steps: [step] }],
  ];
  const ask = (content, tools) =>
    reply(dialogues, { messages: [{ role: "user", content }], systemPrompts: [], tools });
  const executor = { name: "execute_typescript", inputSchema: { properties: {} } };

  it("call a skill only when it is on offer", async () => {
    expect((await ask("Total of A7?", [executor, skill])).toolCalls).toEqual([
      { name: "total", input: { id: "A7" } },
    ]);
    expect((await ask("Total of A7?", [executor])).toolCalls).toEqual([
      { name: "execute_typescript", input: { typescriptCode: 'return external_get({ id: "A7" });' } },
    ]);
  });

  it("use no id that is not in their context", async () => {
    expect(await ask("And the last one?", [executor])).toBe("Nothing has told me of A7.");
  });

  it("select only from the list that they are shown", () => {
    const given = (list) =>
      JSON.parse(
        select(dialogues, {
          systemPrompts: ["Pick"],
          messages: [{ content: `Skills:\n${list}\n\nuser: "Total of A7?"` }],
        }),
      );
    expect(given('total: "An order\'s total"')).toEqual(["total"]);
    expect(given('total_tax: "An order\'s total tax"')).toEqual([]);
  });
});

describe("counting", () => {
  const tool = { name: "get", description: "Get it", inputSchema: { type: "object" } };
  const call = { id: "1", function: { name: "get", arguments: '{"id":7}' } };
  const messages = [{ content: "Hello" }, { toolCalls: [call] }, { content: '{"total":12}' }];
  const request = { tools: [tool], systemPrompts: ["Be brief.", "No skills."], messages };

  it("covers tools, prompts, messages, calls and results", () => {
    const texts = [
      '{"name":"get","description":"Get it","parameters":{"type":"object"}}',
      ...["Be brief.", "No skills.", "Hello", 'get {"id":7}', '{"total":12}'],
    ];
    expect(countRequest(request)).toBe(texts.reduce((sum, text) => sum + countTokens(text) + 4, 0));
  });

  it("takes as cacheable only what an earlier request began with", () => {
    const sharedPrefixOf = createPrefixCache();
    const first = { ...request, messages: messages.slice(0, 1) };
    expect(sharedPrefixOf(first)).toBe(0);
    expect(sharedPrefixOf(request)).toBe(countRequest(first));
    expect(sharedPrefixOf({ ...request, systemPrompts: ["Be brief.", "One skill."] })).toBe(
      countRequest({ ...request, systemPrompts: ["Be brief."], messages: [] }),
    );
    expect(sharedPrefixOf({ ...request, tools: [tool, { ...tool, name: "put" }] })).toBe(0);
  });

  it("prices cached input apart", () => {
    const tokens = { input: 4e6, output: 1e6, cacheRead: 1e6, cacheWrite: 2e6 };
    expect(costOf(tokens, { input: 2, output: 10 })).toBeCloseTo(2 + 0.2 + 5 + 10);
  });

  it("breaks even only where an arm stays ahead", () => {
    const spending = (...amounts) => amounts.map((input) => ({ calls: [{ input, output: 0 }] }));
    expect(breakEvenOf(spending(1, 9, 1, 1), spending(3, 3, 3, 3))).toBe(4);
    expect(breakEvenOf(spending(1, 1), spending(3, 3))).toBe(1);
    expect(breakEvenOf(spending(1, 9), spending(3, 3))).toBe(null);
  });

  it("finds a number in an answer only where it stands alone", () => {
    expect(mentions("That is $1,126.40, by Visa.", ["1126.4", "visa"])).toBe(true);
    expect(mentions("There are 110.", ["10"])).toBe(false);
  });

  it("finds the fixed prompt and built-in tools within 800 tokens", async () => {
    const tokens = await measureFixedTokens();
    expect(tokens).toBeGreaterThan(100);
    expect(tokens).toBeLessThanOrEqual(800);
  });
});
