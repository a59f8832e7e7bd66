import { setImmediate as nextTurn } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { type ErrorInfo, toError } from "../core/errors.ts";
import type { JsonText } from "../core/json.ts";
import type { JSONSchema } from "../core/schema.ts";
import { checkInTime } from "./timed-check.ts";

/** A larger value may take seconds to check, so it is checked off the event loop. */
const MAX_INLINE_CHARS = 32 * 1024;

/** By the text of a schema, the last of the checks that wait on it. */
const queues = new Map<string, Promise<unknown>>();

/**
 * Says what is wrong with a value, by a schema that a model may have written. Checks by one schema take turns with
 * the event loop, and when one overruns its time, those behind it fail with it: a script can ask for a thousand.
 */
export async function findMisfit(schema: JSONSchema, value: JsonText): Promise<string | undefined> {
  const key = JSON.stringify(schema);
  if (key === "{}") return undefined;
  const checked = (queues.get(key) ?? Promise.resolve()).then(() =>
    value.length > MAX_INLINE_CHARS ? checkAside(schema, value) : checkInTime(schema, value),
  );
  const queue = checked.then(() => nextTurn());
  const leave = (): boolean => queues.get(key) === queue && queues.delete(key);
  queues.set(key, queue);
  queue.then(leave, leave);
  return checked;
}

export interface Verdict {
  misfit?: string;
  error?: ErrorInfo;
}

/** It answers in the order that it is asked, and keeps the program alive only while it owes an answer. */
let thread: { worker: Worker; waiting: ((verdict: Verdict) => void)[] } | undefined;

async function checkAside(schema: JSONSchema, value: JsonText): Promise<string | undefined> {
  thread ??= startThread();
  const { worker, waiting } = thread;
  worker.postMessage([JSON.stringify(schema), value]);
  worker.ref();
  const { misfit, error } = await new Promise<Verdict>((resolve) => waiting.push(resolve));
  if (error) throw toError(error);
  return misfit;
}

function startThread(): NonNullable<typeof thread> {
  // The built file, from src/ as from dist/. The program's own flags, such as --eval, are not for the thread.
  const worker = new Worker(new URL("../../dist/skills/misfit-thread.js", import.meta.url), { execArgv: [] });
  const waiting: ((verdict: Verdict) => void)[] = [];
  worker.on("message", (verdict: Verdict) => {
    waiting.shift()?.(verdict);
    if (waiting.length === 0) worker.unref();
  });
  worker.on("error", ({ message }: Error) => {
    thread = undefined;
    const error: ErrorInfo = {
      name: "SchemaError",
      message: `A value could not be checked: ${message}`,
      kind: "unavailable",
    };
    for (const answer of waiting.splice(0)) answer({ error });
  });
  return { worker, waiting };
}
