import { expect, onTestFinished, test, vi } from "vitest";
import { SharedProcess } from "../../src/sandbox/host/shared-process.ts";
import { script, setUp } from "../agent/fixtures.ts";
import { decide, resultsOf } from "../support/events.ts";
import { spyTool } from "../support/scripts.ts";

const LOOP = `let sum = 0;
for (let n = 0; n < 40; n++) sum += await external_count({ n });
for (let n = 0; n < 2; n++) sum += await external_pay({ n });
return sum;`;

/** Runs a long script to its first pause. `slots` has the process and the slot of each time that it has started. */
async function pausedLoop(code = LOOP) {
  const spy = vi.spyOn(SharedProcess.prototype, "slot");
  onTestFinished(() => spy.mockRestore());
  const count = spyTool("count", () => 1, { readOnly: true });
  const pay = spyTool("pay", () => 100, { needsApproval: true });
  const { say } = setUp([script(code), "Done"], { tools: [count, pay] });
  let events = await say("Go");
  return {
    process: spy.mock.contexts.at(-1) as SharedProcess,
    calls: () => [count.calls.length, pay.calls.length],
    result: () => JSON.stringify(resultsOf(events)),
    /** Says whether the script was found parked. */
    async approve() {
      spy.mockClear();
      events = await say([], { resume: decide(events, { approved: true }) });
      return spy.mock.results[0].value.wasParked;
    },
  };
}

test("a long script goes on from where it paused, without a replay", async () => {
  const { approve, calls, result } = await pausedLoop();
  expect([await approve(), await approve(), calls()]).toEqual([true, true, [40, 2]]);
  expect(result()).toContain("240");
});

test("it is replayed if its process has gone", async () => {
  const { approve, calls, result, process } = await pausedLoop();
  process.stop();
  expect([await approve(), await approve(), calls()]).toEqual([false, true, [40, 2]]);
  expect(result()).toContain("240");
});

test("one with a timer pending is replayed", async () => {
  const { approve } = await pausedLoop(`setTimeout(() => {}, 1e9);\n${LOOP}`);
  expect(await approve()).toBe(false);
});
