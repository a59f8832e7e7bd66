import fc from "fast-check";
import { chat, createAgent, toolDefinition } from "skillwright";
import { describe, expect, it, vi } from "vitest";
import * as z from "zod";
import { toToolSchema } from "../../src/providers/tool-schema.ts";
import { renameKeys, wireKey } from "../../src/providers/wire-text.ts";
import { collect, ofType, resultsOf, textOf } from "../support/events.ts";
import { findRefusal } from "../support/model-rules/index.ts";
import { APIS, QUESTION, recordingTools, serveModel } from "../support/provider-run.ts";
import { closedAfter } from "../support/temp.ts";

const text = { type: "string" };
const object = (properties, more?) => ({ type: "object", properties, ...more });
const toolWith = (inputSchema, name = "t") =>
  toolDefinition({ name, description: name, inputSchema }).server((input) => input);

function offeredIn({ tools = [] }) {
  const specs = tools.map((tool) => tool.function ?? tool);
  return Object.fromEntries(specs.map((tool) => [tool.name, tool.input_schema ?? tool.parameters]));
}

/** The key under which a schema offers the field of this name. */
const keyOf = ({ properties }, name) => Object.keys(properties).find((key) => properties[key].title === name);

describe.each(APIS)("on the %s API", (api) => {
  it("keys are renamed at any depth, restored for the tool, and renamed again in the history", async () => {
    const long = "k".repeat(65);
    const rows = { type: "array", items: object({ 名前: text, [long]: text }) };
    const schema = object({ "page[size]": text, page_size: text, $top: text, rows }, { required: ["$top"] });
    let written: object;
    const model = await serveModel(
      api,
      ({ body }) => {
        const { t } = offeredIn(body);
        const { items } = t.properties.rows;
        const row = { [keyOf(items, "名前")]: "d", [keyOf(items, long)]: "e" };
        written = { [keyOf(t, "page[size]")]: "a", page_size: "b", [t.required[0]]: "$top", rows: [row] };
        return { calls: [{ name: "t", input: written }] };
      },
      { text: "Done." },
    );

    const { events, sent } = await model.run({ tools: [toolWith(schema)] });

    const own = { "page[size]": "a", page_size: "b", $top: "$top", rows: [{ 名前: "d", [long]: "e" }] };
    expect(resultsOf(events).map((result) => JSON.parse(result))).toEqual([own]);
    expect(
      JSON.parse(
        ofType(events, "TOOL_CALL_ARGS")
          .map(({ delta }) => delta)
          .join(""),
      ),
    ).toEqual(own);
    const json = JSON.stringify(written);
    expect(JSON.stringify(sent)).toContain(api === "anthropic" ? json : JSON.stringify(json));
  });

  it("a pattern that is not sent is still checked", async () => {
    const model = await serveModel(
      api,
      { calls: [{ name: "t", input: { id: "admin" } }] },
      { text: "Done." },
    );
    const tools = [
      toolWith(object({ id: { ...text, pattern: "^(?!admin)" } })),
      toolWith(z.object({ to: z.email() }), "mail"),
    ];
    const { events, sent } = await model.run({ tools });
    expect(offeredIn(sent).t.properties.id).toEqual(text);
    expect(resultsOf(events)[0]).toMatch(/error.*pattern/);
  });
});

it("a skill that reads input.käufer is offered, and runs", async () => {
  const saveAs = { name: "greet_buyer", description: "Greets a buyer" };
  const learning = {
    typescriptCode: "return external_echo({ to: input.käufer })",
    input: { käufer: "Ada" },
    saveAs,
  };
  const model = await serveModel(
    "anthropic",
    { calls: [{ name: "execute_typescript", input: learning }] },
    { text: "Saved." },
    ({ body }) => ({
      calls: [{ name: saveAs.name, input: { [keyOf(offeredIn(body).greet_buyer, "käufer")]: "Lin" } }],
    }),
    { text: "Done." },
  );
  const agent = closedAfter(
    createAgent({ adapter: model.adapter, tools: [toolWith(object({ to: text }), "echo")] }),
  );
  const ask = () => collect(agent.chat({ messages: [{ role: "user", content: "Greet a buyer" }] }));

  await ask();
  expect(resultsOf(await ask())).toEqual([expect.stringContaining('{"to":"Lin"}')]);
});

describe("a schema is rewritten", () => {
  const number = { type: "number" };
  const lookaround = { pattern: "(?=a)" };

  it.each([
    [
      "a tuple",
      { type: "array", items: [text, number] },
      { type: "array", prefixItems: [text, number], items: {} },
    ],
    [
      "a closed tuple",
      { items: [text], additionalItems: false },
      { prefixItems: [text], items: {}, maxItems: 1 },
    ],
    [
      "a tuple with a rest",
      { items: [text], additionalItems: number },
      { prefixItems: [text], items: number },
    ],
    [
      "draft 4's bounds",
      { minimum: 0, exclusiveMinimum: true, maximum: 9, exclusiveMaximum: false },
      { exclusiveMinimum: 0, maximum: 9 },
    ],
    [
      "dependencies",
      { dependencies: { a: ["b"], c: { required: ["d"] } } },
      { dependentRequired: { a: ["b"] }, dependentSchemas: { c: { required: ["d"] } } },
    ],
    [
      "values of the wrong type",
      { type: "file", required: true, minLength: "1", description: null, id: "x" },
      {},
    ],
    ["a reference to nowhere", { $ref: "other.json#/a", description: "A" }, { description: "A" }],
    ["a backreference", { pattern: "(a)\\1" }, {}],
    ["a pattern that does not compile", { pattern: "[" }, {}],
    ["a plain pattern", { pattern: "^(?:a|\\\\p)\\d+$" }, { pattern: "^(?:a|\\\\p)\\d+$" }],
    ["a negated pattern", { ...text, not: lookaround }, text],
    ["patterns that tell choices apart", { oneOf: [lookaround, text] }, { anyOf: [{}, text] }],
    [
      "keys by pattern",
      { patternProperties: { "(?!x)": text }, additionalProperties: false },
      { patternProperties: {} },
    ],
    ["data that looks like a schema", { default: { id: 1, items: [] } }, { default: { id: 1, items: [] } }],
  ])("from %s", (_what, given, expected) => {
    expect(toToolSchema(object({ a: given })).schema).toEqual(object({ a: expected }));
  });

  it("so that references still lead somewhere", () => {
    const { schema } = toToolSchema({
      anyOf: [
        object({ "a b": number, c: { $ref: "#/anyOf/0/properties/a%20b" }, d: { $ref: "#/definitions/D" } }),
      ],
      definitions: { D: text, Unused: text },
    });
    const targetOf = (key) => schema.$defs[schema.properties[key].$ref.replace("#/$defs/", "")];
    expect([targetOf("c"), targetOf("d")]).toEqual([number, text]);
    expect(JSON.stringify(schema)).not.toContain("Unused");
  });

  it("into one that both vendors take, whatever it holds", () => {
    const keyword = fc.constantFrom(
      ...`type properties required items prefixItems additionalItems additionalProperties patternProperties pattern anyOf
      oneOf allOf not if enum minimum exclusiveMinimum maxLength multipleOf dependencies dependentRequired definitions $defs
      $ref $id $anchor examples title uniqueItems propertyNames contains`.split(/\s+/),
    );
    const leaf = fc.constantFrom(
      "array",
      "object",
      "a[0]",
      "(?=a)",
      "#",
      "#/items",
      "#/properties/type",
      -1,
      2,
      true,
      false,
      null,
    );
    const { schema } = fc.letrec((tie) => ({
      schema: fc.dictionary(keyword, tie("value"), { maxKeys: 5, noNullPrototype: true }),
      value: fc.oneof({ maxDepth: 4 }, leaf, tie("schema"), fc.array(tie("value"), { maxLength: 2 })),
    }));
    const property = fc.property(schema, schema, (top, field) => {
      const { schema } = toToolSchema({ ...top, properties: { "a[0]": field } });
      const anthropic = {
        model: "a-model",
        max_tokens: 1,
        messages: QUESTION,
        tools: [{ name: "t", input_schema: schema }],
      };
      const responses = { model: "a-model", input: QUESTION, tools: [{ name: "t", parameters: schema }] };
      expect(
        findRefusal("anthropic", anthropic, {}) ?? findRefusal("responses", responses, {}),
      ).toBeUndefined();
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it("with keys that change nothing else in the arguments", () => {
    const keys = new Map([["$top", wireKey("$top")]]);
    expect(renameKeys('{"\\u0024top" : 812345678901234567, "a": ["$top", "\\"$top\\":"]}', keys)).toBe(
      `{"${wireKey("$top")}" : 812345678901234567, "a": ["$top", "\\"$top\\":"]}`,
    );
  });
});

describe("a tool that the server refuses all the same", () => {
  const odd = toolWith(object({ a: { ...text, format: "odd" } }), "odd");
  const [before, after] = recordingTools(["before", "after"]).tools;

  /** Runs twice against a server that refuses each tool for which `isRefused` holds. */
  async function twice(api, isRefused, errorFor) {
    const model = await serveModel(api, ({ body }) => {
      const index = Object.entries(offeredIn(body)).findIndex(isRefused);
      return index < 0 ? { text: "Fine." } : { status: 400, body: { error: errorFor(index) } };
    });
    const logger = { debug() {}, error: vi.fn() };
    const ask = () =>
      collect(
        chat({ adapter: model.adapter, messages: QUESTION, tools: [before, odd, after], debug: { logger } }),
      );
    expect([textOf(await ask()), textOf(await ask())]).toEqual(["Fine.", "Fine."]);
    expect(logger.error).toHaveBeenCalledOnce();
    const offered = offeredIn(model.requests.at(-1).body);
    return { offered, refusals: model.requests.length - 2, logged: logger.error.mock.calls[0][0] };
  }

  describe.each([
    [
      "by its place",
      "anthropic",
      (index) => ({ message: `tools.${index}.custom.input_schema: No.` }),
      [1, 2],
    ],
    ["in param", "responses", (index) => ({ message: "No.", param: `tools[${index}].parameters` }), [1, 2]],
    ["by its name", "chat", () => ({ message: "Invalid schema for function 'odd': No." }), [1, 2]],
    ["not at all", "chat", () => ({ message: "Invalid JSON schema." }), [1, 3]],
  ])("and names %s", (_how, api, errorFor, refusals) => {
    it("is offered with a plain schema", async () => {
      const result = await twice(api, ([, schema]) => schema.properties.a?.format, errorFor);
      expect(result.offered).toMatchObject({ before: {}, after: {} });
      expect(result.offered.odd).toEqual(object({ a: text }));
      expect(result.refusals).toBe(refusals[0]);
    });

    it("is left out if that does not help", async () => {
      const result = await twice(api, ([name]) => name === "odd", errorFor);
      expect(Object.keys(result.offered)).toEqual(["before", "after"]);
      expect(result.refusals).toBe(refusals[1]);
      expect(result.logged).toMatch(/without .*the tool odd.*The provider said: .+/);
    });
  });

  it.each([
    "a-model does not support tools",
    "Unknown parameter: 'tools[0].strict'.",
    "No schema is supported.",
  ])("is not blamed for %j", async (message) => {
    const model = await serveModel("chat", ({ body }) =>
      body.tools ? { status: 400, body: { error: { message } } } : {},
    );
    expect((await model.run({ tools: [before, after] })).error.message).toContain(message);
  });
});
