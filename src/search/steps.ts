import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { Queue } from "../core/async.ts";

/** Work that can be interrupted. Between two `yield`s it does an amount that does not grow with the index. */
export type Steps<Result = void> = Generator<void, Result, void>;

/** How many items of a long list make one step. */
export const STEP_ITEMS = 2_048;

/** Milliseconds of work before the event loop gets a turn. */
const SLICE = 5;

// One queue and one slice for the process. With a slice each, a hundred searches would add up to one long stall.
const slices = new Queue();
let sliceStart = Number.NEGATIVE_INFINITY;

export function runAtOnce<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Lets the event loop turn between slices of the work. Several runs take slices in turn. */
export async function runInSlices<Result>(steps: Steps<Result>): Promise<Result> {
  for (;;) {
    const last = await slices.add(async () => {
      if (!hasTimeLeft()) {
        await yieldToEventLoop();
        sliceStart = performance.now();
      }
      let step = steps.next();
      while (!step.done && hasTimeLeft()) step = steps.next();
      return step;
    });
    if (last.done) return last.value;
  }
}

/** Lets the event loop turn if the slice is used up. Call it between reads of a database file, whose driver blocks. */
export function pace(): Promise<void> {
  return runInSlices(noSteps());
}

function hasTimeLeft(): boolean {
  const elapsed = performance.now() - sliceStart;
  // A host's tests may replace the clock, and then set it back.
  return elapsed >= 0 && elapsed < SLICE;
}

function* noSteps(): Steps {}
