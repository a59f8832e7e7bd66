import { createContext, Script } from "node:vm";
import { SkillwrightError } from "../core/errors.ts";

/** A tenth of the speed at which an ordinary schema checks a value. */
const CHARS_PER_MS = 1000;
const MAX_MS = 10_000;
/** A pause for garbage collection could use up a limit this short, so one overrun proves nothing. */
const RETRIED_BELOW_MS = 1000;
const MAX_ATTEMPTS = 20;

let watchdog: { script: Script; context: { work?: () => unknown } } | undefined;

/** The time that a check gets: `baseMs`, and more for a large value. */
export function timeLimitFor(chars: number, baseMs: number): number {
  return Math.min(MAX_MS, baseMs + Math.floor(chars / CHARS_PER_MS));
}

/**
 * Runs synchronous work, and gives nothing if it had to be stopped. A backtracking `pattern` or branching `$ref`s could
 * run for ever, and only `node:vm` can interrupt them. It is used only for its timeout, and isolates nothing.
 */
export function tryWithin<Value>(timeout: number, work: () => Value): { value: Value } | undefined {
  watchdog ??= { script: new Script("work()"), context: createContext({}) };
  const { script, context } = watchdog;
  context.work = work;
  try {
    return { value: script.runInContext(context, { timeout }) };
  } catch (error) {
    if (Object(error).code === "ERR_SCRIPT_EXECUTION_TIMEOUT") return undefined;
    throw error;
  } finally {
    context.work = undefined;
  }
}

/**
 * Runs a check, and throws a `SchemaError` if it takes too long. The timer also runs while the process waits for a core,
 * so the check is tried again until it has used that much processor time.
 */
export function checkWithin<Value>(timeout: number, check: () => Value): Value {
  const before = process.cpuUsage();
  for (let attempts = 1; ; attempts++) {
    const done = tryWithin(timeout, check);
    if (done) return done.value;
    const wasKeptWaiting = process.cpuUsage(before).user < timeout * 900;
    if (attempts < (wasKeptWaiting ? MAX_ATTEMPTS : timeout < RETRIED_BELOW_MS ? 2 : 1)) continue;
    throw new SkillwrightError(
      "SchemaError",
      `The schema took over ${timeout} ms to check a value. Send less, or simplify its pattern, uniqueItems or $ref.`,
    );
  }
}
