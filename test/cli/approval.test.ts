import { expect, it, onTestFinished, vi } from "vitest";
import { createApprover } from "../../src/cli/approval.ts";
import { projectDir, runCli, startCliOnTerminal } from "../support/cli.ts";
import { payments, WITH_TOOLS } from "./fixtures.ts";

const PAY = ["eval", "await external_pay({amount: 5})"];

it("spells out what is invisible in a call that it asks about", async () => {
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  await createApprover(async () => "n")("send", { to: "a\u200b\ufe01b" });
  expect(write.mock.calls.join("")).toContain(String.raw`"a\u200b\ufe01b"`);
});

it("takes only y, yes or all for a yes", async () => {
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  const approves = async (answer) => (await createApprover(async () => answer)("pay", {}))?.approved === true;
  for (const answer of ["y", " YES ", "all", "Approve all"]) expect(await approves(answer)).toBe(true);
  for (const answer of [undefined, "", "n", "yes, but only half", "yy", "true", "1", "ok", "a"])
    expect(await approves(answer)).toBe(false);
});

it("takes no approval for a script from a pipe", async () => {
  const cwd = projectDir(WITH_TOOLS);
  const { status, stderr } = await runCli(PAY, { cwd, input: "y\n" });
  expect([status, stderr, payments(cwd)]).toEqual([1, expect.stringContaining("ApprovalRequired"), []]);
});

it.each([
  ["Enter", (input) => input.write("\n"), /ApprovalDenied/],
  ["the end of input", (input) => input.end(), /cancelled/],
])("takes neither what was typed before a script's question, nor %s, for a yes", async (_, answer, error) => {
  const cwd = projectDir(WITH_TOOLS);
  const { child, ended, waitFor } = startCliOnTerminal(PAY, { cwd });
  child.stdin.write("y\ny");
  await waitFor(/Allow it\?/);
  answer(child.stdin);
  const { status, stderr } = await ended;
  expect([status, stderr, payments(cwd)]).toEqual([1, expect.stringMatching(error), []]);
});
