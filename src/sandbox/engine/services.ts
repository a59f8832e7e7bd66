import { BoundedMap } from "../../core/bounded-map.ts";
import { decodeAs } from "../../core/encodings.ts";
import { hostTimeZone } from "../../core/time-zone.ts";
import { URL_PARTS } from "../guest/contract.ts";
import { byteServices } from "./bytes.ts";
import type { FaultSite } from "./fault-site.ts";

/** A value tagged with its type, since JSON would lose a `NaN`, a bigint or a date. */
export type Tagged = string | { number?: string; bigint?: string; date?: string; json?: unknown };

/** What the guest may ask of the engine's own runtime. */
export type Services = typeof pureServices &
  LocaleServices & { elapsed(): number; faultSite(stack: string): FaultSite };

/** These give the same answer on any machine, so their answers are not journalled. */
export const pureServices = {
  ...byteServices,
  btoa: (text: string): string => btoa(text),
  atob: (text: string): string => atob(text),
  encodeText: (text: string): string => Buffer.from(text).toString("latin1"),
  encodingName: (label: string): string => new TextDecoder(label).encoding,
  decodeText: (binary: string, encoding: string, options: TextDecoderOptions & TextDecodeOptions): string =>
    decodeAs(Buffer.from(binary, "latin1"), encoding, options),
  parseQuery: (query: string): [string, string][] => [...new URLSearchParams(query)],
  printQuery: (pairs: [string, string][]): string => new URLSearchParams(pairs).toString(),
  parseUrl: (url: string, base: string | null): Record<string, string> =>
    partsOf(new URL(url, base ?? undefined)),
  changeUrl(href: string, part: string, value: string): Record<string, string> {
    const url = new URL(href);
    Reflect.set(url, part, value);
    return partsOf(url);
  },
};

interface LocaleServices {
  intl(kind: string, setup: string, method: string, args: Tagged[]): unknown;
  intlStatic(kind: string, method: string, argument: unknown): unknown;
  localeMethod(method: string, receiver: Tagged, args: unknown[]): unknown;
}

/** These depend on the machine's locale data, so their answers are journalled. `timeZone` is the script's. */
export function localeServices(timeZone: string | undefined): LocaleServices {
  return {
    intl(kind, setup, method, args) {
      const object = intlObject(kind, setup, kind === "DateTimeFormat" ? timeZone : undefined);
      const answer = invoke(object, method, args.map(untag));
      return method === "segment"
        ? [...(answer as Intl.Segments)].map((part) => ({ ...part, input: undefined }))
        : answer;
    },
    intlStatic: (kind, method, argument) => invoke(kind ? intlClass(kind) : Intl, method, [argument]),
    localeMethod(method, receiver, args) {
      const target = untag(receiver);
      return invoke(target, method, target instanceof Date ? [args[0], inZone(args[1], timeZone)] : args);
    },
  };
}

/** Whether a request to the locale services, with its arguments as JSON, asks which of two strings comes first. */
export function isComparison(service: string, args: string): boolean {
  if (service === "localeMethod") return args.startsWith('["localeCompare"');
  return service === "intl" && args.startsWith('["Collator"') && args.includes('","compare",[');
}

/** Makes a zone the default of a date's format. The process's own is left out, since formatting is then far quicker. */
function inZone(options: unknown, timeZone: string | undefined): unknown {
  return timeZone === undefined || timeZone === hostTimeZone() ? options : { timeZone, ...Object(options) };
}

/** The guest's prelude names the method, but a script can tamper with the prelude's helpers. */
const LOCALE_METHOD =
  /^(compare|format(Range)?(ToParts)?|of|select(Range)?|segment|resolvedOptions|supported(Locales|Values)Of|getCanonicalLocales|localeCompare|toLocale(Date|Time)?String|toLocale(Upper|Lower)Case)$/;

/** In a Worker this file shares its built-ins with the guest, whose prelude replaces the methods that are wanted here. */
const NATIVE_METHODS = new Map<unknown, PropertyDescriptorMap>(
  [0, 0n, "", new Date(0)]
    .map((value) => Object.getPrototypeOf(value))
    .map((prototype) => [prototype, Object.getOwnPropertyDescriptors(prototype)]),
);

function invoke(target: unknown, method: string, args: unknown[]): unknown {
  const native = NATIVE_METHODS.get(Object.getPrototypeOf(Object(target)))?.[method]?.value;
  const member = LOCALE_METHOD.test(method) ? (native ?? Object(target)[method]) : undefined;
  if (typeof member !== "function") throw new TypeError(`${method} is not a function`);
  // JSON turned each `undefined` into `null`, which these methods refuse.
  return Reflect.apply(
    member,
    target,
    args.map((arg) => arg ?? undefined),
  );
}

const intlObjects = new BoundedMap<string, object>(64);

function intlObject(kind: string, setup: string, timeZone: string | undefined): object {
  const key = `${kind} ${timeZone} ${setup}`;
  let object = intlObjects.get(key);
  if (!object) {
    const [locales, options] = JSON.parse(setup);
    object = new (intlClass(kind))(locales ?? undefined, inZone(options, timeZone) ?? undefined);
    if (setup.length < 1024) intlObjects.set(key, object);
  }
  return object;
}

function intlClass(kind: string): new (locales: unknown, options: unknown) => object {
  if (!Object.hasOwn(Intl, kind)) throw new TypeError(`Intl.${kind} is not available`);
  return Reflect.get(Intl, kind);
}

function untag(value: Tagged): unknown {
  if (typeof value === "string") return value;
  if (value.number !== undefined) return Number(value.number);
  if (value.bigint !== undefined) return BigInt(value.bigint);
  return value.date === undefined ? value.json : new Date(Number(value.date));
}

function partsOf(url: URL): Record<string, string> {
  return Object.fromEntries(URL_PARTS.map((part) => [part, Reflect.get(url, part)]));
}
