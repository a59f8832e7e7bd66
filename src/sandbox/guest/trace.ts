import { send } from "./bridge.ts";
import { ANY_ITEM, LAST_ITEM, Signal } from "./contract.ts";

const { stringify } = JSON;
const { create, hasOwn, keys } = Object;
const { isArray } = Array;
const NativeProxy = Proxy;

type Fields = Record<string | symbol, unknown>;

/** Watches all the objects at one path in one call's result. The items of a list share a path. */
interface Watcher extends ProxyHandler<Fields> {
  under(key: string): Watcher;
}

/** Gives a call's result back with every object in it wrapped, so that the engine hears once of each field that is read. */
export function traceReads(call: number, result: unknown): unknown {
  return wrap(result, createWatcher(call, []));
}

function wrap(value: unknown, watcher: Watcher): unknown {
  if (typeof value !== "object" || value === null) return value;
  const fields = value as Fields;
  for (const key of keys(fields)) {
    const inner = fields[key];
    if (typeof inner === "object" && inner !== null)
      fields[key] = wrap(inner, watcher.under(isArray(value) ? ANY_ITEM : key));
  }
  return new NativeProxy(fields, watcher);
}

function createWatcher(call: number, path: string[]): Watcher {
  const inner: Record<string, Watcher> = create(null);
  const reported: Record<string, true> = create(null);
  return {
    under(key) {
      inner[key] ??= createWatcher(call, [...path, key]);
      return inner[key];
    },
    get(target, name) {
      // What is inherited, such as `map`, is no field.
      if (typeof name === "string" && (hasOwn(target, name) || !(name in target))) {
        const isItem = isArray(target) && +name >= 0;
        const key = isItem ? (+name === target.length - 1 ? LAST_ITEM : ANY_ITEM) : name;
        if (!reported[key]) send(Signal.read, stringify({ call, path, key }));
        reported[key] = true;
      }
      return target[name];
    },
    set(target, name, value) {
      // A field that the script adds is not the tool's.
      if (typeof name === "string" && !hasOwn(target, name)) reported[name] = true;
      target[name] = value;
      return true;
    },
  };
}
