import { describe, expect, test } from "vitest";
import { spyTool } from "../support/scripts.ts";
import { newStorage, openRequest } from "./fixtures.ts";

/** A skill that uses the shop, one that calls that skill, and one that needs neither. Then the shop goes down. */
async function withShopDown() {
  const shop = { name: "shop", error: undefined, owns: (name) => name.startsWith("shop_") };
  const price = { ...spyTool("shop_price", () => 7), source: { name: "shop" } };
  const storage = newStorage();
  const open = (tools, ask = "hello") => openRequest(storage, { config: { tools, sources: [shop] }, ask });
  const { learn } = await open([price]);
  await learn("price", "return external_shop_price({})");
  await learn("double_price", "return 2 * await skill_price({})");
  await learn("usual_price", "return 5");
  shop.error = new Error("Connection refused");
  return { shop, price, storage, open };
}

describe.each([
  ["that has listed its tools", (price) => [price]],
  ["that has never been reached", () => []],
])("with a source down %s", (_, toolsOf) => {
  test("its skills are unavailable rather than stale, at any depth, and the rest work", async () => {
    const { price, storage, open } = await withShopDown();
    const { selectedSkills, systemPrompts, call, run } = await open(toolsOf(price), "price");

    expect(selectedSkills.map(({ name }) => name)).toEqual(["usual_price"]);
    expect(systemPrompts[1]).toContain("The source shop is down");
    expect(systemPrompts[1]).toContain('The skill double_price is unavailable: "the source shop is down"');
    expect(await call("get_skill", { name: "price" })).toMatchObject({
      stale: undefined,
      unavailable: "the source shop is down",
    });
    expect((await run("return skill_double_price({})")).error.name).toBe("SkillUnavailable");
    expect(await call("usual_price", {})).toBe(5);
    expect((await storage.get("double_price")).stats.executions).toBe(0);
  });

  test("a skill is not open to replacement, and serves again once the source is back", async () => {
    const { shop, price, open } = await withShopDown();
    expect(await (await open(toolsOf(price))).learn("price", "return 1")).toMatchObject({ candidate: true });

    shop.error = undefined;
    expect(await (await open([price], "price")).call("double_price", {})).toBe(14);
  });
});

test("a script that calls a function of a source that is down is told why it is missing", async () => {
  const { run } = await (await withShopDown()).open([]);
  expect((await run("return external_shop_price({})")).error.message).toContain("the source shop is down");
});

test("a source that comes up in mid-request leaves its skills unavailable, and not open to replacement", async () => {
  const { shop, price, open } = await withShopDown();
  const { call, run, learn } = await open([]);
  Object.assign(shop, { error: undefined, tools: [price] });

  const unavailable = "the source shop is up, but this request began without its tools";
  expect(await call("get_skill", { name: "double_price" })).toMatchObject({ stale: undefined, unavailable });
  expect((await run("return skill_price({})")).error.name).toBe("SkillUnavailable");
  expect((await run("return external_shop_price({})")).error.message).toContain(unavailable);
  expect(await learn("price", "return 1")).toMatchObject({ candidate: true });
});

test("a skill is stale when the application leaves out one tool of a source", async () => {
  const { shop, price, open } = await withShopDown();
  const stock = { ...price, name: "shop_stock" };
  Object.assign(shop, { error: undefined, tools: [price, stock] });
  expect((await (await open([stock])).run("return skill_price({})")).error.name).toBe("SkillStale");
});

test.each([[[]], [["shop_stock"]]])(
  "a skill is stale when its source is up and has only %j",
  async (names) => {
    const { shop, price, open } = await withShopDown();
    Object.assign(shop, { error: undefined, tools: names.map((name) => ({ ...price, name })) });
    expect((await (await open([])).run("return skill_price({})")).error.name).toBe("SkillStale");
  },
);
