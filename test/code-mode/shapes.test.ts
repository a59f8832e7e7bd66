import { createClient } from "@libsql/client";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, it } from "vitest";
import { KEPT_SAMPLES } from "../../src/domain/shape.ts";
import { newStorage, openRequest, user } from "../skills/fixtures.ts";
import { openFile } from "../store/removal.ts";
import { manyTools } from "../support/catalogue.ts";
import { spyTool } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";

/** A tool that gives each of the results in turn, and a way to call it for all of them in one script. */
function setUp(storage, fields = {}, others = []) {
  const queue = [];
  const config = { tools: [spyTool("order", () => queue.shift(), fields), ...others] };
  const open = (options = {}, on = storage) => openRequest(on, { config, ask: "order", ...options });
  return {
    open,
    async see(...results) {
      queue.push(...results);
      const { error } = await (await open()).run("await external_order({});".repeat(results.length));
      expect(error).toBeUndefined();
    },
    shape: async (on?) => /external_order\(…?\):(\S+)/.exec((await open({}, on)).systemPrompts[1])?.[1],
  };
}

describe("the shape of a result", () => {
  it("is merged over calls and scripts", async () => {
    const { see, shape } = setUp(newStorage());
    await see(
      { id: "a", paid: null, lines: [], note: null },
      { id: "b", paid: 5, lines: [], note: null, gift: true },
    );
    await see({ id: 7, paid: 1, lines: [{ sku: "x" }], note: null });
    expect(await shape()).toBe(
      "{id:number|string,paid:null|number,lines:{sku}[],note:unknown,gift?:boolean}",
    );
  });

  it("outlives the process, has no values, and is written once for a steady API", async () => {
    const { storage, url } = openFile();
    const { see, shape } = setUp(storage);
    for (const total of [1, 2, 3]) await see({ id: "secret", total }, { id: "secret", total });
    await storage.close();

    const { rows } = await closedAfter(createClient({ url })).execute("select shape from result_shapes");
    expect(rows).toEqual([{ shape: expect.not.stringContaining("secret") }]);
    expect(await shape(closedAfter(createLibSQLSkillStorage({ url })))).toBe("{id,total:number}");
  });

  it("is replaced when the API changes, and not by empty results", async () => {
    const { see, shape } = setUp(newStorage());
    await see({ data: [{ id: "a", total: 1 }] });
    for (let count = 0; count <= KEPT_SAMPLES; count++) await see({ data: [] }, null);
    expect(await shape()).toContain("total");
    for (let count = 0; count < KEPT_SAMPLES; count++) await see({ data: [{ id: "a", amount: 1 }] });
    expect(await shape()).toBe("{data:{id,amount:number}[]}|null");
  });

  it("is a map when its keys never come back, or are values elsewhere", async () => {
    const varying = setUp(newStorage());
    for (const name of ["ann", "bob", "eve"]) await varying.see({ [name]: 1 });
    expect(await varying.shape()).toBe("{[key:string]:number}");

    const table = setUp(newStorage());
    await table.see({ users: ["ann", "bob"], scores: { ann: 1, bob: 2 } });
    expect(await table.shape()).toBe("{users:string[],scores:{[key:string]:number}}");
  });

  it("promises none of the keys of what may be a map, and says that it was only observed", async () => {
    const { see, shape, open } = setUp(newStorage(), {}, manyTools(300));
    await see({ options: { size: "l" }, to: { city: "a" }, stock: { red: 1, tan: 1 } });
    expect(await shape()).toContain("{options:{size?,[key:string]:string},to:{city},");
    await see({ options: { size: "l" }, to: { city: "a" }, stock: { red: 1, blue: 1, pink: 1 } });
    expect(await shape()).toMatch(/to:{city},stock:{red\?:number,.*\[key:string\]:number}/);
    expect((await open()).systemPrompts[1]).toMatch(/external_order.*only observed/);
  });

  it("stands in for a declared wrapper that says nothing, and for no real schema", async () => {
    const declaring = (result) =>
      setUp(newStorage(), { outputSchema: { type: "object", properties: { result } } });
    const [vague, exact] = [
      declaring({ type: "object" }),
      declaring({ properties: { id: { type: "string" } } }),
    ];
    for (const { see } of [vague, exact]) await see({ result: { id: "a", total: 1 } });
    expect(await vague.shape()).toBe("{result:{id,total:number}}");
    expect(await exact.shape()).toBeUndefined();
  });

  it.each([
    ["small", []],
    ["large", manyTools(300)],
  ])("reaches the next thread of a %s catalogue, and changes no prompt of this one", async (_, others) => {
    const { storage, url } = openFile();
    const { open, see, shape } = setUp(storage, {}, others);
    const before = await open({ threadId: "t" });
    await see({ total: 1 });
    await storage.close();

    const replica = closedAfter(createLibSQLSkillStorage({ url }));
    const messages = [user("order"), { role: "assistant", content: "Done." }, user("And that order?")];
    expect((await open({ threadId: "t", messages }, replica)).systemPrompts).toEqual(before.systemPrompts);
    expect((await open({ threadId: "u" }, replica)).systemPrompts[0]).toBe(before.systemPrompts[0]);
    expect(await shape(replica)).toBe("{total:number}");
  });
});

describe("a skill's inferred result", () => {
  it("has the fields of the records that it passes on, and no keys that are data", async () => {
    const order = { id: "a", total: 1, owner: "ann", shares: { ann: 1, bob: 2 }, votes: { eve: 1 } };
    const storage = newStorage();
    const { learn } = await openRequest(storage, { config: { tools: [spyTool("order", () => order)] } });
    await learn("look", "const o = await external_order(input); return { o, by: { [o.owner]: 1 } }", {
      n: 1,
    });

    const map = { type: "object", additionalProperties: { type: "number" } };
    const { outputSchema } = await storage.get("look");
    expect(outputSchema.properties.by).toEqual(map);
    expect(outputSchema.properties.o.properties).toMatchObject({ total: { type: "number" }, shares: map });
    expect(JSON.stringify(outputSchema)).not.toMatch(/ann|bob|eve/);
  });
});
