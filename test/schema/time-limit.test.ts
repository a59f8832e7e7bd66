import { expect, test } from "vitest";
import { checkWithin } from "../../src/schema/time-limit.ts";

test("a check that overruns only because the process is kept waiting still gives its verdict", () => {
  let stalls = 3;
  const check = () => {
    // This sleeps without using a core, as a process does on a crowded machine.
    if (stalls-- > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
    return "checked";
  };
  expect(checkWithin(200, check)).toBe("checked");
});

test("a check that computes without end is stopped", () => {
  const check = () => {
    for (;;);
  };
  expect(() => checkWithin(20, check)).toThrow("took over 20 ms");
});
