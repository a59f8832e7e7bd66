import {
  createFileSkillStorage,
  createLibSQLSkillStorage,
  createMemorySkillStorage,
} from "skillwright/storage";
import { expect, onTestFinished, test, vi } from "vitest";
import { closedAfter, tempDir } from "../support/temp.ts";

test.each([
  [createLibSQLSkillStorage, () => ({ url: ":memory:", token: "t" }), "token", "authToken"],
  [createMemorySkillStorage, () => ({ trustStratgy: {} }), "trustStratgy", "trustStrategy"],
  [createFileSkillStorage, () => ({ directory: tempDir(), debgu: true }), "debgu", "debug"],
])(
  "an unknown option gets one warning, and the storage works (%#)",
  async (create, options, given, meant) => {
    const logged = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => logged.mockRestore());
    for (const _ of [1, 2]) expect(await closedAfter(create(options())).loadIndex()).toEqual([]);
    expect(logged.mock.calls.map((parts) => parts.join(" "))).toEqual([
      expect.stringMatching(`${create.name} has no option "?${given}.*Did you mean ${meant}\\?`),
    ]);
  },
);
