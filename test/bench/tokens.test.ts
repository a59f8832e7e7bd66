import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { beforeAll, describe, expect, it } from "vitest";
import { mentions } from "../../bench/tokens/answers.js";
import { countRequest, createPrefixCache } from "../../bench/tokens/count.js";
import { loadFanOut } from "../../bench/tokens/fan-out/index.js";
import { PERFECT } from "../../bench/tokens/model/luck.js";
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
  });

  it("asks the selector about some repeated requests, and spares it for others", () => {
    const wasAsked = ({ calls }) => calls.some(({ tier }) => tier === "cheap");
    expect(new Set(records.skills.filter(({ reused }) => reused).map(wasAsked))).toEqual(
      new Set([true, false]),
    );
  });

  it("spends on a repeated request under half the strong-model tokens of code mode", () => {
    const { codeMode, skills } = summarize(records);
    expect(skills.strongTokensPerRepeat).toBeLessThan(codeMode.strongTokensPerRepeat / 2);
  });

  it("reuses a script that the model did not save, and charges its naming to the task that ran it", async () => {
    const tasks = workload.tasks.filter(({ family }) => family === "order_profit").slice(0, 2);
    const luck = { ...PERFECT, saves: () => false };
    const arms = await runWorkload({ ...workload, tasks }, ["skills", "skills-no-selector"], { luck });
    const outcomes = (arm) => arms[arm].map(({ correct, reused }) => [correct, reused]);
    expect(arms.skills[0].calls.map(({ tier }) => tier)).toEqual(["strong", "strong", "cheap"]);
    expect(outcomes("skills")).toEqual([
      [true, false],
      [true, true],
    ]);
    expect(outcomes("skills-no-selector")).toEqual([
      [true, false],
      [true, false],
    ]);
  });

  it("still gets every answer when the selector is always wrong", async () => {
    const luck = { ...PERFECT, mistake: (_, mistakes) => mistakes.at(-1) };
    const { skills } = await runWorkload({ ...workload, tasks: workload.tasks.slice(0, 6) }, ["skills"], {
      luck,
    });
    expect(summarize({ skills }).skills).toMatchObject({ tasks: 6, correct: 6 });
    expect(summarize({ skills }).skills.showAllCalls).toBeGreaterThan(0);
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

  it("is the same on any day, and for any id of an execution", () => {
    const count = (day, id) =>
      countRequest({
        tools: [],
        systemPrompts: [`Today is ${day} (UTC).`],
        messages: [{ content: JSON.stringify({ executionId: id }) }],
      });
    expect(count("Monday 2026-03-09", "00000000-0000-4000-8000-000000000000")).toBe(
      count("Wednesday 2031-12-31", "a1b2c3d4-e5f6-4a7b-8c9d-e0f1a2b3c4d5"),
    );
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
