import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { loadBackOffice } from "../../bench/tokens/back-office/index.js";
import { runModes, runWorkload } from "../../bench/tokens/run.js";
import { corpusPath } from "./corpus.ts";

describe("the back office, with scripted models", () => {
  let workload;
  beforeAll(async () => {
    workload = await loadBackOffice(corpusPath());
  }, 60_000);
  afterAll(() => workload.close());
  const only = (name) => ({ ...workload, tasks: workload.tasks.filter(({ family }) => family === name) });

  it("is solved by a fallible model with skills, which reuses none for a near miss", async () => {
    const { skills } = (await runModes(workload, { arms: ["skills"], modes: ["fallible"], seed: 1 }))
      .fallible;
    expect(workload.open().tools).toHaveLength(30);
    expect(skills.map(({ correct }) => correct)).toEqual(Array(28).fill(true));
    expect(skills.filter(({ family, reused }) => reused && !family)).toEqual([]);
    expect(skills.filter(({ reused }) => reused).length).toBeGreaterThanOrEqual(10);
  }, 120_000);

  it("costs a fallible model a probe for as long as a result is undeclared", async () => {
    const arms = ["direct", "codeMode", "skills-no-selector"];
    const modes = await runModes(only("order_contact"), { arms, modes: ["fallible", "perfect"], seed: 1 });
    const callsMade = (mode) =>
      arms.map((arm) =>
        modes[mode][arm].map(({ called }) => called.filter((name) => !name.endsWith("_docs")).length),
      );
    expect(callsMade("perfect")).toEqual([
      [2, 2, 2],
      [1, 1, 1],
      [1, 1, 1],
    ]);
    expect(callsMade("fallible")).toEqual([
      [2, 2, 2],
      [2, 2, 2],
      [2, 1, 1],
    ]);
  });

  it("fails a task that lists the orders but does not cancel them", async () => {
    const world = workload.open();
    const tools = world.tools.map((tool) =>
      tool.name === "shop_cancelOrder" ? { ...tool, execute: () => ({}) } : tool,
    );
    const cancelling = only("cancel_pending_orders");
    const verdicts = async (given) =>
      (await runWorkload(given, ["direct"])).direct.map(({ correct }) => correct);
    expect(await verdicts(cancelling)).toEqual([true, true, true]);
    expect(await verdicts({ ...cancelling, open: () => ({ ...world, tools }) })).toEqual([
      false,
      false,
      false,
    ]);
  });
});
