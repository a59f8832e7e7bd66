import fc from "fast-check";
import { chat, createCodeMode } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { repairInput } from "../../src/schema/repair.ts";
import { toJsonSchema } from "../../src/schema/validate.ts";
import { call, script, setUp } from "../agent/fixtures.ts";
import { messages } from "../chat/fixtures.ts";
import { collect, resultsOf } from "../support/events.ts";
import { resultOf, spyTool } from "../support/scripts.ts";

const Node = z.object({
  note: z.string().optional(),
  get children() {
    return z.array(Node).optional();
  },
});
const Input = z.object({
  id: z.string(),
  cursor: z.string().optional(),
  limit: z.number().default(10),
  owner: z.string().nullable().optional(),
  tags: z.array(z.string()).optional(),
  either: z.union([z.string(), z.array(z.string())]).optional(),
  tree: Node.optional(),
});

async function received(input, inputSchema = Input) {
  const tool = spyTool("list", () => "ok", { inputSchema });
  const adapter = scriptedText([call("list", input), "Done"]);
  const [result] = resultsOf(await collect(chat({ adapter, messages, tools: [tool] })));
  return tool.calls[0] ?? result;
}

describe("a model's arguments", () => {
  test.each([
    ["null for an optional field", { cursor: null }, {}],
    ["null for a field with a default", { limit: null }, {}],
    ["null where null is a value", { cursor: null, owner: null }, { owner: null }],
    ["a list as JSON text", { tags: '["a"]' }, { tags: ["a"] }],
    ["JSON text where text is a value", { cursor: null, either: '["a"]' }, { either: '["a"]' }],
    ["both, at depth", { tree: '{"children":[{"note":null}]}' }, { tree: { children: [{}] } }],
  ])("may have %s", async (_, given, meant) => {
    expect(await received({ id: "1", ...given })).toEqual({ id: "1", limit: 10, ...meant });
  });

  test("may be JSON text as a whole, under plain JSON Schema too", async () => {
    const schema = { type: "object", properties: { n: { type: "number" } }, additionalProperties: false };
    expect(await received('{"n":21,"unused":null}', schema)).toEqual({ n: 21 });
  });

  test.each([
    [{ id: null }, /id: .*received null/],
    [{ id: "1", tags: "[a" }, /tags: .*expected array/],
    [{ id: "1", cursor: null, tags: [null] }, /list: tags\.0: /],
  ])("are still refused when they are wrong: %j", async (given, problem) => {
    expect(await received(given)).toMatch(problem);
  });

  test("are forgiven in a script too", async () => {
    const tools = [spyTool("list", (input) => input, { inputSchema: Input })];
    expect(await resultOf('return external_list({ id: "1", cursor: null })', { tools })).toEqual({
      id: "1",
      limit: 10,
    });
  });

  test("are corrected deep in a recursive union, without work that multiplies at each level", () => {
    const branch = (op) => ({
      properties: { op: { const: op }, args: { items: { $ref: "#" }, type: "array" } },
    });
    const nest = (leaf) => [...Array(40)].reduce((inner) => ({ op: "and", args: [inner] }), leaf);
    const schema = { anyOf: ["and", "or", "not"].map(branch) };
    expect(repairInput(schema, nest({ args: "[]" }))).toEqual(nest({ args: [] }));
  });

  test("are never changed where they fit", () => {
    const schema = toJsonSchema(Input, "input");
    const text = fc.oneof(fc.string(), fc.json());
    const fields = { id: text, cursor: text, owner: fc.option(text), tags: fc.array(text), either: text };
    fc.assert(
      fc.property(
        fc.record(fields, { requiredKeys: ["id"] }),
        (input) => repairInput(schema, input) === input,
      ),
      { seed: 1 },
    );
  });
});

describe("execute_typescript", () => {
  test("parses an input that is JSON text, and takes null for no saveAs", async () => {
    const { say } = setUp([script("return input.n * 2", { input: '{"n":21}', saveAs: null }), "Done"]);
    expect(JSON.parse(resultsOf(await say("Go"))[0])).toMatchObject({ success: true, result: 42 });
  });

  test("saves a skill whose saveAs is JSON text", async () => {
    const saveAs = JSON.stringify({ name: "twice", description: "Doubles", usageHints: null });
    const { say, storage } = setUp([script("return input.n * 2", { input: '{"n":21}', saveAs }), "Done"]);
    await say("Go");
    expect((await storage.get("twice")).inputSchema.required).toEqual(["n"]);
  });

  test("refuses an input that is an object written in another way", async () => {
    const { say } = setUp([script("return input.n * 2", { input: "{n: 21}" }), "Done"]);
    expect(resultsOf(await say("Go"))[0]).toContain("Send the object itself");
  });

  test("leaves other text as it is, and takes null for no input", async () => {
    const run = async (input) =>
      (await createCodeMode({ tools: [] }).tool.execute({ typescriptCode: "return input", input })).result;
    expect([await run("{plain"), await run(null)]).toEqual(["{plain", await run(undefined)]);
  });
});
