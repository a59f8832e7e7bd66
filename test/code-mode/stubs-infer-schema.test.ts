import fc from "fast-check";
import { expect, it } from "vitest";
import { inferSchema } from "../../src/code-mode/stubs/index.ts";
import { validate } from "../../src/schema/validate.ts";

const text = { type: "string" };
const number = { type: "number" };
const fields = (properties) => ({ type: "object", properties });
const record = (additionalProperties) => ({ type: "object", additionalProperties });

it("requires nothing, narrows nothing, and leaves null and empty values open", () => {
  expect(inferSchema({ id: 1, name: "Ada", note: null, tags: [], extra: {} })).toEqual(
    fields({ id: number, name: text, note: {}, tags: { type: "array" }, extra: { type: "object" } }),
  );
  expect(inferSchema(undefined)).toEqual({});
});

it("merges the items of an array", () => {
  expect(inferSchema([{ a: 1, b: null }, { a: "x", b: "y", c: [] }, { c: [1] }]).items).toEqual(
    fields({
      a: { type: ["string", "number"] },
      b: { type: ["string", "null"] },
      c: { type: "array", items: number },
    }),
  );
});

it.each([
  ["counts by licence", { MIT: 3, ISC: 1 }, number],
  ["counts by city", { Paris: 3, "New York": 1 }, number],
  ["totals by day", { "2024-01-01": 2.5 }, number],
  ["roles by address", { "ada@example.com": "admin" }, text],
  ["versions by package", { "@scope/a": "1.0.0", zod: "4.0.0" }, text],
  ["rows by id", { ord_1001: { total: 1 }, ord_1002: { total: 2 } }, fields({ total: number })],
  ["rows that repeat their key", { ada: { login: "ada" } }, fields({ login: text })],
  ["like rows by name", { ada: { age: 1 }, bob: { age: 2 }, eve: { age: 3 } }, fields({ age: number })],
])("takes %s for a record", (_, value, entry) => expect(inferSchema(value)).toEqual(record(entry)));

it("takes keys that differ from row to row for data", () => {
  const rows = [
    { red: 1, blue: 2 },
    { green: 1, pink: 2 },
    { grey: 1, teal: 2 },
  ];
  expect(inferSchema(rows).items).toEqual(record(number));
});

it.each([
  [{ width: 1, height: 2 }],
  [{ ID: 1, NAME: "x" }],
  [{ "First Name": "Ada", City: "London" }],
  [{ "content-type": "a", sha256: "b", address_line_2: "c", iso3166: "d" }],
  [{ billing: { city: "a" }, shipping: { city: "b" } }],
  [JSON.parse('{"__proto__": 1, "constructor": "x"}')],
])("keeps the fields of %j", (value) => {
  expect(Object.keys(inferSchema(value).properties)).toEqual(Object.keys(value));
});

it("keeps capitalised fields that come back in every row", () => {
  expect(inferSchema([1, 2, 3].map((n) => ({ X: n, Y: n }))).items).toEqual(fields({ X: number, Y: number }));
});

it("leaves out a key that is data beside fields", () => {
  expect(inferSchema({ total: 1, ok: true, "ada@example.com": [] })).toEqual(
    fields({ total: number, ok: { type: "boolean" } }),
  );
});

it("stays small for a deep, wide or circular value", () => {
  const wide = (entry) =>
    Object.fromEntries([..."abcdefghijklmnopqrstuvwxyz"].map((key, i) => [key, i ? entry : 0]));
  const circular = { list: [] };
  circular.list = Array(1_000).fill(circular);
  const deep = Array.from({ length: 10_000 }).reduce((inner) => [inner], []);
  for (const value of [wide(wide(wide(wide(wide("x"))))), circular, deep]) {
    expect(JSON.stringify(inferSchema(value)).length).toBeLessThan(15_000);
  }
});

it("fits a late item that is unlike the rest", async () => {
  const rows = [...Array(5_000).fill({ n: 1 }), { n: "many" }];
  expect((await validate(inferSchema(rows), rows)).problem).toBeUndefined();
});

it("always fits the value that it came from", async () => {
  const property = fc.asyncProperty(fc.jsonValue(), async (value) => {
    expect((await validate(inferSchema(value), value)).problem).toBeUndefined();
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});
