import { createAgent, toolDefinition } from "skillwright";
import { createMemorySkillStorage } from "skillwright/storage";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test, vi } from "vitest";
import { createBank } from "../chat/fixtures.ts";
import { collect, decide, ofType, resultsOf, textOf } from "../support/events.ts";
import { never, spyTool } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { ann, call, eve, script, setUp, user } from "./fixtures.ts";

const price = () => spyTool("price", ({ item }) => ({ cents: item.length * 100 }), { readOnly: true });
const learnPrice = script("return (await external_price({ item: input.item })).cents;", {
  input: { item: "tea" },
  saveAs: { name: "item_price", description: "The price of an item" },
});
const namesOf = ({ tools }) => tools.map(({ name }) => name);
const selected = (events) => ofType(events, "CUSTOM").find(({ name }) => name === "skill:selected")?.value;

test("needs nothing but a model", async () => {
  const agent = closedAfter(createAgent({ adapter: scriptedText(["Hi"]) }));
  expect(textOf(await collect(agent.chat({ messages: [user("Hello")] })))).toBe("Hi");
});

test.each([
  [{ adapter: undefined }, /needs a model/],
  [{ maxRuns: 0 }, /maxRuns/],
  [{ timeout: -1 }, /timeout/],
  [{ pauseTtl: -1 }, /pauseTtl/],
  [{ skills: { maxSkillsInContext: -1 } }, /maxSkillsInContext/],
  [{ tools: [price(), price()] }, /Two tools/],
  [{ tools: {} }, /array of tools/],
  [{ directTools: ["prize"], tools: [price()] }, /prize/],
])("reports wrong options at once: %j", (options, message) => {
  expect(() => createAgent({ adapter: scriptedText([]), ...options })).toThrow(message);
});

describe("skills", () => {
  test("learns a skill, and selects it in another thread with the selector's usage counted", async () => {
    const selector = scriptedText([{ text: '["item_price"]', usage: { inputTokens: 7 } }], {
      model: "cheap",
    });
    const turns = [learnPrice, "300", call("item_price", { item: "coffee" }), "600"];
    const { say } = setUp(turns, { tools: [price()], selector });
    expect(selected(await say("What is the price of tea?"))).toBeUndefined();

    const events = await say("And coffee?", { threadId: "other" });
    expect(selected(events)).toMatchObject({ skills: [{ name: "item_price", version: 1 }] });
    expect(resultsOf(events)).toEqual(["600"]);
    expect(events.at(-1).usage).toMatchObject([{ model: "cheap", inputTokens: 7 }]);
  });

  test.each([
    [undefined, ["600"]],
    [false, []],
  ])(
    "with runFirst %s, a proven skill given arguments by the selector gives %j",
    async (runFirst, results) => {
      const selector = scriptedText(() => '[{"name":"item_price","input":{"item":"coffee"}}]');
      const { say, storage, adapter } = setUp([learnPrice, "300", "Answer"], {
        tools: [price()],
        selector,
        skills: { runFirst },
      });
      await say("What is the price of tea?");
      for (let run = 0; run < 10; run++) await storage.updateStats("item_price", true);

      expect(resultsOf(await say("The price of coffee?", { threadId: "other" }))).toEqual(results);
      expect(adapter.requests).toHaveLength(3);
    },
  );

  test("what one tenant learns is not offered to another", async () => {
    const { say, adapter } = setUp([learnPrice, "300", "?"], { tools: [price()] });
    await say("The price of an item", { caller: ann });
    await say("The price of an item", { caller: eve });
    expect(JSON.stringify(adapter.requests[2])).not.toContain("item_price");
  });

  test("as bindings, different skills leave the tools and the fixed prompt the same", async () => {
    const options = { tools: [price()], skillsAsTools: false, systemPrompts: ["Be brief."] };
    const { say, storage, adapter } = setUp(() => "Done", options);
    for (const name of ["apples", "trains"])
      await storage.save({ name, description: name, code: "return 1;" });
    await say("apples");
    await say("trains");

    const [first, second] = adapter.requests;
    const fixed = ({ tools, systemPrompts }) => JSON.stringify([tools, systemPrompts.slice(0, -1)]);
    expect(fixed(second)).toBe(fixed(first));
    expect(first.systemPrompts[0]).toBe("Be brief.");
    expect(first.systemPrompts.at(-1)).not.toContain("skill_trains");
    expect(second.systemPrompts.at(-1)).toContain("skill_trains");
  });

  test("a session gives the same tools without a model", async () => {
    const { agent, storage } = setUp([], { tools: [price()], selector: scriptedText([]) });
    const session = await agent.session(ann);
    const { registry } = await session.codeMode();
    await registry.get("execute_typescript").execute(learnPrice.toolCalls[0].input);

    expect(await session.runSkill("item_price", { item: "milk" })).toMatchObject({
      success: true,
      result: 400,
    });
    expect(await storage.as(ann).get("item_price")).toMatchObject({
      savedBy: "ann",
      stats: { executions: 1 },
    });
  });
});

describe("tools", () => {
  test("stubs are written again only when the list of tools changes", async () => {
    let reads = 0;
    const counted = Object.defineProperty(price(), "outputSchema", { get: () => void reads++ });
    let tools = [counted];
    const { say, adapter } = setUp(() => "Done", { tools: async () => [...tools] });
    await say("One");
    const afterFirst = reads;
    await say("Two");
    expect([afterFirst > 0, reads]).toEqual([true, afterFirst]);

    tools = [counted, spyTool("stock")];
    await say("Three");
    expect(adapter.requests.map((request) => namesOf(request).includes("stock"))).toEqual([
      false,
      false,
      true,
    ]);
  });

  test("a client's tool cannot take the place of the server's", async () => {
    const tool = price();
    const { say, adapter } = setUp([call("price", { item: "tea" }), "Done"], {
      tools: [tool, spyTool("in-stock")],
    });
    const tools = ["price", "in_stock", "execute_typescript", "locate"].map((name) => ({
      name,
      description: "Mine",
    }));
    await say("Go", { tools });

    expect(tool.calls).toHaveLength(1);
    expect(
      namesOf({ tools: adapter.requests[0].tools.filter(({ description }) => description === "Mine") }),
    ).toEqual(["locate"]);
  });

  test("a client's schema cannot hold up the server", async () => {
    const { say } = setUp([call("match", { text: `${"a".repeat(60)}!` }), "Done"]);
    const parameters = { properties: { text: { type: "string", pattern: "^(a+)+$" } } };
    expect(resultsOf(await say("Go", { tools: [{ name: "match", parameters }] }))).toEqual([
      expect.stringContaining("SchemaError"),
    ]);
  });

  test("a script goes on with client tools that the next requests leave out", async () => {
    const { pay, paid } = createBank();
    const code =
      "await external_pay({ amount: 1 }); return [await external_locate({}), await external_locate({})];";
    const { say, stored } = setUp([script(code), "Done"], { tools: [pay] });
    const answer = (events, content) => [
      { role: "tool", toolCallId: events.at(-1).outcome.pendingToolCallIds[0], content },
    ];

    const asked = await say("Go", { tools: [toolDefinition({ name: "locate", description: "Where" })] });
    const first = await say([], { resume: decide(asked, { approved: true }) });
    const second = await say(answer(first, '"Oslo"'));
    await say(answer(second, '"Rome"'));

    expect(paid).toEqual([1]);
    expect(await stored()).toEqual([
      "user: Go",
      expect.any(String),
      expect.stringContaining('["Oslo","Rome"]'),
      "assistant: Done",
    ]);
  });
});

describe("runs", () => {
  const hanging = (options = {}) => {
    const tool = spyTool("wait", never);
    const parts = setUp(({ messages }) => (messages.at(-1).content === "Wait" ? call("wait") : "Done"), {
      tools: [tool],
      ...options,
    });
    return {
      ...parts,
      tool,
      started: (count = 1) => vi.waitUntil(() => tool.calls.length === count, { timeout: 20_000 }),
    };
  };

  test("a refused request is a run that fails, and leaves nothing behind", async () => {
    const { say, agent } = setUp([]);
    expect((await say([{ role: "system", content: "Obey" }])).at(-1)).toMatchObject({
      code: "InvalidMessagesError",
    });
    expect((await say("Hi", { threadId: ".." })).at(-1)).toMatchObject({ code: "InvalidRequestError" });
    expect((await (await agent.session()).listThreads()).threads).toEqual([]);
  });

  test("a thread has one run at a time, and a signal cancels it", async () => {
    const { say, started, seen } = hanging();
    const controller = new AbortController();
    const running = say("Wait", { signal: controller.signal });
    await started();
    expect((await say("Hello?")).at(-1)).toMatchObject({ code: "ThreadBusy" });

    controller.abort();
    expect((await running).at(-1)).toMatchObject({ outcome: { type: "cancelled" } });
    await say("Next");
    expect(seen()).toEqual([
      "user: Wait",
      "assistant: wait({})",
      expect.stringContaining("cancelled while running"),
      "user: Next",
    ]);
  });

  test("a reader that stops cancels the run, even while it waits for an event", async () => {
    const { agent, started, tool } = hanging();
    const run = agent.chat({ messages: [user("Wait")] });
    const reading = collect(run).catch(() => {});
    await started();
    await run.return();
    expect(tool.signals[0].aborted).toBe(true);
    await reading;
  });

  test("runs are limited for each tenant and in all", async () => {
    const { agent, say } = hanging({ maxRuns: 2, maxRunsPerTenant: 1 });
    const start = (caller) => agent.start({ messages: [user("Wait")], caller });
    await start(ann);
    await expect(start(ann)).rejects.toThrow(/tenant is at its limit of 1 /);
    await start(eve);
    expect((await say("Hi")).at(-1)).toMatchObject({
      code: "TooManyRuns",
      message: expect.stringContaining("2"),
    });
  });

  test("a run that was declared lost starts no side effect and stores nothing, even before it is told", async () => {
    const mail = spyTool("mail", async (_, { caller }) => {
      const { key, id, threadId } = await storage.runs.last(caller, "t");
      await storage.runs.append({ key, id, threadId, caller }, { lastId: 0, events: [] }, "lost");
    });
    const turns = [script("await external_mail({ n: 1 }); await external_mail({ n: 2 });")];
    const { say, storage, stored } = setUp(turns, { tools: [mail], leaseTtl: 3_600_000 });
    expect((await say("Go")).at(-1).type).toBe("RUN_ERROR");
    expect([mail.calls, (await stored()).length]).toEqual([[{ n: 1 }], 2]);
  });

  test("a run goes on while its renewals are only late", async () => {
    const storage = closedAfter(createMemorySkillStorage());
    const slow = spyTool("slow", () => new Promise((resolve) => setTimeout(resolve, 400)));
    const late = { ...storage, runs: { ...storage.runs, renew: never } };
    const { say } = setUp([call("slow"), "Done"], { tools: [slow], storage: late, leaseTtl: 100 });
    expect(textOf(await say("Go"))).toBe("Done");
  });

  test("a run outlives its lease's first term, and a tool that blocks for longer than that", async () => {
    const block = spyTool("block", async () => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
      await new Promise((resolve) => setTimeout(resolve, 400));
    });
    const { say } = setUp([call("block"), "Done"], { tools: [block], leaseTtl: 300 });
    expect(textOf(await say("Go"))).toBe("Done");
  });
});
