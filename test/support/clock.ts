import { onTestFinished, vi } from "vitest";

/**
 * Gives a function that moves this process's clocks and timers forward at once. Between skips they run as usual.
 * So a test can pass a limit at the moment that it chooses, and make the limit too long for a busy machine to reach.
 */
export function skippableClock() {
  vi.useFakeTimers({
    toFake: ["setTimeout", "clearTimeout", "Date", "performance"],
    shouldAdvanceTime: true,
  });
  onTestFinished(() => void vi.useRealTimers());
  return (milliseconds: number) => vi.advanceTimersByTimeAsync(milliseconds);
}
