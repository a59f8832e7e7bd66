import { define } from "./bridge.ts";
import { elapsedTime } from "./clock.ts";

interface Timer {
  id: number;
  due: number;
  repeatEvery: number | undefined;
  run(): unknown;
}

type Callback = (...args: unknown[]) => unknown;

const timers = new Map<number, Timer>();
let lastId = 0;

/** At least 1 ms, as in Node: a timer that set itself again with no delay would never let the script turn end. */
function schedule(callback: Callback, delay: unknown, args: unknown[], repeats: boolean): number {
  if (typeof callback !== "function") throw new TypeError("A timer's callback must be a function.");
  const wait = Math.min(Math.max(1, Math.ceil(Number(delay)) || 1), 2 ** 31);
  const id = ++lastId;
  const repeatEvery = repeats ? wait : undefined;
  timers.set(id, { id, due: elapsedTime() + wait, repeatEvery, run: () => callback(...args) });
  return id;
}

export function nextTimer(): Timer | undefined {
  if (lastId === 0) return undefined;
  let next: Timer | undefined;
  for (const timer of timers.values()) if (!next || timer.due < next.due) next = timer;
  return next;
}

export function fire(timer: Timer): unknown {
  if (timer.repeatEvery === undefined) timers.delete(timer.id);
  else timer.due = elapsedTime() + timer.repeatEvery;
  return timer.run();
}

export function installTimers(fail: (thrown: unknown) => void): void {
  const clear = (id: number): void => void timers.delete(id);
  define(globalThis, {
    setTimeout: (callback: Callback, delay: unknown, ...args: unknown[]) =>
      schedule(callback, delay, args, false),
    setInterval: (callback: Callback, delay: unknown, ...args: unknown[]) =>
      schedule(callback, delay, args, true),
    setImmediate: (callback: Callback, ...args: unknown[]) => schedule(callback, 0, args, false),
    clearTimeout: clear,
    clearInterval: clear,
    clearImmediate: clear,
    queueMicrotask(callback: Callback): void {
      Promise.resolve()
        .then(() => void callback())
        .catch(fail);
    },
  });
}
