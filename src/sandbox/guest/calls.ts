import { decodeJson, encodeJson, type JsonText } from "../../core/json.ts";
import { send } from "./bridge.ts";
import { Signal } from "./contract.ts";
import { traceReads } from "./trace.ts";

interface OpenCall {
  resolve(value: unknown): void;
  reject(error: unknown): void;
  /** Made at the call, so that a failure points at the line that caused it. */
  error: Error;
}

const [NativePromise, NativeError] = [Promise, Error];
const { assign, create } = Object;

const open: Record<number, OpenCall> = create(null);
let callCount = 0;
let isTracing = false;

export function startTracing(): void {
  isTracing = true;
}

export function hostFunction(name: string): (...args: unknown[]) => Promise<unknown> {
  return (...args) => {
    // `ids.map(external_get)` passes an index and the array as well, which is fine. `f(a, b)` would lose `b`.
    if (args.length > 1 && args[1] !== undefined && !(args.length === 3 && Array.isArray(args[2]))) {
      throw new TypeError(`${name} takes one argument: an object with its parameters by name.`);
    }
    const json = encodeJson(args[0], `The argument of ${name}: input`);
    const error = new NativeError();
    return new NativePromise((resolve, reject) => {
      open[callCount++] = { resolve, reject, error };
      send(Signal.call, name, json);
    });
  };
}

function close(index: number): OpenCall {
  const call = open[index] as OpenCall;
  delete open[index];
  return call;
}

export function resolveCall(index: number, value: JsonText | object): void {
  const result = typeof value === "string" ? decodeJson(value) : value;
  close(index).resolve(isTracing ? traceReads(index, result) : result);
}

export function rejectCall(index: number, failure: JsonText): void {
  const { reject, error } = close(index);
  const { details, ...info } = decodeJson(failure) as { details?: object };
  reject(assign(error, details, info));
}
