import { createCodeMode } from "skillwright";
import { describe, expect, it } from "vitest";
import { outlineOf } from "../../src/code-mode/stubs/outline.ts";
import { namesOf, newStorage, openRequest, user } from "../skills/fixtures.ts";
import { openFile } from "../store/removal.ts";
import { declaredIn, manyTools } from "../support/catalogue.ts";
import { runScript, spyTool } from "../support/scripts.ts";

const text = { type: "string" };
const object = (properties, required = []) => ({ type: "object", properties, required });
const said = { role: "assistant", content: "Done." };

const zoo = (name, description, inputSchema = object({})) =>
  spyTool(`zoo_${name}`, () => ({ legs: 4 }), { description, inputSchema, source: { name: "zoo" } });
const status = { ...text, description: "Which to list. One of asleep, awake or hungry." };
const tools = [
  zoo("feed_animal", "Feeds it. Never twice a day.", object({ animal_id: text }, ["animal_id"])),
  zoo("search_animals", "Looks by name", object({ query: text, status }, ["query"])),
  zoo("opening_hours", "When the gates open. See [the map](https://zoo.example/map)."),
  zoo("old_feed", "Feeds by the old rules. DEPRECATED: Use feed_animal instead."),
  ...manyTools(300),
];
const promptFor = async (storage, options) =>
  (await openRequest(storage, { config: { tools }, ...options })).systemPrompts[1];

describe("an outline", () => {
  const outline = (schema, options = {}) =>
    outlineOf(schema, { tokens: 500, noteTokens: 100, choices: 3, isInput: true, ...options }).text;
  const tree = { ...object({ name: text, children: { type: "array", items: { $ref: "#" } } }, ["name"]) };

  it.each([
    ["strings bare", object({ id: text, n: { type: "integer" } }, ["id"]), "{id,n?:number}"],
    ["a long enum", { enum: ["a", "b", "c", "d"] }, '"a"|"b"|"c"|…'],
    ["a list of a union", { type: "array", items: { type: ["string", "null"] } }, "(string|null)[]"],
    ["a nullable record", { ...object({ a: text }), nullable: true }, "{a?}|null"],
    ["a map", { type: "object", additionalProperties: text }, "{[key:string]:string}"],
    ["allOf", { allOf: [object({ a: text }), object({ b: text })] }, "{a?}&{b?}"],
    ["a type that contains itself", tree, "{name,children?:{…}[]}"],
    ["a reference to itself", { $ref: "#" }, "unknown"],
    ["a reference to nothing", object({ a: { $ref: "#/no" } }), "{a?:unknown}"],
    ["no deprecated field", object({ a: { ...text, deprecated: true }, b: text }), "{b?}"],
    ["the values that a field takes", object({ status }), "{status?/*One of asleep, awake or hungry*/}"],
    [
      "a page's size",
      object({ n: { type: "integer", default: 20, maximum: 100 } }),
      "{n?:number/*max 100; default 20*/}",
    ],
    ["no idle words", object({ id: { ...text, description: "The id to look up" } }), "{id?}"],
    ["a comment that cannot end early", { ...text, description: "Such as */5" }, "string/*Such as *\\/5*/"],
  ])("writes %s", (_, schema, expected) => {
    expect(outline(schema)).toBe(expected);
  });

  it("keeps required inputs past the budget, and fields before notes", () => {
    expect(outline(object({ a: text, b: text, c: text }, ["b", "c"]), { tokens: 1 })).toBe("{b,c,…}");
    expect(outline(object({ status, z: text }), { noteTokens: 2 })).toBe("{status?,z?}");
  });
});

describe("a small catalogue", () => {
  const small = tools.slice(0, 4);

  it("is whole in the fixed prompt, without links or a deprecated tool's text", async () => {
    const { systemPrompts, registry } = await openRequest(newStorage(), { config: { tools: small } });
    expect(systemPrompts[0]).toContain(
      "external_zoo_feed_animal({animal_id}) // Feeds it. Never twice a day\n",
    );
    expect(namesOf(registry.list())).not.toContain("search_docs");
    for (const prompt of [systemPrompts[0], createCodeMode({ tools: small }).systemPrompt]) {
      expect(declaredIn(prompt)).toHaveLength(4);
      expect(prompt).toContain("Deprecated. Use feed_animal instead");
      expect(prompt).not.toMatch(/old rules|https/);
    }
  });

  it("writes a long result once", async () => {
    const fields = Array.from({ length: 30 }, (_, index) => [`field${index}`, text]);
    const alike = ["a", "b"].map((name) =>
      spyTool(name, undefined, { outputSchema: object(Object.fromEntries(fields)) }),
    );
    const { systemPrompt } = await openRequest(newStorage(), { config: { tools: alike } });
    expect(systemPrompt).toMatch(/external_a\(\):{field0.*\nexternal_b\(\):ReturnType<typeof external_a> /);
  });

  it("writes the note on a shared input once, and again after another note on that name", async () => {
    const notes = ["order", "order", "user", "order"].map(
      (thing) => `The ${thing}'s id, with the # that it starts with`,
    );
    const alike = notes.map((description, index) =>
      spyTool(`f${index}`, undefined, { inputSchema: object({ id: { ...text, description } }, ["id"]) }),
    );
    const { systemPrompt } = await openRequest(newStorage(), { config: { tools: alike } });
    expect(systemPrompt.match(/(?<=\{id\/\*).*(?=\*\/)/g)).toEqual(notes.with(1, "as above"));
  });

  it("may have long descriptions if its functions are few", async () => {
    const wordy = manyTools(16, () => ({ description: "Ask first. ".repeat(50) }));
    const { systemPrompts } = await openRequest(newStorage(), { config: { tools: wordy } });
    expect(declaredIn(systemPrompts[0])).toHaveLength(16);
  });

  it.each([{ maxStubTokens: 6000 }, { maxRequestStubTokens: 0 }])(
    "is what fits maxStubTokens, given %j",
    async (budget) => {
      const fixed = async (options) =>
        (await openRequest(newStorage(), { config: { tools: manyTools(80), ...options } })).systemPrompts[0];
      expect(declaredIn(await fixed(budget))).toHaveLength(80);
      expect(declaredIn(await fixed({}))).toEqual([]);
    },
  );
});

describe("a request to a large catalogue", () => {
  it("gets its match in full, the look-up of its id, and then the rest of the source", async () => {
    const prompt = await promptFor(newStorage(), { ask: "Feed Dumbo" });
    expect(declaredIn(prompt)).toEqual(["zoo_search_animals", "zoo_feed_animal", "zoo_opening_hours"]);
    expect(prompt).toContain("Never twice a day");
  });

  it("gets the look-up of an id in a source too large to declare", async () => {
    const mixed = tools.map((tool) => ({ ...tool, source: undefined }));
    const prompt = await promptFor(newStorage(), { config: { tools: mixed }, ask: "Feed Dumbo" });
    expect(declaredIn(prompt)).toEqual(["zoo_feed_animal", "zoo_search_animals"]);
  });

  it("does not pay for a source that shares only a common word with it", async () => {
    const files = manyTools(14, () => ({ description: "Use this on a file.", source: { name: "files" } }));
    const config = { tools: [...tools.slice(0, 3), ...files], maxStubTokens: 0 };
    const declaredFor = async (ask) => declaredIn(await promptFor(newStorage(), { config, ask }));
    expect(await declaredFor("What does Dumbo owe us?")).toEqual([]);
    expect((await declaredFor("Give us the status")).join()).toMatch(/^(zoo_\w+,?){3}$/);
  });

  it.each([
    ["a sentence", "Feeds it well enough. ".repeat(30), /enough…$/m],
    ["a word", "Feeds everything ".repeat(30), /(Feeds|everything)…$/m],
  ])("has a long description cut after %s", async (_, description, end) => {
    const config = { tools: [zoo("feed", description), ...manyTools(300)] };
    expect(await promptFor(newStorage(), { config, ask: "Feed Dumbo" })).toMatch(end);
  });

  it("gets the declaration of a bad call that the script caught", async () => {
    const { tool } = createCodeMode({ tools });
    const typescriptCode = "return external_zoo_search_animals({ name: 'Dumbo' }).catch(() => 0)";
    expect(tool.toModelOutput(await tool.execute({ typescriptCode }))).toMatchObject({
      success: true,
      failedCalls: expect.stringContaining("\nexternal_zoo_search_animals({query,status?/*Which to list"),
    });
  });

  it("is told of every source", async () => {
    const spread = manyTools(700, (index) => ({ source: { name: `firm${index % 70}` } }));
    const { systemPrompt } = createCodeMode({
      tools: spread.map((tool) => ({ ...tool, name: `${tool.source.name}_${tool.name}` })),
    });
    expect(new Set(systemPrompt.match(/firm\d+/g)).size).toBe(70);
  });

  it("gets the whole declaration with the error of a bad call", async () => {
    const { error } = await runScript("return external_zoo_search_animals({ name: 'Dumbo' })", { tools });
    expect(error.message).toContain("external_zoo_search_animals({query,status?/*Which to list. One of");
  });

  it("is told the call limit", () => {
    expect(createCodeMode({ tools, maxCalls: 77 }).systemPrompt).toContain("77 calls");
  });

  it("is served without the database's help if that fails", async () => {
    const storage = newStorage();
    const usage = new Proxy({}, { get: () => () => Promise.reject(new Error("down")) });
    const options = { config: { tools, debug: false }, ask: "Feed Dumbo", threadId: "t" };
    const { systemPrompts, run } = await openRequest({ ...storage, usage }, options);
    expect(declaredIn(systemPrompts[1])).toContain("zoo_feed_animal");
    expect(await run("return external_zoo_opening_hours()")).toMatchObject({ result: { legs: 4 } });
  });
});

describe("what earlier scripts used", () => {
  const ann = { tenant: "acme", subject: "ann" };
  const HOURS = "return external_zoo_opening_hours()";

  async function serve(storage, code, options = {}) {
    const ask = "Can wombats visit on 24 May? ann@acme.example";
    await (
      await openRequest(storage, { config: { tools }, ask, caller: ann, threadId: "t", ...options })
    ).run(code);
    // Writes are made in order, so this one follows what the script taught.
    await storage.as(ann).extendSelection("other", ["none"]);
  }

  it("is declared for a like request of the tenant's, and of no other's", async () => {
    const storage = newStorage();
    await serve(storage, HOURS);
    await serve(storage, "return external_get_billing_invoice({ id: 'a' })", { ask: "Owed?" });
    const ask = "wombats tomorrow";
    const [first] = declaredIn(await promptFor(storage, { ask, caller: { ...ann, subject: "bob" } }));
    expect(first).toBe("zoo_opening_hours");
    expect(declaredIn(await promptFor(storage, { ask }))).toEqual([]);
  });

  it("is kept without numbers or addresses, and only if the script succeeded", async () => {
    const storage = newStorage();
    await serve(storage, "await external_zoo_old_feed(); throw new Error('no')");
    await serve(storage, HOURS);
    expect(await storage.as(ann).usage.uses()).toEqual([
      { terms: ["email", "mai", "visit", "wombat"], functions: ["external_zoo_opening_hours"] },
    ]);
  });

  it("has none of the user's words without rememberRequests", async () => {
    const storage = newStorage();
    await serve(storage, HOURS, { skills: { rememberRequests: false } });
    expect(await storage.as(ann).usage.uses()).toEqual([
      { terms: [], functions: ["external_zoo_opening_hours"] },
    ]);
  });

  it("goes with its thread", async () => {
    const storage = newStorage();
    await serve(storage, HOURS);
    await storage.threads.delete({ key: "k", id: "k", caller: ann, threadId: "t" });
    expect(await storage.as(ann).usage.uses()).toEqual([]);
    expect(await storage.as(ann).usage.declared("t")).toBeUndefined();
  });

  it.each([ann, { tenant: "acme" }])("leaves the file when %j is erased, as shapes do", async (target) => {
    const { storage, find } = openFile();
    await serve(storage, HOURS);
    await serve(storage, "return 0", { ask: "Feed Dumbo" });
    const markers = ["wombat", "legs", "zoo_feed_animal"];
    expect(find(...markers)).toEqual(markers);
    await storage.as({ ...ann, admin: true }).erase(target);
    expect(find(...markers)).toEqual([]);
  });
});

describe("a thread's prompt", () => {
  const after = (...later) => [user("Feed Dumbo"), ...later.flatMap((ask) => [said, user(ask)])];

  it.each([["t"], [undefined]])(
    "changes only for a function that is plainly asked for, in thread %s",
    async (threadId) => {
      const storage = newStorage();
      const at = (...later) => promptFor(storage, { threadId, messages: after(...later) });
      const first = await at();
      expect(await at("Yes please, and list them")).toBe(first);
      expect(await at("Yes", "What are the opening hours?")).toBe(first);

      const grown = await at("Yes", "Now export the payroll report");
      expect(declaredIn(grown)).toEqual(
        expect.arrayContaining([...declaredIn(first), "export_payroll_report"]),
      );
      expect(await at("Yes", "Now export the payroll report", "Thanks")).toBe(grown);
    },
  );

  it("gets functions on its second turn if the first was a greeting", async () => {
    const storage = newStorage();
    await promptFor(storage, { threadId: "t", ask: "Hello" });
    const messages = [user("Hello"), said, user("When are the gates unlocked?")];
    expect(declaredIn(await promptFor(storage, { threadId: "t", messages }))).toContain("zoo_opening_hours");
  });

  it("drops a function that has gone", async () => {
    const storage = newStorage();
    await promptFor(storage, { threadId: "t", messages: after() });
    const prompt = await promptFor(storage, {
      config: { tools: tools.slice(1) },
      threadId: "t",
      messages: after("Yes"),
    });
    expect(declaredIn(prompt)).toEqual(["zoo_search_animals", "zoo_opening_hours"]);
  });
});
