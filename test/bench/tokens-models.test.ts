import { describe, expect, it } from "vitest";
import { createLuck, PERFECT } from "../../bench/tokens/model/luck.js";
import { select } from "../../bench/tokens/model/selector.js";
import { reply } from "../../bench/tokens/model/strong.js";
import { NAMING_INSTRUCTIONS, namingRequest, SKILLS_GUIDE } from "../../src/skills/prompts.ts";

const skill = { name: "total", description: "An order's total" };
const script = "return (await external_shop_getOrder({ id: input.id })).total;";
const samples = [
  { name: "external_shop_getOrder", fields: ["total"], code: 'await external_shop_getOrder({ id: "A1" })' },
];
const step = { script, input: { id: "A7" }, skill, samples };
const dialogues = [[{ user: "Total of A7?", steps: [step] }], [{ user: "And the last one?", steps: [step] }]];

describe("the scripted main model", () => {
  const tool = (name, properties = {}) => ({ name, description: "", inputSchema: { properties } });
  const executor = tool("execute_typescript");
  const docs = [executor, tool("search_docs"), tool("get_function_docs")];
  const DECLARED = "external_shop_getOrder({id}):{id,total:number} // Read an order";
  const run = (input) => [{ name: "execute_typescript", input }];
  const INLINED = run({ typescriptCode: 'return (await external_shop_getOrder({ id: "A7" })).total;' });
  const PROBE = run({ typescriptCode: 'return [await external_shop_getOrder({ id: "A1" })];' });
  const READ = [{ name: "get_function_docs", input: { names: ["external_shop_getOrder"] } }];
  const SEARCH = [{ name: "search_docs", input: { query: "shop get order" } }];

  /** `after` is a call that it has made, with the result. */
  async function ask(tools, { user = "Total of A7?", prompt = DECLARED, after, luck } = {}) {
    const messages = [{ role: "user", content: user }];
    if (after) {
      const [[{ name, input }], content] = after;
      const toolCalls = [{ id: "1", function: { name, arguments: JSON.stringify(input) } }];
      messages.push({ role: "assistant", toolCalls }, { role: "tool", toolCallId: "1", content });
    }
    const answer = await reply(dialogues, { messages, systemPrompts: [prompt], tools }, luck);
    return answer.toolCalls ?? answer;
  }

  it("calls a skill only when it is on offer, by both its name and its description", async () => {
    expect(await ask([executor, skill])).toEqual([{ name: "total", input: { id: "A7" } }]);
    expect(await ask([executor, { ...skill, name: "total_2" }])).toEqual([
      { name: "total_2", input: { id: "A7" } },
    ]);
    expect(await ask([executor, { ...skill, description: "A year's total" }])).toEqual(INLINED);
    expect(await ask([executor])).toEqual(INLINED);
  });

  it("uses no id that is not in its context", async () => {
    expect(await ask([executor], { user: "And the last one?" })).toBe("Nothing has told me of A7.");
  });

  it("asks for the other tools under a wrong focus, and calls none that it is not offered", async () => {
    expect(await ask([tool("tax"), tool("show_all_tools")])).toEqual([{ name: "show_all_tools", input: {} }]);
    expect(await ask([tool("tax")])).toBe("I cannot go on without shop_getOrder.");
    expect(await ask([executor], { prompt: "" })).toBe("I cannot go on without get_function_docs.");
  });

  it.each([
    ["only named", "external_shop_* (2): getOrder getUser", READ],
    ["declared only by its result", "external_shop_getOrder(…):{total:number}", READ],
    ["declared without the field that it passes", "external_shop_getOrder({shop,…})", READ],
    ["not even named", "external_shop_* (900) on: order user", SEARCH],
  ])("first looks up a function that is %s", async (_, prompt, calls) => {
    expect(await ask(docs, { prompt })).toEqual(calls);
    expect(await ask(docs, { prompt, after: [calls, DECLARED] })).toEqual(INLINED);
  });

  it("gives up when a look-up does not declare the function", async () => {
    expect(await ask(docs, { prompt: "", after: [SEARCH, "No function matches."] })).toEqual(READ);
    expect(await ask(docs, { prompt: "external_shop_getOrder", after: [READ, "None."] })).toMatch(
      /^I cannot/,
    );
  });

  it.each([
    ["declare function external_shop_getOrder(input: {id:string}): Promise<unknown>", PROBE],
    ["external_shop_getOrder({id}) // Read an order (with its total): by id", PROBE],
    ["external_shop_getOrder({id}):{id,…} // With its total", PROBE],
    ["external_shop_getOrder({id}):{total:number,…}", INLINED],
    ["external_shop_getOrder({id})\nexternal_shop_getOrder(…):{total:number}", INLINED],
    ["declare function external_shop_getOrder(input: {id:string}): Promise<Order>", INLINED],
  ])("probes once, if it is fallible and cannot see the result in %j", async (prompt, calls) => {
    const luck = createLuck(1);
    expect(await ask([executor], { prompt, luck })).toEqual(calls);
    expect(await ask([executor], { prompt, luck, after: [PROBE, "{}"] })).toEqual(INLINED);
    expect(await ask([executor], { prompt })).toEqual(INLINED);
  });

  it("passes the values of a script that it does not save as input, if the prompt asks for that", async () => {
    const tools = [tool("execute_typescript", { saveAs: {} })];
    const luck = { ...PERFECT, saves: () => false };
    const withInput = { typescriptCode: script, input: { id: "A7" } };
    expect(await ask(tools)).toEqual(run({ ...withInput, saveAs: skill }));
    expect(await ask(tools, { luck })).toEqual(INLINED);
    expect(await ask(tools, { luck, prompt: `${DECLARED}\n${SKILLS_GUIDE}` })).toEqual(run(withInput));
  });
});

describe("the scripted selector", () => {
  const answer = (instructions, content, luck) =>
    JSON.parse(select(dialogues, { systemPrompts: [instructions], messages: [{ content }] }, luck));
  const given = (list, instructions = "Pick", luck = PERFECT) =>
    answer(instructions, `Skills:\n${list}\n\nuser: "Total of A7?"`, luck);
  const erring = (index) => ({ mistake: (_, mistakes) => mistakes[index] });
  const BOTH = 'tax: "An order\'s tax"\ntotal: "An order\'s total"';

  it("selects only from the list that it is shown", () => {
    expect(given('total: "An order\'s total"')).toEqual(["total"]);
    expect(given('total_tax: "An order\'s total tax"')).toEqual([]);
  });

  it("does not call a skill enough from its name alone", () => {
    expect(given(BOTH, '"enough"')).toEqual([{ name: "total", enough: true }]);
    expect(given("total", '"enough"')).toEqual(["total"]);
  });

  it("errs by a miss, a wrong skill or a wrong enough", () => {
    const mistakes = (list, count) =>
      Array.from({ length: count }, (_, n) => given(list, '"enough"', erring(n)));
    expect(mistakes(BOTH, 3)).toEqual([[], ["tax"], ["total"]]);
    expect(mistakes('tax: "An order\'s tax"', 2)).toEqual([["tax"], [{ name: "tax", enough: true }]]);
  });

  it("names a script that it knows, unless it errs", () => {
    const name = (code, luck) =>
      answer(NAMING_INSTRUCTIONS, namingRequest("Total of A7?", ["id"], code), luck);
    expect([name(script), name("return 1;"), name(script, erring(0))]).toEqual([skill, null, null]);
  });
});

describe("luck", () => {
  const occasions = Array.from({ length: 3000 }, (_, index) => `Request ${index}`);
  const saved = (seed) => occasions.filter(createLuck(seed).saves);

  it("saves 4 scripts in 7, and makes one of the mistakes 1 time in 10", () => {
    const luck = createLuck(1);
    const mistakes = occasions.flatMap((occasion) => luck.mistake(occasion, ["a", "b", "c"]) ?? []);
    expect(Math.abs(saved(1).length / occasions.length - 4 / 7)).toBeLessThan(0.03);
    expect(Math.abs(mistakes.length / occasions.length - 1 / 10)).toBeLessThan(0.02);
    expect(new Set(mistakes).size).toBe(3);
  });

  it("depends on the seed and the occasion, and not on what was drawn before", () => {
    expect(occasions.toReversed().filter(createLuck(1).saves).reverse()).toEqual(saved(1));
    expect(saved(2)).not.toEqual(saved(1));
  });
});
