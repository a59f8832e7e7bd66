import fc from "fast-check";
import { createQuickJSIsolateDriver } from "skillwright";
import { describe, expect, it } from "vitest";
import { ScriptRunner } from "../../src/code-mode/runner.ts";
import { DEFAULT_LIMITS } from "../../src/core/limits.ts";
import { spyTool } from "../support/scripts.ts";

/** Answers after a delay that differs each time, so that only a journal can repeat the order. */
const jitter = () =>
  spyTool("work", async ({ fails }) => {
    await new Promise((done) => setTimeout(done, Math.random() * 4));
    if (fails) throw new Error("failed");
    return Math.random();
  });

const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 4, depthSize: "large" },
    fc.constantFrom(
      "external_work({ at: Date.now(), draw: Math.random(), seen: order.length })",
      "external_work({ fails: true }).catch((error) => error.message)",
      "new Promise((done) => setTimeout(() => done(performance.now()), Math.random() * 4))",
      "[crypto.randomUUID(), new Date().toLocaleString('de')]",
      "(() => { for (let i = 0; i < 2500; i++) Date.now(); return Date.now() })()",
    ),
    fc
      .tuple(
        fc.constantFrom("all", "race", "any", "allSettled"),
        fc.array(tie("noted"), { minLength: 1, maxLength: 3 }),
      )
      .map(([method, parts]) => `Promise.${method}([${parts}])`),
    fc.tuple(tie("noted"), tie("noted")).map(([a, b]) => `(async () => [await ${a}, await ${b}])()`),
  ),
  noted: tie("expression").map((inner) => `note(${inner})`),
}));

const script = fc.array(expression, { minLength: 2, maxLength: 3 }).map(
  (parts) => `const order = []; const note = async (value) => { order.push(await value); return value };
    return [await Promise.all([${parts.map((part) => `note(${part})`)}]), order]`,
);

const recordingOf = ({ script, calls }) => JSON.parse(JSON.stringify({ ...script, calls }));

describe("a journal", () => {
  it("replays races, timers, the clock and random numbers to the same calls and result", async () => {
    const work = jitter();
    const runner = new ScriptRunner({ tools: [work] });
    const property = fc.asyncProperty(script, async (source) => {
      const journal = await runner.run({ source });
      const callsMade = work.calls.length;
      expect(journal.status).toBe("succeeded");
      // A replay stops with an error at the first call that differs from the record.
      expect(await runner.dryRun({ source }, recordingOf(journal))).toEqual(journal.outcome);
      expect(work.calls).toHaveLength(callsMade);
    });
    await fc.assert(property, { seed: 20261218, numRuns: 120 });
  });

  it("stops a replay whose call differs from the record", async () => {
    const runner = new ScriptRunner({ tools: [jitter()] });
    const source = "await external_work({ draw: Math.random() }); return 1";
    const recording = { ...recordingOf(await runner.run({ source })), seed: "1".repeat(32) };
    expect((await runner.dryRun({ source }, recording)).error).toMatchObject({
      name: "ReplayError",
      message: expect.stringContaining("where the journal has external_work("),
    });
  });

  it("gives a replay the recorded locale answers, not this machine's", async () => {
    const runner = new ScriptRunner({ tools: [] });
    const source = "return (1234.5).toLocaleString()";
    const recording = recordingOf(await runner.run({ source }));
    recording.turns[0].facts = ["1.234,5"];
    expect(await runner.dryRun({ source }, recording)).toEqual({ value: '"1.234,5"' });
  });

  it("draws the same random numbers from a seed in every version", async () => {
    const runner = new ScriptRunner({ tools: [] });
    const recording = {
      source: "",
      input: "",
      seed: "0123456789abcdef0123456789abcdef",
      turns: [],
      calls: [],
    };
    const { value } = await runner.dryRun({ source: "[Math.random(), crypto.randomUUID()]" }, recording);
    expect(value).toMatchInlineSnapshot(`"[0.8219981315546253,"8b85a214-9175-42c6-a498-c45b2bb8a570"]"`);
  });
});

describe("another script, in a dry run against a journal", () => {
  async function dryRun(source) {
    const pay = spyTool("pay", ({ n }) => n * 2);
    const runner = new ScriptRunner({ tools: [pay] });
    const recorded = await runner.run({
      source: "await external_pay({ n: 1, to: 'a' }); await external_pay({ n: 2 })",
    });
    const answer = await runner.dryRun({ source, input: { n: 2 } }, recordingOf(recorded));
    expect(pay.calls).toHaveLength(2);
    return answer;
  }

  it("may make the recorded calls in any order", async () => {
    expect(await dryRun("[external_pay(input), external_pay({ to: 'a', n: 1 })]")).toEqual({
      value: "[4,2]",
    });
  });

  it.each([
    ["a call that was not recorded", "try { await external_pay({ n: 3 }) } catch {} return 1"],
    ["a side effect twice", "await external_pay(input); await external_pay(input)"],
  ])("may not make %s", async (_what, source) => {
    expect((await dryRun(source)).error.name).toBe("ReplayError");
  });
});

describe("the time limit", () => {
  it("does not charge a replay for time that the script has spent once already", async () => {
    const source = "for (let i = 0; i < 3e6; i++); await external_work({}); return 1";
    const recording = recordingOf(await new ScriptRunner({ tools: [jitter()] }).run({ source }));
    // As if the first turn had taken nearly all of the time.
    recording.turns[1].elapsed = 29_980;
    const context = await createQuickJSIsolateDriver().createContext({ bindings: {} });
    const job = {
      recording,
      functions: ["external_work"],
      limits: DEFAULT_LIMITS,
      signal: new AbortController().signal,
    };
    expect(await context.run({ ...job, log() {}, explain() {} })).toEqual({
      status: "done",
      answer: { value: "1" },
    });
  });
});
