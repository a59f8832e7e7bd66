import { scriptedText } from "skillwright/testing";
import { describe, expect, test } from "vitest";
import { decide, resultsOf, textOf } from "../support/events.ts";
import { spyTool } from "../support/scripts.ts";
import { call, script, setUp } from "./fixtures.ts";

const ENOUGH = { name: "item_price", enough: true };
const FOCUSED = ["item_price", "show_all_tools"];
const coffee = call("item_price", { item: "coffee" });
const namesOf = ({ tools }) => tools.map(({ name }) => name);

/** An agent that has learned `item_price` in another thread. `requests` are those that came after. */
async function withSkill(turns, { choice = ENOUGH, ...options } = {}) {
  const price = spyTool(
    "price",
    ({ item }) => {
      if (item === "gold") throw new Error("Not for sale");
      return item.length * 100;
    },
    { readOnly: true },
  );
  const learn = script("return external_price({ item: input.item });", {
    input: { item: "tea" },
    saveAs: { name: "item_price", description: "The price of an item" },
  });
  const selector = scriptedText(() => JSON.stringify([choice]));
  const agent = setUp([learn, "300", ...turns], { tools: [price], selector, ...options });
  await agent.say("What is the price of tea?", { threadId: "lesson" });
  return { ...agent, selector, requests: () => agent.adapter.requests.slice(2) };
}

describe("when the selector says that one skill is enough", () => {
  test("the model gets that skill and the owner's prompt, and nothing about scripts", async () => {
    const { say, requests } = await withSkill([coffee, "600"], { systemPrompts: ["Be brief."] });
    expect(resultsOf(await say("And coffee?"))).toEqual(["600"]);
    expect(requests().map(namesOf)).toEqual([FOCUSED, FOCUSED]);
    expect(requests()[0].systemPrompts).toEqual(["Be brief.", expect.stringMatching(/^A saved skill.*data/)]);
  });

  test("a proven skill with arguments is answered in one such call", async () => {
    const choice = { ...ENOUGH, input: { item: "coffee" } };
    const { say, storage, requests } = await withSkill(["600"], { choice });
    for (let run = 0; run < 10; run++) await storage.updateStats("item_price", true);
    expect(resultsOf(await say("And coffee?"))).toEqual(["600"]);
    expect(requests().map(namesOf)).toEqual([FOCUSED]);
  });

  test("a request's own toolChoice neither runs the skill first nor hides the other tools", async () => {
    const choice = { ...ENOUGH, input: { item: "coffee" } };
    const { say, storage, requests } = await withSkill(["No."], { choice });
    for (let run = 0; run < 10; run++) await storage.updateStats("item_price", true);
    expect(resultsOf(await say("And coffee?", { toolChoice: "none" }))).toEqual([]);
    expect(namesOf(requests()[0])).toEqual(expect.arrayContaining(["execute_typescript", "item_price"]));
  });

  test.each([
    ["asks for them", call("show_all_tools")],
    ["sees the skill fail", call("item_price", { item: "gold" })],
    ["calls one that it was not given", call("price", { item: "tea" })],
  ])("the model has all the tools once it %s", async (_, turn) => {
    const { say, requests } = await withSkill([
      turn,
      script("return external_price({ item: 'rice' })"),
      "400",
    ]);
    expect(resultsOf(await say("And gold, or rice?")).at(-1)).toContain('"result":400');
    expect(namesOf(requests()[1])).toEqual(expect.arrayContaining(["price", "get_skill", "item_price"]));
    expect(requests()[1].systemPrompts.join()).toContain("execute_typescript");
  });

  test.each([
    ["a direct tool", call("price", { item: "rice" }), "400"],
    ["a script", script("return external_price({ item: 'rice' })"), '"result":400'],
  ])("%s that the model calls without having been shown it runs", async (_, turn, result) => {
    const { say, requests } = await withSkill([turn, "400"]);
    expect(resultsOf(await say("And rice?"))).toEqual([expect.stringContaining(result)]);
    expect(namesOf(requests()[0])).toEqual(FOCUSED);
  });

  test("a call of it that waits for approval goes on", async () => {
    const { say } = await withSkill([coffee, "600"], { skills: { policy: { minLevel: "provisional" } } });
    const resumed = await say([], { resume: decide(await say("And coffee?"), { approved: true }) });
    expect([resultsOf(resumed), textOf(resumed)]).toEqual([["600"], "600"]);
  });

  test("a call that the owner's middleware makes first finds its tool", async () => {
    const middleware = [
      { onStart: (run) => run.threadId === "t" && run.callTool("price", { item: "rice" }) },
    ];
    const { say } = await withSkill(["400"], { middleware });
    expect(resultsOf(await say("And rice?"))).toEqual(["400"]);
  });

  test("a thread's later requests have all the tools, and the selector is not asked again", async () => {
    const { say, requests, selector } = await withSkill(["Which?", "Which?"]);
    await say("A price, please");
    await say("Another");
    expect(requests().map((request) => namesOf(request).includes("price"))).toEqual([false, true]);
    expect(selector.requests.map(({ systemPrompts }) => /enough/.test(systemPrompts[0]))).toEqual([
      true,
      false,
    ]);
  });
});

test.each([
  ["the selector only names a skill", { choice: "item_price" }],
  ["its verdict is not a boolean", { choice: { ...ENOUGH, enough: "perhaps" } }],
  ["focus is off", { skills: { focus: false } }],
  ["skills are bindings", { skillsAsTools: false }],
  ["the skill is unverified", { choice: { name: "guess", enough: true } }],
  ["the client brings tools", {}, { tools: [{ name: "draw", description: "Draw a chart" }] }],
])("the model has all the tools from the start when %s", async (_, options, request) => {
  const { say, storage, requests } = await withSkill(["Done"], options);
  await storage.save({ name: "guess", description: "Guess a price", code: "return 1" });
  await say("And coffee?", request);
  expect(namesOf(requests()[0])).toEqual(expect.arrayContaining(["execute_typescript", "price"]));
  expect(JSON.stringify(requests()[0])).toMatch(/item_price|guess/);
});
