import { expect, test } from "vitest";
import { checkInTime } from "../../src/skills/timed-check.ts";

test("a check that overruns only because the process is kept waiting still gives its verdict", () => {
  let stalls = 3;
  const schema = {
    toJSON() {
      // This sleeps without using a core, as a process does on a crowded machine.
      if (stalls-- > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
      return { type: "string" };
    },
  };
  expect(checkInTime(schema, "7")).toMatch(/string/);
});
