import { chat, createCodeMode, createSkillManagementTools } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test } from "vitest";
import { collect } from "../support/events.ts";
import {
  count,
  createShop,
  draft,
  namesOf,
  newStorage,
  openRequest,
  REFUND,
  refused,
  TOTAL,
  user,
} from "./fixtures.ts";

async function setUp(options = {}) {
  const [storage, shop] = [newStorage(), createShop()];
  return { storage, shop, ...(await openRequest(storage, { config: { tools: shop.tools }, ...options })) };
}

const N = { type: "object", properties: { n: { type: "number" } }, required: ["n"] };

describe("saving", () => {
  test("verifies a script that made a payment without paying again, by any of the three ways", async () => {
    const { storage, shop, run, learn, register } = await setUp();
    const verified = { success: true, verified: true, version: 1 };
    expect(await learn("refund", REFUND, { id: "A1" })).toMatchObject(verified);
    const { executionId } = await run("return external_pay({ amount: input.sum })", { sum: 5 });
    expect(await register("pay_sum", { executionId })).toMatchObject(verified);
    await run("return external_pay({ amount: 14 })");
    await run("return 'something else'");
    const code = "return await external_pay({ amount: input.n * 2 });";
    expect(await register("pay_double", { code, exampleInput: { n: 7 } })).toMatchObject(verified);
    expect(shop.payments).toEqual([{ amount: 20 }, { amount: 5 }, { amount: 14 }]);
    expect(await storage.get("pay_sum")).toMatchObject({ executionId, savedBy: "local" });
  });

  test("infers schemas that fit other inputs, and keeps the result's data out of them", async () => {
    const { storage, learn, call } = await setUp();
    const code = `const { id, scale = 1 } = input;
      const order = await external_getOrder({ id });
      return id === "none" ? null : { order, by: { [id]: order.total * scale + (input.tip ?? 0) } };`;
    await learn("describe", code, { id: "alice", scale: 2, tip: null });
    await learn("count_keys", "return Object.keys(input.notes).length", { notes: { alice: "x" } });
    const skill = await storage.get("describe");
    expect(skill?.inputSchema).toEqual({
      type: "object",
      properties: { id: { type: "string" }, scale: { type: "number" }, tip: {} },
      required: ["id"],
    });
    expect(skill?.outputSchema).toMatchObject({
      properties: { order: { properties: { total: { type: "number" } } } },
    });
    expect(JSON.stringify(await storage.loadAll())).not.toContain("alice");
    expect(await call("describe", { id: "b", tip: 0.5 })).toMatchObject({ by: { b: 10.5 } });
    expect(await call("describe", { id: "none" })).toBeNull();
    await expect(call("describe", {})).rejects.toThrow(/id/);
  });

  test("reads dependencies from the code, whatever the model says", async () => {
    const { storage, learn, register } = await setUp();
    await learn("total", TOTAL, { id: "A" });
    await register("twice", {
      code: "// skill_other\nreturn 2 * await skill_total(input);",
      dependsOn: ["other"],
    });
    expect((await storage.get("twice"))?.dependsOn).toEqual(["total"]);
  });

  test.each(["[]", "{}", "null", "''", "undefined"])(
    "does not save a script whose result is %s",
    async (value) => {
      const { learn } = await setUp();
      expect(await learn("empty", `return ${value};`)).toEqual(refused(/empty/));
    },
  );

  test("saves a result of 0, and not a script that failed", async () => {
    const { storage, learn, run, register } = await setUp();
    await learn("zero", "return input.n - 1", { n: 1 });
    await learn("thrower", "throw new Error('no')");
    expect(await register("later", await run("throw 1"))).toEqual(refused(/did not succeed/));
    expect(namesOf(await storage.loadAll())).toEqual(["zero"]);
  });

  test("saves unverified what it has no run to compare with, and runs no tool", async () => {
    const { shop, run, register } = await setUp();
    await run("return 1 + 1");
    const unverified = { success: true, verified: false };
    expect(await register("a", { code: TOTAL })).toMatchObject(unverified);
    expect(await register("b", { code: REFUND, exampleInput: { id: "A" } })).toMatchObject(unverified);
    expect(
      await register("c", { code: "return input.n", exampleInput: { n: 1 }, inputSchema: JSON.stringify(N) }),
    ).toMatchObject(unverified);
    expect([shop.reads, shop.payments]).toEqual([[], []]);
  });

  test("does not take code that skips a recorded payment for the code that made it", async () => {
    const { run, register } = await setUp();
    const { executionId } = await run("await external_pay({ amount: input.n }); return input.n", { n: 5 });
    expect(await register("a", { code: "return input.n", executionId })).toEqual(
      refused(/did not call external_pay/),
    );
  });

  test("verifies against an earlier request in the thread, but not another thread's or subject's", async () => {
    const caller = { tenant: "acme", subject: "ann" };
    const { storage, shop, run } = await setUp({ threadId: "t1", caller });
    const { executionId } = await run(TOTAL, { id: "A" });
    const later = (options: object) => openRequest(storage, { config: { tools: shop.tools }, ...options });
    const lesson = (n: number) => ({ code: `${TOTAL} ${n};`, exampleInput: { id: "A" } });

    const colleague = await later({ threadId: "t1", caller: { ...caller, subject: "bob" } });
    expect(await colleague.register("a", { executionId })).toEqual(refused(/no execution/));
    expect((await colleague.register("a", lesson(1))).verified).toBe(false);
    expect((await (await later({ threadId: "t2", caller })).register("b", lesson(2))).verified).toBe(false);
    expect((await (await later({ threadId: "t1", caller })).register("c", lesson(3))).verified).toBe(true);
    expect(await storage.loadAll()).toEqual([]);
  });

  test("assembled by hand, verifies against a run that the chat has stored", async () => {
    const [storage, { tools, reads }] = [newStorage(), createShop()];
    const lesson = { name: "total", description: "An order's total", code: TOTAL, exampleInput: { id: "A" } };
    const adapter = scriptedText([
      { toolCalls: [{ name: "execute_typescript", input: { typescriptCode: TOTAL, input: { id: "A" } } }] },
      { toolCalls: [{ name: "register_skill", input: lesson }] },
      "Saved",
    ]);
    const offered = [
      createCodeMode({ tools }).tool,
      ...createSkillManagementTools({ storage, config: { tools } }),
    ];
    await collect(chat({ adapter, tools: offered, store: storage, messages: [user("Hi")] }));
    expect([(await storage.get("total"))?.verified, reads]).toEqual([true, ["A"]]);
  });

  test("without a config, checks only syntax and schemas", async () => {
    const [, , register] = createSkillManagementTools({ storage: newStorage() });
    const lesson = { name: "a", description: "A", exampleInput: { id: "A" } };
    expect(await register.execute({ ...lesson, code: "return (" })).toEqual(refused(/SyntaxError/));
    expect(await register.execute({ ...lesson, code: TOTAL })).toEqual({
      success: true,
      name: "a",
      version: 1,
      verified: false,
    });
  });
});

describe("refusing", () => {
  test("`double` saved as `return 8`", async () => {
    const { learn, register } = await setUp();
    expect(await learn("double", "return 8", { n: 4 })).toEqual(refused(/never reads input\.n/));
    expect(await register("double", { code: "return 8", inputSchema: N })).toEqual(refused(/never reads/));
    expect(await learn("double", "const input = { n: 4 }; return input.n * 2", { n: 4 })).toEqual(
      refused(/never reads/),
    );
  });

  test.each([
    [{ name: "../x" }, /lower-case/],
    [{ name: "con" }, /reserved/],
    [{ name: "execute_typescript" }, /reserved/],
    [{ name: 7 }, /name/],
    [{ description: "x".repeat(501) }, /500 characters/],
    [{ usageHints: ["x".repeat(201)] }, /200 characters/],
    [{ code: undefined }, /Give the skill's code/],
    [{ code: "\nreturn (" }, /SyntaxError at line 2/],
    [{ code: "return external_getOrdr(input)" }, /Did you mean external_getOrder/],
    [{ code: "return skill_missing(input)" }, /skill_missing, which does not exist/],
    [{ code: "return fetch(input.n)" }, /calls fetch/],
    [{ inputSchema: "{nope" }, /not JSON/],
    [{ inputSchema: { type: "string" } }, /describe an object/],
    [{ inputSchema: { properties: { n: { type: "int" } } } }, /properties\.n\.type/],
    [{ inputSchema: { properties: { n: { pattern: "(" } } } }, /regular expression/],
    [{ outputSchema: { $ref: "#/$defs/missing" } }, /Points to nothing/],
    [{ outputSchema: { $ref: "#" } }, /not a valid JSON Schema/],
    [{ inputSchema: N, exampleInput: { n: "4" } }, /does not fit inputSchema/],
    [{ exampleInput: { n: 4 }, outputSchema: { type: "string" } }, /does not fit outputSchema/],
    [{ exampleInput: { n: 4 }, code: "return input.n * 3" }, /gives 12 .* gave 8/],
    [{ exampleInput: { n: 5 }, code: "return input.n.x.y" }, /TypeError/],
    [{ exampleInput: [4] }, /must be an object/],
  ])("%j", async (fields, error) => {
    const { storage, run, register } = await setUp();
    await run("return input.n + input.n", { n: 4 });
    expect(await register("double", { code: "return input.n * 2", ...fields })).toEqual(refused(error));
    expect(await storage.loadAll()).toEqual([]);
  });

  test("the same body under a second name, however it is laid out, by pointing to the first", async () => {
    const { storage, learn, register } = await setUp();
    await learn("double", "return input.n * 2;", { n: 4 });
    await storage.save(draft("by_hand", { code: "return input.n * 3;" }));
    const restyled = "// Doubles\nreturn input.n*2 as number";
    expect(await register("twice", { code: restyled })).toEqual(refused(/skill double already/));
    expect(await register("thrice", { code: "return input.n * 3;" })).toEqual(
      refused(/skill by_hand already/),
    );
  });

  test("any change to a reviewed skill", async () => {
    const { storage, learn } = await setUp();
    storage.setReviewed([draft("double")]);
    expect(await learn("double", "return input.n * 2", { n: 4 })).toEqual(refused(/reviewed/));
  });
});

describe("a model's new version", () => {
  async function withTrustedDouble() {
    const request = await setUp();
    await request.learn("double", "return input.n * 2", { n: 4 });
    await count(request.storage, "double", "1".repeat(10));
    return request;
  }

  test("leaves the working one serving if it is broken", async () => {
    const { storage, learn, register, call } = await withTrustedDouble();
    expect(await register("double", { code: "return input.n.x.y" })).toEqual(refused(/must be verified/));
    expect(await learn("double", "return input.n * 3", { n: 1 })).toMatchObject({
      version: 2,
      candidate: true,
    });
    expect(await call("double", { n: 5 })).toBe(10);
    expect(await storage.get("double")).toMatchObject({ version: 1, trustLevel: "provisional" });

    await storage.promote("double");
    expect(await call("double", { n: 5 })).toBe(15);
  });

  test("takes over if it passes the old examples, and inherits them", async () => {
    const { storage, learn } = await setUp();
    const from = (answer) => `const n = (await external_getOrder({ id: input.id })).total; return ${answer}`;
    await learn("double", from("n * 2"), { id: "AAAA" });
    await count(storage, "double", "1".repeat(10));
    expect(await learn("double", from("n + n"), { id: "BB" })).toEqual({
      success: true,
      name: "double",
      version: 2,
      verified: true,
    });
    expect(await storage.get("double")).toMatchObject({ version: 2, trustLevel: "untrusted" });
    expect(await learn("double", from("n + 20"), { id: "BB" })).toMatchObject({ candidate: true });
  });

  test("takes over from one that is failing", async () => {
    const { storage, learn } = await withTrustedDouble();
    await count(storage, "double", "000");
    await learn("double", "return input.n * 3", { n: 1 });
    expect(await storage.get("double")).toMatchObject({ version: 2, health: "ok" });
  });

  test("waits where a trusted version has no example to pass", async () => {
    const { storage, learn } = await setUp();
    await storage.save(draft("a", { trustLevel: "trusted" }));
    await storage.save(draft("b"));
    expect(await learn("a", "return 1")).toMatchObject({ candidate: true });
    expect(await learn("b", "return 2")).not.toHaveProperty("candidate");
  });

  test("is none if the code is the same, so that trust is kept", async () => {
    const { storage, learn } = await withTrustedDouble();
    expect(await learn("double", "return input.n*2 // again", { n: 9 })).toMatchObject({
      success: true,
      version: 1,
    });
    expect(await storage.versions("double")).toMatchObject([{ trustLevel: "provisional" }]);
  });

  test("keeps only the examples that fit in its share of space", async () => {
    const { storage, learn } = await setUp();
    expect((await learn("size", "return input.text.length", { text: "x".repeat(2 ** 20) })).success).toBe(
      true,
    );
    for (const n of [1, 2, 3, 4]) await learn("same", `return input.n * ${n} / ${n}`, { n });
    expect(await storage.examples("size", 1)).toEqual([]);
    expect((await storage.examples("same", 4)).map(({ result }) => result)).toEqual(["4", "3", "2"]);
  });
});
