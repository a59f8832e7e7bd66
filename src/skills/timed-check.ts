import { createContext, Script } from "node:vm";
import { SkillwrightError } from "../core/errors.ts";
import { decodeJson, type JsonText } from "../core/json.ts";
import { type JSONSchema, validateJson } from "../core/schema.ts";

const BASE_MS = 100;
/** A tenth of what an ordinary schema gets through. */
const CHARS_PER_MS = 1000;
const MAX_MS = 5000;
/** The timer runs on while the process waits for a core, so one overrun of a limit this short proves nothing. */
const RETRIED_BELOW_MS = 1000;
/** Nor do several, until the process has had that much time on a core. */
const MAX_ATTEMPTS = 20;

let watchdog: { script: Script; context: { work?: () => unknown } } | undefined;

/**
 * A backtracking `pattern` or branching `$ref`s could hold the event loop for ever, and only `node:vm` can interrupt
 * them. It lends its timer here and isolates nothing: the code that runs is the validator's.
 */
export function checkInTime(schema: JSONSchema, value: JsonText): string | undefined {
  const timeout = Math.min(MAX_MS, BASE_MS + Math.floor(value.length / CHARS_PER_MS));
  const data = decodeJson(value);
  watchdog ??= { script: new Script("work()"), context: createContext({}) };
  const { script, context } = watchdog;
  const before = process.cpuUsage();
  const mayRetry = (attempts: number): boolean =>
    timeout < RETRIED_BELOW_MS &&
    (attempts < 2 || (attempts < MAX_ATTEMPTS && process.cpuUsage(before).user < timeout * 1000));
  for (let attempts = 0; attempts === 0 || mayRetry(attempts); attempts++) {
    context.work = () => validateJson(schema, data).problem;
    try {
      return script.runInContext(context, { timeout });
    } catch (error) {
      if ((error as { code?: string }).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    } finally {
      context.work = undefined;
    }
  }
  throw new SkillwrightError(
    "SchemaError",
    `The skill's schema took over ${timeout} ms to check a value. Simplify its patterns and references.`,
  );
}
