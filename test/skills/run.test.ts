import { setImmediate } from "node:timers/promises";
import {
  chat,
  createAlwaysTrustedStrategy,
  createCodeMode,
  createCustomTrustStrategy,
  createDefaultTrustStrategy,
  createQuickJSIsolateDriver,
  createSkillManagementTools,
  createToolRegistry,
  skillsToBindings,
  skillsToTools,
  type ToolRegistry,
} from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test, vi } from "vitest";
import * as z from "zod";
import { skippableClock } from "../support/clock.ts";
import { collect, decide, interruptsOf, rebuild, resultsOf } from "../support/events.ts";
import { deferred, never, spyTool } from "../support/scripts.ts";
import {
  count,
  createShop,
  draft,
  newStorage,
  OUTAGE,
  openRequest,
  REFUND,
  TOTAL,
  user,
} from "./fixtures.ts";

async function withSkill(code: string, { shop = createShop(), config = {}, skills = {}, fields = {} } = {}) {
  const storage = newStorage();
  await storage.save(draft("order", { code, ...fields }));
  const options = { config: { tools: shop.tools, debug: false, ...config }, skills, ask: "order" };
  const stats = async (name = "order") => (await storage.get(name))?.stats;
  return { storage, shop, stats, options, ...(await openRequest(storage, options)) };
}

const TIME_LIMIT = 60_000;
let poolCount = 0;

/** A skill that loops if its input has `spin`, and otherwise calls a tool that hangs. `dawdle` takes 60% of the limit. */
async function withEndlessSkill() {
  const skip = skippableClock();
  let begun = deferred();
  const tools = [
    spyTool("begin", () => begun.resolve(), { readOnly: true }),
    spyTool("hang", () => begun.resolve() ?? never(), { readOnly: true }),
    spyTool("dawdle", async () => void (await skip(0.6 * TIME_LIMIT)), { readOnly: true }),
  ];
  const code = "await (input.spin ? external_begin() : external_hang());\nfor (;;) {}";
  // A pool of its own, so that no other test meets a process whose timers ran on this clock.
  const driver = createQuickJSIsolateDriver({ maxQueued: ++poolCount });

  /** Skips this share of the time limit once the skill is under way. */
  async function timedOut(running, share = 1) {
    running.catch(() => {});
    await begun.promise;
    begun = deferred();
    await setImmediate();
    await skip(share * TIME_LIMIT);
    return running;
  }
  return { ...(await withSkill(code, { config: { tools, driver, timeout: TIME_LIMIT } })), skip, timedOut };
}

/** Has a scripted model call a tool, and gives a way to answer the approval that the call asks for. */
async function pauseOn(toolRegistry: ToolRegistry, name: string, input: unknown) {
  const adapter = scriptedText([{ toolCalls: [{ name, input }] }, "Done"]);
  const events = await collect(chat({ adapter, toolRegistry, messages: [user("order")] }));
  const messages = await rebuild([user("order")], events);
  expect(interruptsOf(events)).toHaveLength(1);
  const answer = async (approved: boolean, registry = toolRegistry) =>
    resultsOf(
      await collect(
        chat({ adapter, toolRegistry: registry, messages, resume: decide(events, { approved }) }),
      ),
    );
  return { messages, answer };
}

const NEVER_RUN = { executions: 0, successRate: 0 };

describe("counting", () => {
  test("counts a tool call, a script's call and a nested call alike", async () => {
    const { storage, shop, stats, call, run } = await withSkill(TOTAL);
    await storage.save(draft("outer", { code: "return skill_order(input)" }));
    const skills = await storage.loadAll();
    const [asTool] = skillsToTools({ skills, storage, tools: shop.tools });
    const bindings = skillsToBindings({ skills, storage, tools: shop.tools });
    const { tool } = createCodeMode({ tools: shop.tools, getSkillBindings: () => bindings });
    const input = { id: "A" };
    expect([
      await call("order", input),
      (await run("return skill_outer(input)", input)).result,
      await asTool.execute(input),
      await bindings.skill_order.execute(input),
      (await tool.execute({ typescriptCode: "return skill_order(input)", input })).result,
    ]).toEqual([10, 10, 10, 10, 10]);
    expect([await stats(), await stats("outer")]).toMatchObject([{ executions: 5 }, { executions: 1 }]);
  });

  test("a script loads only the skills that it calls", async () => {
    const storage = newStorage();
    for (const name of ["a", "b"]) await storage.save(draft(name));
    const watched = { ...storage, get: vi.fn(storage.get), loadAll: vi.fn(), loadIndex: vi.fn() };
    expect((await (await openRequest(watched)).run("return skill_b()")).result).toBe("b");
    expect(new Set(watched.get.mock.calls.flat())).toEqual(new Set(["b"]));
    expect([watched.loadAll.mock.calls, watched.loadIndex.mock.calls]).toEqual([[], []]);
  });

  test("an outage, a cancellation and invalid input leave trust as it is", async () => {
    const inputSchema = { type: "object", properties: { id: { type: "string", pattern: "^[A-Z]" } } };
    const { shop, stats, call } = await withSkill(TOTAL, { fields: { inputSchema } });
    shop.fault = OUTAGE;
    for (let n = 0; n < 3; n++)
      await expect(call("order", { id: "A" })).rejects.toMatchObject({ kind: "unavailable" });
    await expect(call("order", { id: "a" })).rejects.toThrow(/id: .*pattern/);
    await expect(call("order", { id: "A" }, { signal: AbortSignal.abort() })).rejects.toMatchObject({
      kind: "cancelled",
    });
    expect(await stats()).toEqual(NEVER_RUN);
  });

  test("a tool that hangs is not the skill's failure, and an endless loop is", async () => {
    const { stats, call, timedOut } = await withEndlessSkill();
    await expect(timedOut(call("order", {}))).rejects.toMatchObject({ name: "TimeoutError" });
    expect(await stats()).toEqual(NEVER_RUN);
    await expect(timedOut(call("order", { spin: true }))).rejects.toMatchObject({ name: "TimeoutError" });
    expect(await stats()).toEqual({ executions: 1, successRate: 0 });
  });

  test("the same holds for a skill that a script calls, at any depth", async () => {
    const { storage, stats, run, timedOut } = await withEndlessSkill();
    await storage.save(draft("order_outer", { code: "return skill_order(input)" }));
    const both = () => Promise.all([stats(), stats("order_outer")]);
    expect((await timedOut(run("return skill_order_outer({})"))).error.name).toBe("TimeoutError");
    expect(await both()).toEqual([NEVER_RUN, NEVER_RUN]);
    expect((await timedOut(run("return skill_order_outer({ spin: true })"))).error.name).toBe("TimeoutError");
    expect(await both()).toEqual(Array(2).fill({ executions: 1, successRate: 0 }));
  });

  test("a skill that calls a tool without end fails", async () => {
    const { stats, run } = await withSkill("for (;;) await external_getOrder({ id: 'A' })", {
      config: { maxCalls: 20 },
    });
    expect((await run("return skill_order({})")).error.name).toBe("CallLimitError");
    expect(await stats()).toEqual({ executions: 1, successRate: 0 });
  });

  test("a skill that is called too late does not fail, however long its journal takes to write", async () => {
    const { storage, options, stats, skip, timedOut } = await withEndlessSkill();
    const slowStorage = {
      ...storage,
      as: () => slowStorage,
      async writeJournal(journal, changed) {
        if (journal.skill && journal.endedAt) await skip(TIME_LIMIT);
        await storage.writeJournal(journal, changed);
      },
    };
    const { run } = await openRequest(slowStorage, options);
    const late = run("await external_dawdle(); return skill_order({ spin: true })");
    expect([(await timedOut(late, 0.4)).error.name, await stats()]).toEqual(["TimeoutError", NEVER_RUN]);
  });

  test("a caller that overspends is not the skill's failure", async () => {
    const { stats, run } = await withSkill(TOTAL, { config: { maxCalls: 3 } });
    const { error } = await run("for (;;) await skill_order({ id: 'A' })");
    expect([error.name, await stats()]).toEqual(["CallLimitError", { executions: 1, successRate: 1 }]);
  });

  test("a result that breaks the skill's schema is its failure", async () => {
    const { stats, call } = await withSkill(TOTAL, { fields: { outputSchema: { type: "string" } } });
    await expect(call("order", { id: "A" })).rejects.toMatchObject({ name: "InvalidOutputError" });
    expect(await stats()).toEqual({ executions: 1, successRate: 0 });
  });

  test("a run that cannot be counted still gives its result", async () => {
    const { storage, options } = await withSkill(TOTAL);
    const { call } = await openRequest(
      { ...storage, updateStats: () => Promise.reject(new Error("away")) },
      options,
    );
    expect(await call("order", { id: "A" })).toBe(10);
  });

  test("a call counts for the tenant that made it", async () => {
    const { storage, stats, options } = await withSkill(TOTAL);
    const caller = { tenant: "acme", subject: "ann" };
    storage.setReviewed([draft("order", { code: TOTAL })]);
    await (await openRequest(storage, options)).call("order", { id: "A" }, { caller });
    expect([await stats(), await storage.as(caller).outcomes("order")]).toMatchObject([
      NEVER_RUN,
      [{ subject: "ann" }],
    ]);
  });
});

describe("failing", () => {
  test("gives the model the error, the calls made and the way to repair it", async () => {
    const { call } = await withSkill(`${REFUND.replace("return", "await")}\nreturn input.x.y;`);
    const { message } = await call("order", { id: "A" }).catch((error) => error);
    expect(message).toMatch(
      /order failed at line 3.*external_pay\(\{"amount":10\}\): done.*external_getOrder.*get_skill/s,
    );
  });

  test("demotes a trusted skill within five runs, flags its callers, and stops offering it", async () => {
    const fields = { trustLevel: "trusted", stats: { executions: 5000, successRate: 1 } };
    const { storage, shop, options, call, learn } = await withSkill(TOTAL, { fields });
    await learn("outer", "return skill_order(input)", { id: "A" });
    shop.fault = new Error("The format has changed");
    for (let n = 0; n < 5; n++) await expect(call("order", { id: "A" })).rejects.toThrow(/format/);

    expect(await call("get_skill", { name: "order" })).toMatchObject({
      trustLevel: "untrusted",
      health: "failing",
    });
    expect(await call("get_skill", { name: "outer" })).toMatchObject({ flagged: ["order"] });
    const next = await openRequest(storage, { ...options, adapter: scriptedText(['["order"]']) });
    expect(next.registry.get("order")).toBeUndefined();
  });

  test("a calls b calls a is a depth error, counted once", async () => {
    const { storage, stats, options } = await withSkill("return skill_b()");
    await storage.save(draft("b", { code: "return skill_order()" }));
    const { call } = await openRequest(storage, options);
    await expect(call("order")).rejects.toMatchObject({ name: "DepthLimitError" });
    expect([await stats(), await stats("b")]).toEqual([{ executions: 1, successRate: 0 }, NEVER_RUN]);
  });

  test("a removed skill no longer runs from a tool made earlier, and one never saved does", async () => {
    const { storage } = await withSkill("return 1");
    const [removed, unsaved] = skillsToTools({
      skills: [...(await storage.loadAll()), draft("loose") as never],
      storage,
    });
    await storage.delete("order");
    await expect(removed.execute({})).rejects.toMatchObject({ name: "SkillNotFound" });
    expect(await unsaved.execute({})).toBe("loose");
  });

  test("search_skills inside a script says where to call it", async () => {
    const { run } = await withSkill(TOTAL);
    expect((await run("return search_skills({ query: 'x' })")).error.message).toMatch(
      /as a tool, outside the script/,
    );
  });
});

describe("going stale", () => {
  const renamed = (shop: ReturnType<typeof createShop>) => ({
    ...shop.getOrder,
    inputSchema: z.object({ orderId: z.string() }),
  });

  test("a renamed field stops the skills that use it before they run, until one is repaired", async () => {
    const [storage, shop] = [newStorage(), createShop()];
    const before = await openRequest(storage, { config: { tools: shop.tools } });
    await before.learn("total", TOTAL, { id: "A" });
    await before.learn("outer", "return 1 + await skill_total(input)", { id: "A" });
    shop.reads.length = 0;

    const getOrder = { ...renamed(shop), execute: ({ orderId }) => shop.getOrder.execute({ id: orderId }) };
    const after = await openRequest(storage, { config: { tools: [getOrder] }, ask: "total or outer" });
    expect(after.selectedSkills).toEqual([]);
    expect(after.systemPrompt).toMatch(/total is stale.*orderId is now required/);
    expect(await after.call("get_skill", { name: "outer" })).toMatchObject({
      stale: expect.stringMatching(/calls total/),
    });
    expect((await after.run("return skill_outer({ id: 'A' })")).error.name).toBe("SkillStale");
    expect(shop.reads).toEqual([]);
    expect(await before.call("total", { id: "A" })).toBe(10);

    await after.learn("total", TOTAL.replace("id:", "orderId:"), { id: "A" });
    expect((await after.run("return skill_outer({ id: 'A' })")).result).toBe(11);
  });

  test("a reviewed skill does not run on a skill that a model could change", async () => {
    const { storage, run } = await withSkill("return 1");
    storage.setReviewed([draft("outer", { code: "return skill_order()" })]);
    expect((await run("return skill_outer()")).error.message).toMatch(/stale.*skill_order is not reviewed/);
  });

  test("a skill saved by hand goes stale when its tool is gone, or has changed since its first success", async () => {
    const { storage, shop, call } = await withSkill(TOTAL);
    const runWith = (tools: never[]) =>
      storage.loadAll().then((skills) => skillsToTools({ skills, storage, tools })[0].execute({ id: "A" }));
    await expect(runWith([])).rejects.toThrow(/stale.*external_getOrder does not exist/);
    await call("order", { id: "A" });
    await expect(runWith([renamed(shop) as never])).rejects.toThrow(/stale.*orderId/);
  });
});

describe("approvals and the trust policy", () => {
  test("a skill pauses in mid-script, and goes on as the version it began as, counted once", async () => {
    const shop = createShop({ needsApproval: true });
    const { storage, options, registry } = await withSkill(REFUND, { shop });
    const { messages, answer } = await pauseOn(registry, "order", { id: "A" });
    await storage.save(draft("order", { code: "return 'changed'" }));

    const resumed = await openRequest(storage, { ...options, messages, adapter: scriptedText(["[]"]) });
    expect(await answer(true, resumed.registry)).toEqual(['{"receipt":1}']);
    expect([shop.reads, shop.payments]).toEqual([["A"], [{ amount: 10 }]]);
    expect(await storage.outcomes("order")).toMatchObject([{ version: 1, success: true }]);
  });

  test("a denial is not the skill's failure", async () => {
    const { stats, registry } = await withSkill(REFUND, { shop: createShop({ needsApproval: true }) });
    const { answer } = await pauseOn(registry, "execute_typescript", {
      typescriptCode: "return skill_order({ id: 'A' })",
    });
    expect(await answer(false)).toEqual([expect.stringContaining("denied")]);
    expect(await stats()).toEqual(NEVER_RUN);
  });

  test("a skill below the policy's level needs approval until it has earned that level", async () => {
    const { storage, registry, call, run } = await withSkill(TOTAL, {
      skills: { policy: { minLevel: "provisional" } },
    });
    await expect(call("order", { id: "A" })).rejects.toMatchObject({ name: "ApprovalRequired" });
    expect((await run("return skill_order({ id: 'A' })")).error.name).toBe("ApprovalRequired");
    expect(await (await pauseOn(registry, "order", { id: "A" })).answer(true)).toEqual(["10"]);
    await count(storage, "order", "1".repeat(9));
    expect(await call("order", { id: "A" })).toBe(10);
  });

  test("or is neither offered nor run", async () => {
    const { selectedSkills, run, call } = await withSkill(TOTAL, {
      skills: { policy: { minLevel: "trusted", below: "refuse" } },
    });
    expect([selectedSkills, await call("search_skills", { query: "order" })]).toEqual([[], []]);
    expect((await run("return skill_order({ id: 'A' })")).error.name).toBe("SkillNotTrusted");
  });
});

describe("trust strategies", () => {
  test.each([
    [9, 1, "untrusted"],
    [10, 0.89, "untrusted"],
    [10, 0.9, "provisional"],
    [100, 0.94, "provisional"],
    [100, 0.95, "trusted"],
  ])("by default, %i runs at %d are %s", (executions, successRate, level) => {
    expect(createDefaultTrustStrategy().calculateTrustLevel("untrusted", { executions, successRate })).toBe(
      level,
    );
  });

  test("the one given with the tools decides, and a mistaken one is refused", async () => {
    const trustStrategy = createCustomTrustStrategy({ trustedThreshold: { executions: 1, successRate: 1 } });
    const { storage, call } = await withSkill("return 1", { skills: { trustStrategy } });
    await call("order");
    expect((await storage.get("order"))?.trustLevel).toBe("trusted");
    expect(() => createCustomTrustStrategy({ trustedThreshold: { executions: 1, successRate: 95 } })).toThrow(
      /0 to 1/,
    );
  });

  test("an always-trusted skill keeps its level, but is still withdrawn when it keeps failing", async () => {
    const storage = newStorage({ trustStrategy: createAlwaysTrustedStrategy() });
    const registry = createToolRegistry();
    const [, , register] = createSkillManagementTools({ storage, registry, config: { tools: [] } });
    await register.execute({ name: "a", description: "A", code: "throw new Error('no')" });
    for (let n = 0; n < 5; n++) await expect(registry.get("a")?.execute?.({})).rejects.toThrow(/no/);
    expect(await storage.get("a")).toMatchObject({ trustLevel: "trusted", health: "failing" });
  });
});
