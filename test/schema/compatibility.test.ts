import { expect, test } from "vitest";
import * as z from "zod";
import { findBreak, outlineOf } from "../../src/schema/compatibility.ts";
import { toJsonSchema } from "../../src/schema/validate.ts";

const outline = (shape: z.ZodRawShape, side: "input" | "output") =>
  outlineOf(toJsonSchema(z.object(shape), side));
const [text, number] = [z.string(), z.number()];
const tree: z.ZodType = z.lazy(() => z.object({ id: text, children: z.array(tree) }));

test.each([
  ["input", { a: text }, { b: text }, "input.b is now required"],
  ["input", { a: text.optional() }, { b: text.optional() }, "input.a is gone"],
  ["input", { a: text }, { a: number }, "input.a is now number"],
  ["input", { a: number }, { a: z.int() }, "input.a is now integer"],
  ["input", { a: z.enum(["x", "y"]) }, { a: z.enum(["x"]) }, "input.a takes fewer values"],
  [
    "input",
    { a: z.object({ b: text }).nullable() },
    { a: z.object({ c: text }).nullable() },
    "input.a.c is now required",
  ],
  [
    "output",
    { a: z.array(z.object({ b: text })) },
    { a: z.array(z.object({ c: text })) },
    "output.a[].b is gone",
  ],
  ["output", { a: text }, { a: text.nullable() }, "output.a is now string or null"],
  ["output", { a: tree }, { a: z.object({ id: text }) }, "output.a.children is gone"],
  ["input", { a: text }, { a: text.describe("Reworded"), b: number.optional() }, undefined],
  ["input", { a: z.int() }, { a: number.nullable().optional() }, undefined],
  ["input", { a: z.enum(["x"]) }, { a: z.enum(["x", "y"]) }, undefined],
  ["input", { a: tree }, { a: tree }, undefined],
  ["output", { a: text.nullable() }, { a: text, b: text }, undefined],
] as const)("case %# of a changed %s", (side, before, now, change) => {
  // What is stored is an outline, which is outlined again when it is read.
  expect(findBreak(outlineOf(outline(before, side)), outline(now, side), side)).toBe(change);
});

test("references that branch without end have a finite outline", () => {
  expect(outlineOf({ type: "object", allOf: [{ $ref: "#" }, { $ref: "#" }] })).toEqual({ type: ["object"] });
});
