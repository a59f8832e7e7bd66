import { createQuickJSIsolateDriver } from "skillwright";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { ScriptRunner } from "../../src/code-mode/runner.ts";
import { DEFAULT_LIMITS } from "../../src/core/limits.ts";
import { newRecording } from "../../src/sandbox/job.ts";
import * as drivers from "../../src/sandbox/quickjs/index.ts";
import { resultOf, spyTool } from "../support/scripts.ts";

/** Makes another engine the default for the rest of the test file, and runs the sandbox's own tests on it. */
export function describeContract(getDriver) {
  const quickjs = createQuickJSIsolateDriver();
  beforeAll(() => void vi.spyOn(drivers, "createQuickJSIsolateDriver").mockImplementation(getDriver));

  it("is the engine that the tests below get by default", async () => {
    expect(await resultOf("typeof InternalError", { driver: quickjs })).toBe("function");
    expect(await resultOf("typeof InternalError")).toBe("undefined");
  });

  for (const name of ["contract", "built-ins.portable", "globals.portable", "time-zone.portable"])
    describe(name, () => import(`../sandbox/${name}.test.ts`));

  describe.each([
    ["QuickJS goes on here", () => [quickjs, getDriver()]],
    ["this engine goes on in QuickJS", () => [getDriver(), quickjs]],
  ])("a script that paused on %s", (_, getDrivers) => {
    /** Answers all the calls of a turn together, and pauses at `external_wait` unless `isApproved`. */
    async function play(driver, recording, isApproved) {
      const context = await driver.createContext({ bindings: {} });
      return context.run({
        recording,
        functions: ["external_echo", "external_wait"],
        limits: DEFAULT_LIMITS,
        signal: new AbortController().signal,
        call: async ({ name, args }) =>
          name === "external_wait" && !isApproved
            ? { status: "paused", interrupts: [{}] }
            : { status: "done", answer: { value: args } },
        log() {},
        explain() {},
      });
    }

    it("with the same calls, chance, time and order", async () => {
      const source = `const deep = async () => { await external_echo(1); await null; await null; return external_echo("deep") };
        const shallow = async () => { await external_echo(2); return external_echo("shallow") };
        await Promise.all([deep(), shallow(), new Promise((done) => setTimeout(done, 2))]);
        const seen = [Math.random(), crypto.randomUUID(), String(new Date()), performance.now(), (1234.5).toLocaleString("de")];
        const names = [..."qwErtyuiopAsdfghjklzxcvbnm"].sort((a, b) => a.localeCompare(b)).join("");
        await external_wait(seen);
        return [names, seen]`;
      const recording = newRecording(source, "", "Asia/Kathmandu");
      const [first, second] = getDrivers();
      expect(await play(first, recording, false)).toMatchObject({ status: "paused" });
      const stored = JSON.parse(JSON.stringify(recording));
      expect(await play(second, stored, true)).toEqual({
        status: "done",
        answer: { value: `["AbcdEfghijklmnopqrstuvwxyz",${recording.calls.at(-1).args}]` },
      });
    });
  });

  it("replays its own comparisons from the journal", async () => {
    const runner = new ScriptRunner({ tools: [spyTool("echo")] });
    const source = `["a".localeCompare("b"), new Intl.Collator().compare("a", "b")]`;
    const { script } = await runner.run({ source });
    const turns = JSON.parse(JSON.stringify(script.turns).replaceAll("[-1]", "[1]"));
    expect(await runner.dryRun({ source }, { ...script, turns, calls: [] })).toEqual({ value: "[1,1]" });
  });
}
