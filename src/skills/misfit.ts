import { setImmediate as nextTurn } from "node:timers/promises";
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

/** By the text of a schema, the last of the checks that wait on it. */
const queues = new Map<string, Promise<unknown>>();

/**
 * Says what is wrong with a value, by a schema that a model may have written. Checks by one schema take turns with
 * the event loop, and when one overruns its time, those behind it fail with it: a script can ask for a thousand.
 */
export async function findMisfit(schema: JSONSchema, value: JsonText): Promise<string | undefined> {
  const key = JSON.stringify(schema);
  if (key === "{}") return undefined;
  const checked = (queues.get(key) ?? Promise.resolve()).then(() => checkInTime(schema, value));
  const queue = checked.then(() => nextTurn());
  const leave = (): boolean => queues.get(key) === queue && queues.delete(key);
  queues.set(key, queue);
  queue.then(leave, leave);
  return checked;
}

let watchdog: { script: Script; context: { work?: () => unknown } } | undefined;

/**
 * A backtracking `pattern` or branching `$ref`s could hold the event loop for ever, and only `node:vm` can interrupt
 * them. It lends its timer here and isolates nothing: the code that runs is the validator's.
 */
function checkInTime(schema: JSONSchema, value: JsonText): string | undefined {
  const timeout = Math.min(MAX_MS, BASE_MS + Math.floor(value.length / CHARS_PER_MS));
  const data = decodeJson(value);
  watchdog ??= { script: new Script("work()"), context: createContext({}) };
  const { script, context } = watchdog;
  for (let attempts = timeout < RETRIED_BELOW_MS ? 2 : 1; attempts > 0; attempts--) {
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
