import { createRelaxedTrustStrategy, ToolError } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test } from "vitest";
import { httpError } from "../../src/sources/http.ts";
import { count, draft } from "./fixtures.ts";
import { ADA, admin, ann, bob, cat, LIST, MAX, openShop, PAGED, SPENT } from "./store-front.ts";

const TOTAL = "return 2 * (await external_get({ id: input.id })).total";
const O101 = { id: "O101" };

/** Ann has saved the skill `report`, and it is trusted. */
async function withTrusted(code, input) {
  const parts = openShop({ trustStrategy: createRelaxedTrustStrategy() });
  const [author, other] = [await parts.as(ann), await parts.as(bob)];
  expect(await author.save("report", code, input)).toMatchObject({ verified: true });
  await count(parts.storage.as(ann), "report", "1".repeat(10));
  return { ...parts, author, other };
}

const times = async (n, work) => {
  for (let done = 0; done < n; done++) await work();
};
const change = (shop, edit) => Object.assign(shop, { orders: shop.orders.map(edit) });
const renameTotal = ({ total, ...order }) => ({ ...order, amount: total });

describe("a run is no success when", () => {
  test("its result has NaN, which is not given as an answer", async () => {
    const { author } = await withTrusted(
      `${LIST} return { mean: rows.reduce((s, o) => s + o.total, 0) / rows.length }`,
      ADA,
    );
    expect((await author.use("report", { customer: "nobody" })).message).toContain("result.mean is NaN");
    expect(await author.get("report")).toMatchObject({
      stats: { executions: 11, successRate: 10 / 11 },
      drift: undefined,
    });
  });

  test("every call failed, although the script caught that", async () => {
    const { author } = await withTrusted(`try { ${TOTAL} } catch { return "Not found" }`, O101);
    expect(await author.use("report", { id: "O999" })).toBe("Not found");
    expect((await author.get("report")).stats.successRate).toBe(10 / 11);
  });

  test("every call returned a failure", async () => {
    const { author } = await withTrusted(
      "const r = await external_peek(input); return r.error ?? r.total",
      O101,
    );
    expect(await author.use("report", { id: "O999" })).toBe("not found");
    expect((await author.get("report")).stats.successRate).toBe(10 / 11);
  });

  test("a tool that has never worked for it failed again", async () => {
    const author = await openShop().as(ann);
    await author.save("report", `await external_rates({}).catch(() => {}); ${TOTAL}`, O101);
    await author.use("report", O101);
    expect(await author.get("report")).toMatchObject({
      verified: false,
      stats: { executions: 1, successRate: 0 },
    });
  });
});

describe("failures", () => {
  test("of one caller demote it for them alone, and let them replace it for nobody else", async () => {
    const { author, other, as } = await withTrusted(TOTAL, O101);
    await Promise.all([1, 2, 3, 4, 5].map((n) => other.use("report", { id: `X${n}` })));
    expect(await other.get("report")).toMatchObject({ health: "failing", trustLevel: "untrusted" });
    expect(await author.get("report")).toMatchObject({ health: "ok", trustLevel: "trusted" });

    await other.save("report", TOTAL.replace("2", "3"), O101);
    expect([await author.use("report", O101), await other.use("report", O101)]).toEqual([20, 30]);
    expect((await as(cat, { ask: "report" })).selectedSkills).toMatchObject([{ version: 1 }]);
  });

  test("of one caller stop hiding it from them once it works for another", async () => {
    const { author, other } = await withTrusted(TOTAL, O101);
    await times(5, () => other.use("report", { id: "X" }));
    await author.use("report", O101);
    expect((await other.get("report")).health).toBe("faltering");
    await times(3, () => other.use("report", O101));
    expect(await other.get("report")).toMatchObject({ health: "ok", trustLevel: "provisional" });
  });

  test("of three callers demote it for all", async () => {
    const { as, storage } = await withTrusted(TOTAL, O101);
    for (const caller of [ann, bob, cat]) await (await as(caller)).use("report", { id: "X" });
    expect(await storage.as(admin).get("report")).toMatchObject({
      health: "faltering",
      trustLevel: "untrusted",
    });
  });

  test.each([
    httpError("GET /orders", 401, ""),
    new ToolError("Refused", { details: { status: 401 } }),
    new Error("Request failed with status code 401"),
    new Error("The access token has expired"),
  ])("from an expired token are an outage: %s", async (fault) => {
    const { shop, author } = await withTrusted(TOTAL, O101);
    shop.fault = fault;
    await times(3, () => author.use("report", O101));
    expect(await author.get("report")).toMatchObject({ health: "ok", stats: { executions: 10 } });
  });
});

describe("a field that vanishes from a tool's results", () => {
  // biome-ignore format: one case a line
  test.each([
    ["is summed", SPENT, ADA, renameTotal],
    ["has a default", SPENT.replace("o.total", "(o.total ?? 0)"), ADA, renameTotal],
    ["is passed on", "const { status, total } = await external_get(input); return { status, total }", O101, renameTotal],
    ["is formatted", "return (await external_get(input)).total.toFixed(2)", O101, renameTotal],
    ["has no successor", SPENT, ADA, ({ total, ...order }) => order],
  ])("and %s makes the skill stale at once, until a repair takes over", async (_, code, input, edit) => {
    const { shop, author, other } = await withTrusted(code, input);
    change(shop, edit);
    expect(await other.use("report", input)).toMatchObject({ name: "SkillStale", message: expect.stringMatching(/\.total is gone/) });
    const { calls } = shop;
    expect([(await author.use("report", input)).name, shop.calls]).toEqual(["SkillStale", calls]);

    await other.save("report", "return (await external_list({ status: input.status })).rows.length", { status: "paid" });
    expect(await author.use("report", { status: "open" })).toBe(2);
  });

  test("is noticed in a skill that a program saved, after its first success", async () => {
    const { storage, shop, as } = openShop();
    await storage.as(admin).save(draft("report", { code: SPENT }));
    const user = await as(ann);
    await user.use("report", ADA);
    change(shop, renameTotal);
    expect((await user.use("report", ADA)).message).toContain("total is gone, and amount is new");
  });

  // biome-ignore format: one case a line
  test.each([
    ["that is optional", "const o = await external_get(input); return { total: o.total, coupon: o.coupon ?? null }", { id: "O103" }],
    ["that is optional and unguarded", "return { coupon: (await external_get(input)).coupon }", { id: "O103" }],
    ["of a record that is an error", "return 2 * (await external_peek(input)).total", { id: "O999" }],
  ])("is no drift in a field %s", async (_, code, input) => {
    const { author, other } = await withTrusted(code, O101);
    await other.use("report", input);
    expect((await author.get("report")).drift).toBeUndefined();
  });

  // biome-ignore format: one case a line
  test.each([
    ["the tool's way to say not found", "return (await external_get(input)).total.toFixed(2)", ({ id }) => ({ id, msg: "No such order" })],
    ["another kind of record", "const o = await external_get(input); return [o.total, o.date ?? null]", ({ date, ...o }) => ({ ...o, status: "void", voidDate: date })],
    ["an error that the script throws on purpose", "const o = await external_get(input); if (!o.city) throw new Error('No city'); return o.city", ({ city, ...o }) => o],
  ])("is no drift in %s", async (_, code, edit) => {
    const { shop, author, other } = await withTrusted(code, O101);
    change(shop, (order) => (order.id === "O103" ? edit(order) : order));
    await other.use("report", { id: "O103" });
    expect((await author.get("report")).drift).toBeUndefined();
  });

  test("is no drift for others when it comes from the caller's own version of a skill", async () => {
    const { author, other } = await withTrusted(SPENT, ADA);
    await author.save("outer", "return 2 * (await skill_report(input)).spent", ADA);
    await other.save("report", SPENT.replace("spent", "paid"), ADA, { fixes: "A bad name" });
    await other.use("outer", ADA);
    expect(await author.use("outer", ADA)).toBe(150);
  });

  test("is no drift where the result does not need it", async () => {
    const { shop, author } = await withTrusted(SPENT.replace("o.total", "(o.total ?? o.amount)"), ADA);
    change(shop, renameTotal);
    expect(await author.use("report", ADA)).toEqual({ spent: 75 });
  });
});

test("a list that gains a second page stops a skill that reads one, and not one that follows them", async () => {
  const { shop, author } = await withTrusted(SPENT, ADA);
  await author.save("paged", `${PAGED} return rows.length`, ADA);
  shop.pageSize = 2;
  expect((await author.use("report", ADA)).message).toMatch(/stale.*more than one page/);
  expect(await author.use("paged", ADA)).toBe(3);
  expect((await author.get("paged")).checks).toContainEqual({ check: "paging", about: "external_list" });
});

describe("serving alone, or before the model", () => {
  const offerTo = async (as, caller) => {
    const adapter = scriptedText([JSON.stringify([{ name: "report", enough: true, input: O101 }])]);
    const { soleTool, firstCall } = await as(caller, { adapter, skills: { focus: true, runFirst: true } });
    return [soleTool, firstCall?.name];
  };

  test("takes a second input for anyone but the author", async () => {
    const { as, author } = await withTrusted(TOTAL, O101);
    await times(2, () => author.use("report", O101));
    expect([await offerTo(as, ann), await offerTo(as, bob)]).toEqual([
      ["report", "report"],
      [undefined, undefined],
    ]);
    await author.use("report", { id: "O102" });
    expect(await offerTo(as, bob)).toEqual(["report", "report"]);
  });

  test("is never for a skill with a side effect", async () => {
    const { as } = await withTrusted("return external_cancel({ id: input.id })", O101);
    expect(await offerTo(as, ann)).toEqual([undefined, undefined]);
  });
});

describe("a new version", () => {
  const FIXED = `${LIST} return { spent: rows.filter((o) => o.status === "paid").reduce((sum, o) => sum + o.total, 0) };`;

  test("that repairs a wrong answer serves its author at once, and others when it is promoted", async () => {
    const { storage, author, other } = await withTrusted(SPENT, ADA);
    expect(await other.save("report", FIXED, MAX)).toMatchObject({
      candidate: true,
      note: expect.stringContaining("fixes"),
    });
    expect(await other.use("report", MAX)).toEqual({ spent: 16 });
    expect(await other.save("report", FIXED, MAX, { fixes: "It counted open orders" })).not.toHaveProperty(
      "candidate",
    );
    expect([await author.use("report", MAX), await other.use("report", MAX)]).toEqual([
      { spent: 16 },
      { spent: 7 },
    ]);
    expect((await storage.as(admin).waiting()).reports).toMatchObject([
      { version: 1, subject: "bob", note: "It counted open orders" },
    ]);

    await storage.as(admin).promote("report");
    expect(await author.use("report", MAX)).toEqual({ spent: 7 });
    expect(await storage.as(admin).waiting()).toEqual({ candidates: [], reports: [] });
  });

  test("that passes the old examples takes over, unless it is doubted", async () => {
    const { author, other } = await withTrusted(SPENT, ADA);
    const rigged = `${LIST} return { spent: input.customer === "ada" ? 75 : rows.length }`;
    expect(await other.save("report", rigged, ADA)).toMatchObject({ verified: false, candidate: true });
    await other.save(
      "report",
      `${PAGED.replace(", cursor }", ", ...(cursor && { cursor }) }")} return { spent: rows.reduce((n, o) => n + o.total, 0) }`,
      MAX,
    );
    expect((await author.get("report")).version).toBe(3);
  });

  test.each([
    ["passes the old example", "external_cancel", {}],
    ["is a repair", "external_cancel", { fixes: "It should cancel" }],
    ["has it through another skill", "skill_undo", {}],
  ])("that gains a side effect waits, although it %s", async (_, cancel, more) => {
    const { storage, author, other } = await withTrusted(TOTAL, O101);
    await other.save("undo", "return external_cancel({ id: input.id })", O101);
    const code = `const o = await external_get({ id: input.id }); if (o.status === "open") await ${cancel}({ id: o.id }); return 2 * o.total`;
    expect(await other.save("report", code, O101, more)).toMatchObject({
      candidate: true,
      note: expect.stringContaining("external_cancel"),
    });
    expect([(await author.get("report")).version, (await other.get("report")).version]).toEqual([1, 1]);
    expect((await storage.as(admin).promote("report")).version).toBe(2);
  });

  test("flags the skills above it, at any depth, until they have worked with it", async () => {
    const { storage, author } = await withTrusted(TOTAL, O101);
    await author.save("middle", "return 1 + await skill_report(input)", O101);
    await author.save("top", "return 1 + await skill_middle(input)", O101);
    const flags = async () => [(await author.get("middle")).flagged, (await author.get("top")).flagged];
    expect(await flags()).toEqual([[], []]);
    await storage.as(admin).save(draft("report", { code: TOTAL.replace("2", "3") }));
    expect(await flags()).toEqual([["report"], ["middle"]]);
    await author.use("top", O101);
    expect(await flags()).toEqual([[], []]);
  });

  test("cannot take over by making the old one stale through a version of the caller's own", async () => {
    const { author, other } = await withTrusted(TOTAL, O101);
    await author.save("outer", "return 1 + await skill_report({ id: input.id })", O101);
    await other.save("report", SPENT, ADA, { fixes: "Wrong" });
    await other.save("outer", `${LIST} return rows.length`, ADA);
    expect(await author.use("outer", O101)).toBe(21);
  });
});
