/** Makes a script's globals, on every engine. In QuickJS it runs once, and each script starts from a copy of the heap. */

import { deserialize, serialize } from "@ungap/structured-clone";
import { decodeJson, encodeJson, type JsonText } from "../../core/json.ts";
import { define, send } from "./bridge.ts";
import { installBytes } from "./bytes.ts";
import { hostFunction, rejectCall, resolveCall, startTracing } from "./calls.ts";
import { elapsedTime, installClock, setClock } from "./clock.ts";
import { installConsole, show } from "./console.ts";
import { type Guest, Signal, UNCALLED_FUNCTION } from "./contract.ts";
import { installIntl } from "./intl.ts";
import { correctLocalTimes, installLocalTime } from "./local-time.ts";
import { nameWhatIsMissing } from "./missing.ts";
import { installRandom, setSeed } from "./random.ts";
import { installText } from "./text.ts";
import { fire, installTimers, nextTimer } from "./timers.ts";
import { installUrl } from "./url.ts";

const { stringify } = JSON;

async function run(script: () => Promise<unknown>, input: unknown, given: readonly unknown[]): Promise<void> {
  try {
    const value = await script();
    if (typeof value === "function" && given.includes(value)) throw new TypeError(UNCALLED_FUNCTION);
    const { json, nanAt } = await encodeResult(typeof value === "function" ? await value(input) : value);
    send(Signal.returned, json, nanAt && stringify(nanAt));
  } catch (thrown) {
    fail(thrown);
  }
}

/** Waits for the promises inside a result, so that a forgotten `Promise.all` still gives the values. */
async function encodeResult(result: unknown): Promise<{ json: JsonText; nanAt: string }> {
  let nanAt = "";
  let settled: Map<Promise<unknown>, unknown> | undefined;
  for (;;) {
    const pending: Promise<unknown>[] = [];
    const json = encodeJson(result, "result", {
      onPromise: (promise) => (settled?.has(promise) ? settled.get(promise) : pending.push(promise)),
      onNaN(path) {
        nanAt ||= path;
      },
    });
    if (pending.length === 0) return { json, nanAt };
    settled ??= new Map();
    const values = await Promise.all(pending);
    for (const [index, promise] of pending.entries()) settled.set(promise, values[index]);
  }
}

function fail(thrown: unknown): void {
  const text = (read: (error: Partial<Error>) => unknown, otherwise: string): string => {
    try {
      const value = read(Object(thrown));
      return stringify(typeof value === "string" ? value : otherwise);
    } catch {
      return stringify(otherwise);
    }
  };
  const name = text((error) => error.name, "Error");
  const message = text(
    (error) => nameWhatIsMissing(show(error.message ?? thrown), error),
    "A value that cannot be printed was thrown.",
  );
  send(Signal.threw, `[${name},${message},${text((error) => error.stack, "")}]`);
}

async function fromAsync(
  items: AsyncIterable<unknown>,
  map?: (item: unknown, index: number) => unknown,
): Promise<unknown[]> {
  const list: unknown[] = [];
  const iterable = Symbol.asyncIterator in Object(items) ? items : Array.from(items as never);
  for await (const item of iterable) list.push(map ? await map(item, list.length) : item);
  return list;
}

installLocalTime();
installClock();
installConsole();
installIntl();
installRandom();
installBytes();
installText();
installTimers(fail);
installUrl();
define(Array, { fromAsync });
define(Promise.prototype, {
  // JSON.stringify would give `{}`.
  toJSON(): never {
    throw new TypeError("A Promise has no JSON form. It is missing an await.");
  },
});
define(globalThis, {
  input: undefined,
  structuredClone: (value: unknown): unknown => deserialize(serialize(value)),
});

export const guest: Guest = {
  wake: setClock,
  begin(script, inputJson, seed, functions, timeZone) {
    const globals = globalThis as Record<string, unknown>;
    setSeed(seed);
    if (timeZone) correctLocalTimes();
    globals.input = decodeJson(inputJson || "{}");
    const names = functions ? functions.split(" ") : [];
    for (const name of names) globals[name] = hostFunction(name);
    void run(
      script,
      globals.input,
      names.map((name) => globals[name]),
    );
  },
  trace: startTracing,
  resolve: resolveCall,
  reject: rejectCall,
  tick() {
    const timer = nextTimer();
    if (!timer) return 0;
    if (timer.due > elapsedTime()) {
      send(Signal.wakeAt, `${timer.due}`);
      return 0;
    }
    const outcome = fire(timer);
    if (outcome instanceof Promise) outcome.catch(fail);
    return 1;
  },
  fail,
};
