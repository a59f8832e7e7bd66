import { chat, codeModeWithSkills } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test, vi } from "vitest";
import { newStorage } from "../skills/fixtures.ts";
import { ADA, createStoreFront, MAX, SPENT } from "../skills/store-front.ts";
import { collect, resultsOf, textOf } from "../support/events.ts";
import { deferred, never } from "../support/scripts.ts";
import { ann, bob, call, eve, script, setUp, user } from "./fixtures.ts";

const NAMED = JSON.stringify({ name: "spent", description: "What a customer has spent" });
const isNaming = ({ systemPrompts }) => systemPrompts[0].startsWith("Name this script");

/** An agent whose selector picks nothing, and answers `name` when it is asked to name a script. */
function withNamer(turns, name = () => NAMED, options = {}) {
  const selector = scriptedText((request) => (isNaming(request) ? name() : "[]"));
  const parts = setUp(turns, { tools: createStoreFront().tools, selector, ...options });
  return {
    ...parts,
    namings: () => selector.requests.filter(isNaming),
    async ask(words = "What has ada spent?", request = {}) {
      const events = await parts.say(words, { caller: ann, threadId: crypto.randomUUID(), ...request });
      await parts.agent.settled();
      return events;
    },
    library: async (caller = bob) => parts.storage.as(caller).loadAll(),
  };
}

const spent = script(SPENT, { input: ADA });

test("the last script that took input is named after the answer, checked and shared", async () => {
  const naming = deferred();
  const probe = script("return external_list(input)", { input: MAX });
  const { say, agent, library, namings } = withNamer([probe, spent, "75"], () => naming.promise);
  expect(textOf(await say("What has ada spent?", { caller: ann }))).toBe("75");
  expect(await library()).toEqual([]);

  const closing = agent.close({ grace: 60_000 });
  naming.resolve(`Here it is:\n\`\`\`json\n${NAMED}\n\`\`\``);
  await closing;
  expect(await library()).toMatchObject([{ name: "spent", code: SPENT, verified: true, savedBy: "ann" }]);
  expect(namings().map(({ messages }) => messages[0].content)).toEqual([expect.stringContaining(SPENT)]);
});

test.each([
  ["declines", () => "null"],
  ["says something else", () => '{"name": 7}'],
  ["fails", () => ({ error: "Overloaded" })],
])("nothing is kept, and the run is whole, when the selector %s", async (_, name) => {
  const { ask, library, namings } = withNamer([spent, "75"], name);
  expect((await ask()).at(-1)).toMatchObject({ outcome: { type: "success" } });
  expect([namings().length, await library(ann)]).toEqual([1, []]);
});

test.each([
  ["its user is erased", ({ storage }) => storage.as({ ...ann, admin: true }).erase(ann)],
  ["its tenant is erased", ({ storage }) => storage.as({ ...ann, admin: true }).erase({ tenant: "acme" })],
  ["its thread is deleted", async ({ agent }) => (await agent.session(ann)).deleteThread("t")],
])("a script is not kept if %s while it is being named", async (_, remove) => {
  const naming = deferred();
  const parts = withNamer([spent, "75"], () => naming.promise);
  await parts.say("What has ada spent?", { caller: ann });
  await expect.poll(() => parts.namings().length).toBe(1);
  await remove(parts);
  naming.resolve(NAMED);
  await parts.agent.settled();
  expect(await parts.library(ann)).toEqual([]);
});

test("a plain close lets the skill be saved", async () => {
  const naming = deferred();
  const { say, agent, library, namings } = withNamer([spent, "75"], () => naming.promise);
  await say("What has ada spent?", { caller: ann });
  const clock = vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const closing = agent.close();
  clock.advanceTimersByTime(1000);
  clock.useRealTimers();
  await expect.poll(() => namings().length).toBe(1);
  naming.resolve(NAMED);
  await closing;
  expect(await library()).toMatchObject([{ name: "spent" }]);
});

test("closing with a grace of 0 does not wait for the selector", async () => {
  const { say, agent, namings } = withNamer([spent, "75"], never);
  await say("What has ada spent?");
  await expect.poll(() => namings().length).toBe(1);
  await agent.close({ grace: 0 });
  expect(namings()[0].signal.aborted).toBe(true);
});

test.each([
  ["took no input", [script("return external_list({})"), "5"]],
  ["ignored it", [script("return external_list({})", { input: ADA }), "5"]],
  ["failed", [script("return external_get(input)", { input: { id: "X" } }), "No"]],
  ["was in a run that failed", [spent, { error: "Overloaded" }]],
  [
    "was saved by the model",
    [script(SPENT, { input: ADA, saveAs: { name: "own", description: "Own" } }), "75"],
  ],
  [
    "was registered afterwards",
    [
      spent,
      call("register_skill", { name: "own", description: "Own", code: SPENT, exampleInput: ADA }),
      "75",
    ],
  ],
  [
    "came before one that the model saved",
    [
      script("return external_list(input)", { input: MAX }),
      script(SPENT, { input: ADA, saveAs: { name: "own", description: "Own" } }),
      "75",
    ],
  ],
  ["ran with autoSave off", [spent, "75"], { skills: { autoSave: false } }],
])("the selector is not asked about a script that %s", async (_, turns, options) => {
  const { ask, namings } = withNamer(turns, undefined, options);
  await ask();
  expect(namings()).toEqual([]);
});

describe("a kept script serves only its author", () => {
  test("if it is doubted", async () => {
    const { ask, library } = withNamer([spent, "75"], () =>
      JSON.stringify({ name: "spent", description: "For ada@example.com" }),
    );
    await ask("I am ada@example.com. What have I spent?");
    expect([await library(), await library(ann)]).toMatchObject([[], [{ verified: false }]]);
  });

  test("if it has side effects, however well it does, until it is promoted", async () => {
    const code = `${SPENT.split("return")[0]} return Promise.all(rows.map(({ id }) => external_cancel({ id })))`;
    const { ask, library, agent, storage } = withNamer([
      script(code, { input: { customer: "nobody" } }),
      "None",
    ]);
    await ask("Cancel them");
    await (await agent.session(ann)).runSkill("spent", MAX);
    expect([await library(), await library(ann)]).toMatchObject([[], [{ verified: true, autoSaved: true }]]);
    await storage.as({ ...bob, admin: true }).promote("spent");
    expect(await library()).toHaveLength(1);
  });
});

test("a kept script never replaces a skill that works", async () => {
  const { ask, library } = withNamer([
    spent,
    "75",
    script(SPENT.replace("o.total", "o.total * 2"), { input: MAX }),
    "32",
  ]);
  await ask();
  await ask("Twice that");
  expect(await library()).toMatchObject([{ name: "spent", version: 1 }, { name: "spent_2" }]);
});

test("naming is charged to the tenant's day", async () => {
  const usage = { inputTokens: 5000, outputTokens: 20 };
  const { ask, storage } = withNamer([spent, "75"], () => ({ text: NAMED, usage }), { maxTokensPerDay: 1e6 });
  const today = new Date().toISOString().slice(0, 10);
  const before = await storage.tokens.read("acme", today);
  await ask();
  const days = new Set([today, new Date().toISOString().slice(0, 10)]);
  const totals = await Promise.all([...days].map((day) => storage.tokens.read("acme", day)));
  expect(totals.reduce((a, b) => a + b) - before).toBeGreaterThan(5020);
});

test("with chat(), it is asked for", async () => {
  const [storage, messages] = [newStorage(), [user("What has ada spent?")]];
  const config = { tools: createStoreFront().tools };
  const { registry } = await codeModeWithSkills({
    config,
    adapter: scriptedText([NAMED]),
    skills: { storage, autoSave: true },
    messages,
  });
  await collect(chat({ adapter: scriptedText([spent, "75"]), toolRegistry: registry, messages }));
  await expect.poll(() => storage.get("spent")).toMatchObject({ verified: true });
});

describe("with no selector, a script that resembles an earlier one", () => {
  const hintsOf = async (agent, request) =>
    resultsOf(await agent.say("Go", request)).map((text) => JSON.parse(text).hint);

  test("is said to be worth saving, within its tenant, and on another replica too", async () => {
    const inline = script(SPENT.replace("input.customer", '"max"').replaceAll("sum", "n"));
    const other = script("return (await external_list({})).rows.map((o) => [o.id, o.city, o.date])");
    const options = { tools: createStoreFront().tools, storage: newStorage() };
    expect(await hintsOf(setUp([inline, other, "Done"], options), { caller: ann })).toEqual([
      undefined,
      undefined,
    ]);
    expect(await hintsOf(setUp([spent, "Done"], options), { caller: eve })).toEqual([undefined]);
    expect(await hintsOf(setUp([spent, inline, "Done"], options), { caller: bob })).toEqual([
      expect.stringMatching(/worth saving.*register_skill/),
      expect.stringMatching(/worth saving.*values as input/),
    ]);
  });

  test("is not where autoSave will keep it", async () => {
    expect(await hintsOf(withNamer([spent, spent, "Done"]))).toEqual([undefined, undefined]);
  });
});
