import fc from "fast-check";
import { expect, test } from "vitest";
import { preview } from "../../src/core/preview.ts";
import { suggestNames } from "../../src/core/suggest.ts";

test("a preview fits its limit, splits no character, and gives the full size", () => {
  const text = fc.string({ unit: fc.constantFrom("a", "😀"), maxLength: 100, size: "max" });
  const property = fc.property(text, fc.integer({ min: 40, max: 120 }), (whole, limit) => {
    const shown = preview(whole, limit);
    expect(shown.length).toBeLessThanOrEqual(limit);
    expect(shown.isWellFormed()).toBe(true);
    if (whole.length <= limit) expect(shown).toBe(whole);
    else expect(shown).toContain(`${whole.length} characters`);
  });
  fc.assert(property, { seed: 1 });
});

test.each([
  ["getOrdr", ["getOrder", "refund"], "Did you mean getOrder?"],
  ["REFUND", ["getOrder", "refund"], "Did you mean refund?"],
  ["refund", ["external_refund"], "Did you mean external_refund?"],
  ["x", ["a", "b"], "Available: a, b."],
  ["x", [], "None is available."],
])("for the unknown name %s among %j, the hint is: %s", (name, known, hint) => {
  expect(suggestNames(name, known)).toBe(hint);
});

test("a hint lists only the first of many names", () => {
  const known = Array.from({ length: 500 }, (_, index) => `tool${index}`);
  expect(suggestNames("weather", known)).toMatch(/tool11 and 488 more\.$/);
});
