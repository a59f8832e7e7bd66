import { scriptedText } from "skillwright/testing";
import { describe, expect, test } from "vitest";
import { ADA, createStoreFront, SPENT } from "../skills/store-front.ts";
import { resultsOf } from "../support/events.ts";
import { spyTool } from "../support/scripts.ts";
import { ann, bob, call, script, setUp } from "./fixtures.ts";

const FOCUSED = ["spent", "show_all_tools"];
const namesOf = ({ tools }) => tools.map(({ name }) => name);

/** Ann has taught `spent`. `ask` gives the tools of a new request, and how often the selector was asked for it. */
async function withServedSkill({
  hasSelector = true,
  served = "How much money has ada paid us in total?",
  ...options
} = {}) {
  const selector = scriptedText(() => "[]");
  const lesson = script(SPENT, {
    input: ADA,
    saveAs: { name: "spent", description: "Sums a customer's orders" },
  });
  const turns = [lesson];
  const parts = setUp(() => turns.shift() ?? "Done", {
    tools: createStoreFront().tools,
    selector: hasSelector ? selector : undefined,
    ...options,
  });
  await parts.say(served, { caller: ann, threadId: "lesson" });
  async function ask(words, request = {}) {
    const before = selector.requests.length;
    await parts.say(words, { caller: ann, threadId: words, ...request });
    const sent = parts.adapter.requests.at(-1);
    return {
      tools: namesOf(sent),
      asked: selector.requests.length - before,
      prompt: sent.systemPrompts.at(-1),
    };
  }
  return { ...parts, ask, selector };
}

describe("a request like one that a skill has served", () => {
  test.each([true, false])(
    "gets that skill alone, and no selector is asked (there is one: %s)",
    async (hasSelector) => {
      const { ask } = await withServedSkill({ hasSelector });
      expect(await ask("How much has max paid in total?")).toMatchObject({ tools: FOCUSED, asked: 0 });
    },
  );

  test("may be the same sentence with another value", async () => {
    const { ask } = await withServedSkill({ served: "What has ada paid?" });
    expect(await ask("What has max paid?")).toMatchObject({ tools: FOCUSED, asked: 0 });
  });

  test("gets every tool, still without the selector, if the skill may not serve that user alone", async () => {
    const { ask } = await withServedSkill();
    const { tools, asked } = await ask("How much has max paid in total?", { caller: bob });
    expect([tools, asked]).toEqual([expect.arrayContaining(["spent", "execute_typescript"]), 0]);
  });

  test.each([
    ["asks for something else", "Cancel the oldest open orders and refund the money", {}],
    ["shares one word", "Delete orders", {}],
    ["was not remembered", "How much has max paid in total?", { skills: { rememberRequests: false } }],
  ])("is not one that %s", async (_, words, options) => {
    const { tools, asked } = await (await withServedSkill(options)).ask(words);
    expect([tools, asked]).toEqual([expect.arrayContaining(["execute_typescript"]), 1]);
  });
});

test("the selector sees what a skill takes and returns, and is not asked about a mere yes", async () => {
  const { ask, selector } = await withServedSkill();
  await ask("Anything new?", { threadId: "t" });
  expect(selector.requests.at(-1).messages[0].content).toMatch(
    /^spent: ".*" takes \{customer\} returns \{spent\}$/m,
  );
  expect([
    (await ask("Yes, go ahead.", { threadId: "t" })).asked,
    (await ask("Yes, and the weather?", { threadId: "t" })).asked,
  ]).toEqual([0, 1]);
});

test.each([
  [true, /search_skills will not help/],
  [false, /search_skills may find/],
])(
  "the prompt says whether searching can help (a selector saw every skill: %s)",
  async (hasSelector, said) => {
    expect((await (await withServedSkill({ hasSelector })).ask("Anything new?")).prompt).toMatch(said);
  },
);

test("a skill that a run saves can be called in it, and does not change its list of tools", async () => {
  const lesson = script(SPENT, { input: ADA, saveAs: { name: "spent", description: "Sums orders" } });
  const { say, adapter } = setUp([lesson, call("spent", { customer: "max" }), "Done"], {
    tools: createStoreFront().tools,
  });
  expect(resultsOf(await say("Go")).at(-1)).toBe('{"spent":16}');
  expect(namesOf(adapter.requests[2])).toEqual(namesOf(adapter.requests[0]));
});

describe("more than a few tools", () => {
  const tools = () => Array.from({ length: 10 }, (_, n) => spyTool(`tool${n}`, () => n));

  test("are declared and not listed, though a direct call still runs", async () => {
    const { say, adapter } = setUp([call("tool7"), "7"], { tools: tools() });
    expect(resultsOf(await say("Go"))).toEqual(["7"]);
    expect(namesOf(adapter.requests[0])).not.toContain("tool7");
    expect(adapter.requests[0].systemPrompts.join()).toContain("tool7");
  });

  test("are listed when that is asked for", async () => {
    const { say, adapter } = setUp(["Hi"], { tools: tools(), directTools: "auto" });
    await say("Go");
    expect(namesOf(adapter.requests[0])).toContain("tool7");
  });

  test.each([
    ["direct tools are off", { directTools: false }],
    [
      "middleware has taken it away",
      {
        middleware: [
          { onConfig: (_, { tools }) => ({ tools: tools.filter(({ name }) => name !== "tool7") }) },
        ],
      },
    ],
  ])("cannot be called directly when %s", async (_, options) => {
    const all = tools();
    await setUp([call("tool7"), "No"], { tools: all, ...options }).say("Go");
    expect(all[7].calls).toEqual([]);
  });
});
