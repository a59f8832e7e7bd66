import { expect, test } from "vitest";
import { findUndefinedNames } from "../../../src/skills/folder/undefined-names.ts";

test.each([
  ["const total = 1;\nif (input.rare) return totl;", 2, "totl is not defined. Did you mean total?"],
  ["for (const row of input.rows) {}\n\nreturn row;", 3, "row is not defined."],
  ["function f(order: { id: string }) {}\nreturn { order };", 2, "order is not defined."],
  ["let count = 0;\ncuont = 1;\ncuont = 2;", 2, "cuont is not defined. Did you mean count?"],
  ["try {} catch (problem) {}\nreturn `${problem}`;", 2, "problem is not defined."],
  ["export default async () => process.env;", 1, "process is not defined."],
  ["class A { b = missing; }", 1, "missing is not defined."],
])("finds the undefined name in %j", (code, line, message) => {
  expect(findUndefinedNames(code, [])).toEqual([{ line, message }]);
});

test.each([
  "return later(input as Later); function later({ a = 1, ...rest }, b = a) { return [rest, b, arguments]; }",
  "interface Row { id: string }\nenum Kind { A }\nconst rows: Row[] = [];\nreturn [rows, Kind.A, new URL('a:b')];",
  "if (input) { var found = 1; function helper() {} }\nreturn [found, helper];",
  "export const a = 1;\nexport function b() {}\nexport { a as c };\nexport default function main() { return [a, b, main]; }",
  "globalThis.cache = 1;\nreturn [cache, typeof Buffer === 'undefined' ? 0 : Buffer];",
  "class A { static #n = 1; static { A.#n++; } has(o) { return #n in o; } }\nouter: for (;;) break outer;",
  "return [await external_a?.(), skill_b, search_docs];",
])("finds none in %j", (code) => {
  expect(findUndefinedNames(code, ["search_docs"])).toEqual([]);
});
