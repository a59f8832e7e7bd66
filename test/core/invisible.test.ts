import { describe, expect, it } from "vitest";
import { spellOutInvisible } from "../../src/core/invisible.ts";

describe("spellOutInvisible", () => {
  it.each([
    ["a change of direction", "\u202e"],
    ["a line separator", "\u2028"],
    ["a tag", "\u{e0041}"],
    ["variation selectors", "\ufe01\u{e0100}"],
    ["fillers and joiners", "\u3164\u115f\u034f"],
  ])("shows %s, in JSON that means the same", (_, hidden) => {
    const shown = spellOutInvisible(JSON.stringify(`a${hidden}b`));
    expect(shown).toMatch(/^"a(\\u[\da-f]{4})+b"$/);
    expect(JSON.parse(shown)).toBe(`a${hidden}b`);
  });

  it("leaves what can be seen", () => {
    const text = "Größer\n\tשלום 🌍 e\u0301";
    expect(spellOutInvisible(text)).toBe(text);
  });
});
