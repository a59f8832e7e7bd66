import { encodeJson } from "../../core/json.ts";
import type { LogLevel } from "../types.ts";
import { define, send } from "./bridge.ts";
import { Signal } from "./contract.ts";

const { stringify } = JSON;

export function show(value: unknown): string {
  if (typeof value === "function") return `[function ${value.name}]`;
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof Error) return `${value.name}: ${value.message}`;
  return encodeJson(value, "value", { lenient: true });
}

function format(args: unknown[]): string {
  const [first, ...rest] = args;
  if (typeof first !== "string" || rest.length === 0) return args.map(show).join(" ");
  const filled = first.replace(/%[sdifjoO]/g, (mark) => (rest.length > 0 ? show(rest.shift()) : mark));
  return [filled, ...rest.map(show)].join(" ");
}

export function installConsole(): void {
  let isFull = false;
  const at =
    (level: LogLevel) =>
    (...args: unknown[]): void => {
      if (!isFull) isFull = send(Signal.log, level, stringify(format(args))) === "full";
    };
  const [log, error] = [at("log"), at("error")];
  const ignore = (): void => {};
  define(globalThis, {
    console: {
      log,
      info: at("info"),
      warn: at("warn"),
      error,
      debug: log,
      trace: log,
      group: log,
      groupCollapsed: log,
      dir: (value: unknown): void => log(value),
      table: (value: unknown): void => log(value),
      assert: (holds: unknown, ...args: unknown[]): void =>
        holds ? undefined : error("Assertion failed", ...args),
      groupEnd: ignore,
      time: ignore,
      timeLog: ignore,
      timeEnd: ignore,
      count: ignore,
      countReset: ignore,
      clear: ignore,
    },
  });
}
