import type { Tagged } from "../engine/services.ts";
import { ask, define } from "./bridge.ts";

/** QuickJS has no locale data, and its own `toLocaleString` ignores the locale silently. The engine answers instead. */

function tag(value: unknown): Tagged {
  if (typeof value === "string") return value;
  if (typeof value === "number") return { number: Object.is(value, -0) ? "-0" : String(value) };
  if (typeof value === "bigint") return { bigint: String(value) };
  if (value instanceof Date) return { date: String(value.getTime()) };
  if (Symbol.iterator in Object(value)) return { json: [...(value as Iterable<unknown>)] };
  return { json: value };
}

const METHODS = {
  Collator: ["compare"],
  DateTimeFormat: ["format", "formatToParts", "formatRange", "formatRangeToParts"],
  DisplayNames: ["of"],
  ListFormat: ["format", "formatToParts"],
  NumberFormat: ["format", "formatToParts", "formatRange", "formatRangeToParts"],
  PluralRules: ["select", "selectRange"],
  RelativeTimeFormat: ["format", "formatToParts"],
  Segmenter: ["segment"],
};

function createService(kind: string, methods: readonly string[]): unknown {
  // A plain function, since several of these may be called without `new`.
  function Service(locales: unknown, options: unknown): object {
    const setup = JSON.stringify([locales, options]);
    const resolved = ask("intl", kind, setup, "resolvedOptions", []);
    const service = Object.create(Service.prototype);
    service.resolvedOptions = (): unknown => structuredClone(resolved);
    for (const method of methods) {
      // Only as many arguments as the method takes: `format` is often handed to `map`.
      const arity = /Range|compare/.test(method) || kind === "RelativeTimeFormat" ? 2 : 1;
      service[method] = (...args: unknown[]): unknown => {
        if (kind === "DateTimeFormat" && args[0] === undefined) args[0] = Date.now();
        return ask("intl", kind, setup, method, args.slice(0, arity).map(tag));
      };
    }
    return service;
  }
  Service.supportedLocalesOf = (locales: unknown): unknown =>
    ask("intlStatic", kind, "supportedLocalesOf", locales);
  return Service;
}

function delegate(prototype: object, ...methods: string[]): void {
  for (const method of methods) {
    define(prototype, {
      [method](this: object, ...args: unknown[]): unknown {
        return ask("localeMethod", method, tag(this instanceof Date ? this : this.valueOf()), args);
      },
    });
  }
}

export function installIntl(): void {
  const intl: Record<string, unknown> = {};
  for (const [kind, methods] of Object.entries(METHODS)) intl[kind] = createService(kind, methods);
  for (const method of ["getCanonicalLocales", "supportedValuesOf"]) {
    intl[method] = (argument: unknown): unknown => ask("intlStatic", "", method, argument);
  }
  define(globalThis, { Intl: intl });

  delegate(Number.prototype, "toLocaleString");
  delegate(BigInt.prototype, "toLocaleString");
  delegate(Date.prototype, "toLocaleString", "toLocaleDateString", "toLocaleTimeString");
  delegate(String.prototype, "toLocaleUpperCase", "toLocaleLowerCase");
  define(String.prototype, {
    localeCompare(this: string, other: unknown, ...rest: unknown[]): unknown {
      return ask("localeMethod", "localeCompare", String(this), [String(other), ...rest]);
    },
  });
  for (const prototype of [Array.prototype, Object.getPrototypeOf(Uint8Array.prototype)]) {
    define(prototype, {
      toLocaleString(this: (number | undefined)[], ...args: []): string {
        return Array.from(this, (item) => item?.toLocaleString(...args) ?? "").join();
      },
    });
  }
}
