import { BoundedMap } from "./bounded-map.ts";
import { cached } from "./cached.ts";
import { configError } from "./errors.ts";
import { preview } from "./preview.ts";

export const TIME_ZONE_ADVICE = 'Expected an IANA time zone name, such as "Europe/Paris" or "UTC".';

/** Only some runtimes take an offset such as "+01:00", so a journal that held one could not be replayed on the others. */
const NAME = /^[a-z][\w/+-]{1,63}$/i;
/** Some runtimes also take abbreviations that IANA does not list, and read "BST" as Bangladesh. */
const ABBREVIATION = /^(?!UTC|UCT|GMT|[EMH]ST|[CEMW]ET|PRC|RO[CK])[a-z]{3}$/i;
const DATE_LINE = /Today is [A-Z][a-z]+day \d{4}-\d\d-\d\d \([\w/+:-]+\)\./g;
const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

/** A formatter is slow to make. */
const formatters = new BoundedMap<string, Intl.DateTimeFormat>(64);

/** The minutes by which a zone is ahead of UTC at a moment. Throws a `RangeError` for a zone that is not known. */
export function offsetAt(timeZone: string, time: number): number {
  // Most servers are in UTC, and the first formatter of a process takes tens of milliseconds to make.
  if (timeZone === "UTC") return 0;
  const formatter = cached(
    formatters,
    timeZone,
    () => new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" }),
  );
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(formatter.format(time)) ?? [];
  return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
}

export function isTimeZone(name: unknown): name is string {
  if (typeof name !== "string" || !NAME.test(name) || ABBREVIATION.test(name)) return false;
  try {
    offsetAt(name, 0);
    return true;
  } catch {
    return false;
  }
}

/** Checks a `timeZone` option, which may be left out. */
export function checkTimeZone(name: unknown): string | undefined {
  if (name == null || isTimeZone(name)) return name ?? undefined;
  const shown = typeof name === "string" ? JSON.stringify(preview(name, 80)) : `this ${typeof name}`;
  throw configError(`timeZone cannot be ${shown}. ${TIME_ZONE_ADVICE}`);
}

let host: { epoch: string; name: string | undefined } | undefined;

/** This machine's zone. It has no name if `TZ` holds a rule, such as `JST-9`. */
export function hostTimeZone(): string | undefined {
  // A program may set `TZ` as it runs. A date's text shows that, and costs far less than asking for the name.
  const epoch = String(new Date(0));
  if (epoch.endsWith("(Coordinated Universal Time)")) return "UTC";
  if (host?.epoch !== epoch) {
    const name = new Intl.DateTimeFormat().resolvedOptions().timeZone;
    const now = new Date();
    const isRight = isTimeZone(name) && offsetAt(name, now.getTime()) === -now.getTimezoneOffset();
    host = { epoch, name: isRight ? name : undefined };
  }
  return host.name;
}

/**
 * The line that tells a model the date. It has no time of day, so that a provider's cache of the prompt lasts.
 * @example describeToday("Europe/Paris"); // "Today is Monday 2026-03-09 (Europe/Paris)."
 */
export function describeToday(timeZone: string | undefined = hostTimeZone()): string {
  const now = new Date();
  const offset = timeZone ? offsetAt(timeZone, now.getTime()) : -now.getTimezoneOffset();
  const local = new Date(now.getTime() + offset * 60_000);
  const zone = timeZone ?? /GMT[+-]\d+/.exec(String(now))?.[0];
  return `Today is ${WEEKDAYS[local.getUTCDay()]} ${local.toISOString().slice(0, 10)} (${zone}).`;
}

/** Makes system prompts give the date in this zone: rewrites the line of `describeToday` that they have, or adds one. */
export function withToday(prompts: readonly string[], timeZone: string): string[] {
  const today = describeToday(timeZone);
  if (prompts.some((text) => text.match(DATE_LINE)))
    return prompts.map((text) => text.replace(DATE_LINE, today));
  // A provider's cache ends before the last of several prompts, and that place must not move.
  if (prompts.length < 2) return [...prompts, today];
  return [...prompts.slice(0, -1), [prompts.at(-1), today].filter(Boolean).join("\n")];
}
