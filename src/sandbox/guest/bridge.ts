import type { Services } from "../engine/services.ts";
import { Signal } from "./contract.ts";

type Send = (signal: number, first: string, second?: string) => string | undefined;

/** The only way out of the sandbox. The prelude takes it off the global object before any script runs. */
export const send: Send = (globalThis as unknown as { send: Send }).send;
Reflect.deleteProperty(globalThis, "send");

const { parse, stringify } = JSON;
const errorTypes: Record<string, ErrorConstructor | undefined> = { RangeError, TypeError };

/** Has the engine's own runtime work something out, and throws what it throws. */
export function ask<Name extends keyof Services>(
  service: Name,
  ...args: Parameters<Services[Name]>
): ReturnType<Services[Name]> {
  const reply = parse(send(Signal.ask, service, stringify(args)) as string);
  if (!reply?.$threw) return reply;
  const { name, message } = reply.$threw;
  throw Object.assign(new (errorTypes[name] ?? Error)(message), { name });
}

/** Defines properties the way built-ins are: replaceable, and hidden from `for…in`. */
export function define(target: object, members: Record<string, unknown>): void {
  for (const name of Object.keys(members)) {
    Object.defineProperty(target, name, { value: members[name], writable: true, configurable: true });
  }
}
