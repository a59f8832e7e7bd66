import { describe, expect, test } from "vitest";
import * as z from "zod";
import { toJsonSchema, validate } from "../../src/schema/validate.ts";

const order = z.strictObject({ id: z.int(), lines: z.array(z.object({ "a/b": z.string() })).default([]) });

describe.each([
  ["Zod", order],
  ["plain JSON Schema", Object.freeze(toJsonSchema(order, "input"))],
])("validating with %s", (_, schema) => {
  test.each([
    [{ id: "1" }, /^id: [^;]+$/],
    [{ id: 1, lines: [{ "a/b": 2 }] }, /^lines\.0\.a\/b: [^;]+$/],
    [{}, /id/],
    [{ id: 1, extra: true }, /extra/],
  ])("names the field at fault in %j", async (value, problem) => {
    expect((await validate(schema, value)).problem).toMatch(problem);
  });

  test("lists only the first few of many faults", async () => {
    const { problem } = await validate(schema, { id: 1, lines: Array(1000).fill({ "a/b": 2 }) });
    expect(problem?.split("; ")).toHaveLength(6);
    expect(problem).toMatch(/and more$/);
  });
});

test("a Standard Schema gives the value as it parsed it, after asynchronous checks", async () => {
  expect(await validate(order, { id: 1 })).toEqual({ value: { id: 1, lines: [] } });
  const taken = z.string().refine(async () => false, "Taken");
  expect(await validate(taken, "ann")).toEqual({ problem: "Taken" });
});

test("plain JSON Schema judges a value by its JSON form", async () => {
  const value = { at: new Date(0), gone: undefined };
  const schema = { properties: { at: { type: "string" } }, additionalProperties: false };
  expect(await validate(schema, value)).toEqual({ value });
});

test("a schema that cannot be used is told apart from a value that is wrong", async () => {
  await expect(validate({ $ref: "#/nowhere" }, 1)).rejects.toMatchObject({ name: "SchemaError" });
});

test("a field with a default is optional going in and certain coming out", () => {
  expect(toJsonSchema(order, "input").required).toEqual(["id"]);
  expect(toJsonSchema(order, "output").required).toEqual(["id", "lines"]);
});

test("a type that JSON Schema lacks does not spoil the rest", () => {
  expect(toJsonSchema(z.object({ at: z.date(), n: z.number() }), "input").properties).toEqual({
    at: {},
    n: { type: "number" },
  });
});

test("a Zod schema is written without what Zod adds unasked, and is still checked in full", async () => {
  const schema = z.object({
    count: z.int().min(1),
    to: z.email(),
    code: z.string().regex(/^[A-Z]+$/),
    tags: z.record(z.string(), z.int()),
  });
  expect(toJsonSchema(schema, "input").properties).toEqual({
    count: { type: "integer", minimum: 1 },
    to: { type: "string", format: "email" },
    code: { type: "string", pattern: "^[A-Z]+$" },
    tags: { type: "object", additionalProperties: { type: "integer" } },
  });
  const { problem } = await validate(schema, { count: 2 ** 60, to: "ann", code: "A", tags: {} });
  expect(problem).toMatch(/^count: .*; to: /);
});

test("a pattern that the author gave to a format is kept", () => {
  const schemas = [
    z.email().endsWith("@acme.com"),
    z.email({ pattern: /@acme/ }),
    z.string().regex(/acme/).email(),
  ];
  for (const schema of schemas) expect(JSON.stringify(toJsonSchema(schema, "input"))).toContain("acme");
});

describe("plain JSON Schema", () => {
  test.each([
    ["http://localhost:3000/a", true],
    [`http://${"a".repeat(60)}_`, true],
    ["example.com", false],
  ])("takes %s for a URL: %s", async (url, isValid) => {
    expect((await validate({ type: "string", format: "url" }, url)).problem === undefined).toBe(isValid);
  });

  test("blames the value, not the schema, when a long list is wrong throughout", async () => {
    const schema = { properties: { ids: { items: { type: "number" } } } };
    expect((await validate(schema, { ids: Array(200_000).fill("1") })).problem).toMatch(/^ids\.0: /);
  });
});

test("stops at the first wrong item of a long list under Zod", async () => {
  let checked = 0;
  const count = (item) => {
    checked++;
    return item;
  };
  const schema = z.object({ rows: z.array(z.preprocess(count, z.object({ id: z.string() }))) });
  const rows = Array.from({ length: 50_000 }, () => ({}));
  expect((await validate(schema, { rows })).problem).toMatch(/^rows\.0\.id: /);
  expect(checked).toBeLessThan(10);
});
