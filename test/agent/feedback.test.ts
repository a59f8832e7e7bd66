import { describe, expect, it } from "vitest";
import { tool } from "../chat/fixtures.ts";
import { post, refusal, setUpApp } from "../server/fixtures.ts";
import { ann, bob, eve, script } from "./fixtures.ts";

const admin = { tenant: "acme", subject: "root", admin: true };
const callers = { ann, bob, eve, admin };
const WRONG = { correct: false };
const PRICE = "return external_price(input);";

async function setUp(turns = []) {
  const tools = [tool("price", ({ sku = "" }) => ({ price: sku.length }), { readOnly: true })];
  const parts = setUpApp(turns, { tools, app: { auth: ({ headers }) => callers[headers.get("Who")] } });
  const library = parts.storage.as(admin);
  await library.save({ name: "cost", description: "Cost", code: PRICE, trustLevel: "trusted" });
  const session = await parts.agent.session(ann);
  return {
    ...parts,
    library,
    session,
    run: async () => (await session.runSkill("cost", { sku: "abc" })).executionId,
    cost: (caller) => parts.storage.as(caller).get("cost"),
    async runScript() {
      const events = await parts.say("Go", { caller: ann });
      return events.find(({ name }) => name === "code_mode:execution_started").value.executionId;
    },
  };
}

describe("feedback on a skill's execution", () => {
  it("turns one success into a failure, however often it is given, and is withdrawn by 'correct'", async () => {
    const { session, run, cost } = await setUp();
    const [id] = [await run(), await run()];
    await Promise.all([session.feedback(id, WRONG), session.feedback(id, WRONG)]);
    expect(await session.feedback(id, { correct: false, note: " No tax " })).toEqual({
      skills: [{ name: "cost", version: 1 }],
      feedback: { correct: false, note: "No tax" },
    });
    expect(await cost(ann)).toMatchObject({
      stats: { executions: 2, successRate: 0.5 },
      reportedWrong: "No tax",
    });

    for (const _ of [1, 2]) await session.feedback(id, { correct: true });
    expect(await cost(ann)).toMatchObject({
      stats: { executions: 2, successRate: 1 },
      reportedWrong: undefined,
    });
  });

  it("leaves no failures behind when people change their minds", async () => {
    const { agent, cost } = await setUp();
    for (const subject of ["ann", "bob", "cat"]) {
      const session = await agent.session({ tenant: "acme", subject });
      const { executionId } = await session.runSkill("cost", {});
      for (const correct of [false, true, false, true, false, true])
        await session.feedback(executionId, { correct });
    }
    for (const caller of [ann, admin])
      expect(await cost(caller)).toMatchObject({ health: "ok", trustLevel: "trusted" });
  });

  it("demotes the skill for whoever gave it, and for nobody else", async () => {
    const { session, run, cost } = await setUp();
    const ids = [await run(), await run(), await run(), await run(), await run()];
    for (const id of ids) await session.feedback(id, WRONG);
    expect(await cost(ann)).toMatchObject({ health: "failing", trustLevel: "untrusted", reportedWrong: "" });
    expect(await cost(bob)).toMatchObject({ health: "ok", trustLevel: "trusted", reportedWrong: undefined });
  });

  it("goes to the version that ran, and not to one that has taken its name", async () => {
    const { session, library, run, cost } = await setUp();
    const id = await run();
    await library.save({ name: "cost", description: "Cost", code: "return 2;" });
    expect((await session.feedback(id, WRONG)).skills).toEqual([{ name: "cost", version: 1 }]);
    expect((await cost(ann)).reportedWrong).toBeUndefined();
    library.setReviewed([{ name: "cost", description: "Cost", code: "return 3;" }]);
    expect((await session.feedback(id, WRONG)).skills).toEqual([]);
  });
});

describe("feedback on a script", () => {
  it("counts once against each skill that it called itself", async () => {
    const { session, library, runScript } = await setUp([
      script("return [await skill_outer({}), await skill_outer({})];"),
      "Done.",
    ]);
    await library.save({
      name: "outer",
      description: "Outer",
      code: "return skill_cost(input);",
      dependsOn: ["cost"],
    });
    expect((await session.feedback(await runScript(), WRONG)).skills).toEqual([
      { name: "outer", version: 1 },
    ]);
    expect(await library.loadIndex()).toMatchObject([
      { name: "cost", stats: { executions: 2, successRate: 1 } },
      { name: "outer", stats: { executions: 2, successRate: 0.5 } },
    ]);
  });

  it("goes to the version that was saved from it", async () => {
    const saveAs = { name: "double", description: "Doubles a price" };
    const code = "return 2 * (await external_price({ sku: input.sku })).price;";
    const { session, runScript } = await setUp([script(code, { input: { sku: "abc" }, saveAs }), "Done."]);
    await session.feedback(await runScript(), { correct: false, note: "Triple it" });
    expect((await session.getSkill("double")).reportedWrong).toBe("Triple it");
  });

  it("affects nothing if it has no skill", async () => {
    const { session, runScript } = await setUp([script("return 1;"), "Done."]);
    expect(await session.feedback(await runScript(), WRONG)).toEqual({ skills: [] });
  });
});

it("over HTTP, is taken from the execution's owner alone, and can be read back", async () => {
  const { app, run, library } = await setUp();
  const path = `/api/executions/${await run()}/feedback`;
  const give = (body, Who = "ann") => app.request(path, post(body, { Who }));
  const read = (Who) => app.request(path, { headers: { Who } });
  for (const who of ["bob", "admin", "eve"])
    for (const response of [give(WRONG, who), read(who)])
      expect(await refusal(response)).toBe("404 ExecutionNotFound");
  for (const body of [{}, { correct: "false" }, { ...WRONG, note: 1 }, { ...WRONG, note: "x".repeat(1001) }])
    expect(await refusal(give(body))).toBe("400 InvalidInputError");
  expect(await library.feedbackOn("cost")).toEqual([]);

  const feedback = { correct: false, note: "x".repeat(1000) };
  const given = await (await give(feedback)).json();
  expect(given).toEqual({ skills: [{ name: "cost", version: 1 }], feedback });
  expect(await (await read("ann")).json()).toEqual(given);
});
