import { expect, it, onTestFinished, vi } from "vitest";
import { askApproval } from "../../src/cli/approval.ts";

it("spells out what is invisible in a call that it asks about", async () => {
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  await askApproval("send", { to: "a\u200b\ufe01b" }, async () => "n");
  expect(write.mock.calls.join("")).toContain(String.raw`"a\u200b\ufe01b"`);
});
