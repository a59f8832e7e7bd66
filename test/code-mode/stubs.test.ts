import fc from "fast-check";
import { generateTypeStubs } from "skillwright";
import { describe, expect, it } from "vitest";
import * as z from "zod";
import { toJsonSchema } from "../../src/schema/validate.ts";
import { compile } from "../support/compile.ts";

const text = { type: "string" };
const number = { type: "number" };
const ref = (name) => ({ $ref: `#/$defs/${name}` });
const object = (properties, more = {}) => ({
  type: "object",
  properties,
  required: Object.keys(properties),
  ...more,
});

/** Takes `{functionName: inputSchema}`. */
function stubsOf(inputs, options) {
  const entries = Object.entries(inputs).map(([name, inputSchema]) => [
    name,
    { name, description: "", inputSchema },
  ]);
  return generateTypeStubs(Object.fromEntries(entries), options);
}

const typeOf = (schema) => /input\??: (.*)\): Promise/s.exec(stubsOf({ f: schema }))[1];

/** Stubs for a schema, and calls: the compiler must accept each of `fits` and refuse each of `fails`. */
function program(stubs, { fits = [], fails = [] }) {
  return [stubs, ...fits, ...fails.map((call) => `// @ts-expect-error\n${call}`)].join("\n");
}

it("declares a function with its description, input and output", () => {
  const state = { type: "string", enum: ["open", "closed"], description: "Which issues" };
  const list = {
    name: "list",
    description: "Lists issues.",
    inputSchema: object({ state }),
    outputSchema: number,
  };
  expect(generateTypeStubs({ external_list: list })).toBe(
    '/** Lists issues. */declare function external_list(input: {\n/** Which issues */state:"open"|"closed"}): Promise<number>',
  );
  expect(generateTypeStubs({ external_list: list }, { includeDescriptions: false })).toBe(
    'declare function external_list(input: {state:"open"|"closed"}): Promise<number>',
  );
});

it("makes types that accept what the schema does, and refuse the rest", () => {
  const node = { type: "object", properties: { id: number, kids: { type: "array", items: ref("node") } } };
  const cycle = { type: "object", properties: { id: number } };
  cycle.properties.next = cycle;
  const cases = {
    siblings: [
      { ...ref("base"), ...object({ b: number }), $defs: { base: object({ a: text }) } },
      ['{a: "", b: 1}'],
      ['{a: ""}', "{b: 1}", ""],
    ],
    allOf: [{ allOf: [object({ a: text }), object({ b: number })] }, ['{a: "", b: 1}'], ['{a: "", b: ""}']],
    recursive: [
      { ...ref("node"), $defs: { node } },
      ["", "{kids: [{kids: [{id: 1}]}]}"],
      ['{kids: [{id: ""}]}'],
    ],
    root: [{ type: "object", properties: { n: { $ref: "#" } } }, ["{n: {n: {}}}"], ["{n: {n: 1}}"]],
    dereferenced: [cycle, ["{next: {next: {id: 1}}}"], ['{next: {next: {id: ""}}}']],
    json: [toJsonSchema(z.object({ v: z.json() }), "input"), ["{v: [{a: [null]}]}"], ["{v: [() => 1]}"]],
    anchor: [
      object({ a: { $ref: "#n" } }, { definitions: { x: { $anchor: "n", ...number } } }),
      ["{a: 1}"],
      ['{a: ""}'],
    ],
    tagged: [
      { type: "object", oneOf: [object({ k: { const: "a" }, a: text }), object({ k: { const: "b" } })] },
      ['{k: "a", a: ""}', '{k: "b"}'],
      ['{k: "a"}', '{k: "c"}', ""],
    ],
    either: [
      { properties: { a: text, b: text }, anyOf: [{ required: ["a"] }, { required: ["b"] }] },
      ['{a: ""}', '{b: ""}'],
      ["{}", "{a: 1}", ""],
    ],
    tuple: [
      { type: "array", prefixItems: [text, { type: ["number", "null"] }], minItems: 1, items: false },
      ['[""]', '["", null]'],
      ["[]", '["", 1, 1]'],
    ],
    oldTuple: [{ type: "array", items: [text], additionalItems: number }, ['["", 1, 2]'], ['["", ""]']],
    record: [{ type: "object", additionalProperties: number }, ["", "{x: 1}"], ['{x: ""}']],
    mixed: [
      { properties: { a: text }, additionalProperties: number },
      ['{a: "", x: 1}'],
      ["{a: 1}", "{x: []}"],
    ],
    nullable: [
      { type: "array", items: { ...text, enum: ["a"], nullable: true } },
      ['["a", null]'],
      ['["b"]'],
    ],
    keys: [object({ "a-b": text, 1: text, "\u2028": text }), ['{"a-b": "", 1: "", "\\u2028": ""}'], ["{}"]],
    typo: [{ type: "object", properties: { limit: number } }, ["", "{}"], ["{limti: 1}"]],
    nothing: [{ type: "object" }, ["", "{}"], []],
  };
  const calls = (list) => list.map((argument) => `f(${argument})`);
  const files = Object.entries(cases).map(([name, [schema, fits, fails]]) => [
    `${name}.ts`,
    program(stubsOf({ f: schema }), { fits: calls(fits), fails: calls(fails) }),
  ]);
  expect(compile(Object.fromEntries(files))).toEqual([]);
});

describe("comments", () => {
  it.each([
    [
      { type: "integer", minimum: 1, maximum: 9, default: 3 },
      "/** integer; min 1; max 9; default 3 */number",
    ],
    [
      { ...number, description: "Size (max 100).", minimum: 1, maximum: 100 },
      "/** Size (max 100). min 1 */number",
    ],
    [{ ...number, description: "Size (max 100)", maximum: 10 }, "/** Size (max 100); max 10 */number"],
    [{ ...text, pattern: "^a", deprecated: true }, '/** pattern "^a"; deprecated */string'],
    [{ ...text, not: { const: "x" } }, '/** not {"const":"x"} */string'],
    [{ ...number, oneOf: [{ const: 1, title: "Low" }, { const: 2 }] }, "/** Low */1|2"],
    [{ ...text, anyOf: [{ format: "ipv4" }, { format: "ipv6" }] }, "/** ipv4 or ipv6 */string"],
    [object({ user_id: { ...text, title: "User Id" } }), "{user_id:string}"],
    [toJsonSchema(z.email(), "input"), "/** email */string"],
    [toJsonSchema(z.int(), "input"), "/** integer */number"],
  ])("write %j as %s", (schema, expected) => expect(typeOf(schema)).toBe(expected));

  it("hold any text", () => {
    const attack = "*/ declare const leak: 1 /* **// \u2028 *\n/ *";
    const inputSchema = object({ a: { description: attack, default: attack, pattern: "a*/", format: "*/" } });
    const stubs = generateTypeStubs({ f: { name: "f", description: attack, inputSchema } });
    expect(stubs).toContain("declare const leak");
    expect(compile({ "a.ts": program(stubs, { fits: ["f({a: 1})"], fails: ["leak"] }) })).toEqual([]);
  });
});

describe("names", () => {
  const address = object({ street: text, city: text, postcode: text, country: text });
  const holding = (name, $defs) => object({ value: ref(name) }, { $defs });

  it("write a repeated type once for all tools, whether it is referred to or copied", () => {
    const stubs = stubsOf({
      a: object({ to: ref("Address") }, { $defs: { Address: address } }),
      b: object({ address }),
    });
    expect(stubs.match(/street/g)).toHaveLength(1);
    expect(stubs).toContain("type $Address={street");
  });

  it("share a recursive type between tools", () => {
    const $defs = { Tree: { properties: { branches: { items: ref("Tree") } } } };
    const stubs = stubsOf({
      a: holding("Tree", $defs),
      b: { items: ref("Tree"), $defs: structuredClone($defs) },
    });
    expect(stubs.match(/branches/g)).toHaveLength(1);
  });

  it("keep apart definitions that have one name and differ further in", () => {
    const list = { properties: { item: ref("Item"), next: ref("List") } };
    const stubs = stubsOf({
      a: holding("List", { List: list, Item: text }),
      b: holding("List", { List: list, Item: number }),
    });
    const [withText, withNumber] = ['""', "1"].map((item) => `({value: {next: {item: ${item}}}})`);
    const calls = { fits: [`a${withText}`, `b${withNumber}`], fails: [`a${withNumber}`, `b${withText}`] };
    expect(compile({ "a.ts": program(stubs, calls) })).toEqual([]);
  });

  it("use only words that fit every use", () => {
    const id = { ...text, description: "A unique identifier, as it was given when the thing was created" };
    expect(stubsOf({ f: object({ guild_id: id, channelId: id }) })).toContain("{guild_id:$Id,channelId:$Id}");
  });

  it("collide neither with each other nor with globals", () => {
    const names = ["Promise", "Record", "string", "Event", "a-b", "a_b", "AB2", "1", "名前", "__proto__"];
    const $defs = Object.fromEntries(names.map((name) => [name, { properties: { [name]: ref(name) } }]));
    const stubs = stubsOf({ f: { anyOf: names.map(ref), $defs } });
    expect(stubs.match(/^type /gm)).toHaveLength(names.length);
    expect(compile({ "global.d.ts": stubs })).toEqual([]);
  });

  it("do not depend on the order of the tools", () => {
    const [a, b] = [object({ home: address }), object({ work: address })];
    expect(stubsOf({ a, b })).toBe(stubsOf({ b, a }));
  });
});

describe("a broken tool", () => {
  const circular = {};
  circular.self = circular;

  it.each([
    ["a missing definition", ref("gone"), '"#/$defs/gone" refers to nothing'],
    ["an inherited name", { $ref: "#/constructor" }, "refers to nothing"],
    ["another document", { $ref: "other.json" }, "refers to nothing"],
    ["an unknown type", { type: "str" }, '"str" is not a JSON Schema type'],
    ["a malformed keyword", { enum: "a" }, '"enum" must be an array'],
    ["no schema at all", "string", "must be an object"],
    ["a reference to itself", { anyOf: [{ $ref: "#/properties/bad" }, text] }, "leads back to itself"],
  ])("with %s is reported, and keeps its other fields", (_, bad, message) => {
    const errors = [];
    const broken = object({ bad, good: number });
    const stubs = stubsOf(
      { a: broken, b: object({ n: text }), c: broken },
      { onError: (...e) => errors.push(e) },
    );
    const error = expect.objectContaining({ name: "SchemaError", message: expect.stringContaining(message) });
    expect(errors).toEqual([
      ["a", error],
      ["c", error],
    ]);
    expect(stubs).toContain("good:number");
    expect(stubs).toContain("declare function b(input: {n:string})");
  });

  it("is reported when its schema is not JSON, or its name no identifier", () => {
    const reported = [];
    const stubs = stubsOf(
      { "a-b": text, delete: text, f: { const: circular } },
      { onError: (name) => reported.push(name) },
    );
    expect(reported).toEqual(["a-b", "delete", "f"]);
    expect(stubs).toBe("declare function f(input?: unknown): Promise<unknown>");
  });
});

describe("size", () => {
  const nest = (depth, wrap) =>
    Array.from({ length: depth }).reduce((inner) => wrap(inner), object({ leaf: text }));
  const chain = (length, wrap) => {
    const links = Array.from({ length }, (_, index) => [`d${index}`, wrap(ref(`d${index + 1}`))]);
    return { ...ref("d0"), $defs: { ...Object.fromEntries(links), [`d${length}`]: object({ leaf: text }) } };
  };
  const twice = (inner) => object({ a: inner, b: inner });
  const combined = (inner) => ({
    anyOf: [{ allOf: [inner, object({ a: text })] }, { allOf: [inner, object({ b: text })] }],
  });

  it.each([
    ["objects that double at each level", nest(200, twice), 200],
    ["references that double at each level", chain(200, twice), 200],
    ["combinators that double at each level", chain(60, combined), 60],
    ["records that double at each level", nest(200, (a) => object({ a }, { additionalProperties: a })), 200],
    ["5,000 nested arrays", nest(5_000, (items) => ({ items })), 5_000],
    ["a chain of 5,000 definitions", chain(5_000, (next) => object({ next })), 5_000],
  ])("stays in proportion for %s, and loses nothing", (_, schema, levels) => {
    const stubs = stubsOf({ f: schema }, { onError: (_name, error) => expect.fail(error.message) });
    expect(stubs).toContain("leaf:string");
    expect(stubs.length).toBeLessThan(levels * 100);
  });

  it("cuts and reports an endless run of aliases", () => {
    const reported = [];
    const forwards = chain(6_000, (next) => ({ ...next, title: "Alias" }));
    const backwards = { ...forwards, allOf: Object.keys(forwards.$defs).reverse().map(ref), $ref: undefined };
    stubsOf({ backwards, forwards }, { onError: (name) => reported.push(name) });
    expect(reported).toEqual(["backwards", "forwards"]);
  });
});

it("compiles for any schema, sound or not", () => {
  const key = fc.constantFrom("a", "b", "new", "x-y", "0", "");
  const { schema } = fc.letrec((tie) => {
    const inner = fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(true, false, null, text, ref("a"), ref("b"), { $ref: "#" }),
      tie("schema"),
    );
    const list = fc.array(inner, { maxLength: 3 });
    const map = fc.dictionary(key, inner, { maxKeys: 3 });
    const keyword = fc.oneof(
      fc.tuple(fc.constant("type"), fc.constantFrom("object", "array", "integer", ["string", "null"], "?")),
      fc.tuple(fc.constantFrom("items", "additionalProperties"), inner),
      fc.tuple(fc.constantFrom("allOf", "anyOf", "oneOf", "prefixItems"), list),
      fc.tuple(fc.constantFrom("properties", "patternProperties"), map),
      fc.tuple(fc.constant("required"), fc.array(key)),
      fc.tuple(fc.constant("$ref"), fc.constantFrom("#", "#/$defs/a", "#/$defs/b")),
      fc.tuple(
        fc.constantFrom("const", "enum", "description", "minItems", "default", "$id"),
        fc.jsonValue({ maxDepth: 1 }),
      ),
    );
    return { schema: fc.array(keyword, { maxLength: 4 }).map(Object.fromEntries) };
  });
  const documents = fc.sample(fc.tuple(schema, schema, schema), { seed: 1, numRuns: 400 });
  const inputs = documents.map(([root, a, b], index) => [`f${index}`, { ...root, $defs: { a, b } }]);
  expect(compile({ "a.d.ts": stubsOf(Object.fromEntries(inputs)) })).toEqual([]);
});
