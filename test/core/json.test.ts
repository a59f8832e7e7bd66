import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { decodeJson, encodeJson } from "../../src/core/json.ts";

const roundTrip = (value) => decodeJson(encodeJson(value, "result"));

describe("encodeJson", () => {
  it("agrees with JSON.stringify on plain data", () => {
    fc.assert(
      fc.property(fc.jsonValue(), (value) => encodeJson(value, "result") === JSON.stringify(value)),
      { seed: 1 },
    );
  });

  it.each([
    ["undefined", undefined, undefined],
    ["a Map", new Map([["a", new Set([1n])]]), { a: ["1"] }],
    [
      "a Map whose keys would collide",
      new Map([
        [1, "a"],
        ["1", "b"],
      ]),
      [
        [1, "a"],
        ["1", "b"],
      ],
    ],
    ["a Map with object keys", new Map([[{ id: 1 }, 2]]), [[{ id: 1 }, 2]]],
    ["a Date", new Date(0), "1970-01-01T00:00:00.000Z"],
    [
      "an Error",
      Object.assign(new TypeError("no"), { code: 7 }),
      { name: "TypeError", message: "no", code: 7 },
    ],
    ["a RegExp", /a+/g, "/a+/g"],
    ["bytes", [Buffer.from([1, 2]), new Uint8Array([3]).buffer], [[1, 2], [3]]],
    ["an iterator", new Map([["a", 1]]).keys(), ["a"]],
    ["methods beside data", { id: 1, save() {} }, { id: 1 }],
    ["another realm's objects", runInNewContext("({ a: {} })"), { a: {} }],
  ])("keeps %s", (_what, value, expected) => {
    expect(roundTrip(value)).toEqual(expected);
  });

  it("keeps __proto__ as a field when it has to copy the object", () => {
    const value = Object.assign(JSON.parse('{"__proto__": {"x": 1}}'), { n: 1n });
    expect(encodeJson(value, "result")).toBe('{"__proto__":{"x":1},"n":"1"}');
  });

  it("allows the same object twice, and leaves the original unchanged", () => {
    const shared = { n: 1n };
    expect(roundTrip([shared, shared])).toEqual([{ n: "1" }, { n: "1" }]);
    expect(shared.n).toBe(1n);
  });

  it("gives the path of a cycle", () => {
    const root = { items: [new Map()] };
    root.items[0].set("back", root.items);
    expect(() => roundTrip(root)).toThrow("result.items[0].back is a circular reference to result.items");
  });

  it.each([
    [{ a: [Promise.resolve(1)] }, "result.a[0] is a Promise that is missing an await"],
    [{ cache: new WeakMap() }, "result.cache is an instance of WeakMap"],
    [{ run() {} }, "result.run is a function"],
  ])("refuses what JSON would turn into {}", (value, message) => {
    expect(() => roundTrip(value)).toThrow(message);
  });
});
