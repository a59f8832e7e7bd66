import { define, send } from "../bridge.ts";
import { Signal } from "../contract.ts";

/**
 * V8 has one zone for the whole process. This makes a date read and parse in the script's zone, by asking the engine for
 * the offset as QuickJS does. `local-time.ts` builds the constructor and the setters on that.
 */

const MINUTE = 60_000;
const MAX_TIME = 8.64e15;
/** The calendar repeats after this long, weekdays included. */
const CYCLE = { years: 400, time: 146_097 * 24 * 60 * MINUTE };
const FIELDS = ["Month", "Date", "Day", "Hours", "Minutes", "Seconds", "Milliseconds"] as const;

const ISO_DATE = /^([+-]\d\d)?\d{4}(-\d\d){0,2}$/;
const ISO_TIME = /\dT\d/i;
const NAMES_ZONE = /(?<![a-z])(z|utc?|gmt|[ecmp][sd]t)(?![a-z])|:[\d.]+\s*([ap]m\s*)?[+-]\d/i;

const NativeDate = Date;
const { parse: nativeParse } = Date;
const { getTime, getTimezoneOffset, getUTCFullYear, toUTCString } = Date.prototype;
const { isNaN: isInvalid } = Number;
const { abs, sign, trunc } = Math;

/** The minutes by which the script's zone is ahead of UTC, or `undefined` if it has none but the process's. */
function askOffset(time: number): number | undefined {
  const answer = send(Signal.offsetAt, `${time}`);
  return answer === undefined ? undefined : +answer;
}

/** A script usually reads several fields of one date in a row. */
let last = { time: Number.NaN, offset: 0 };

function offsetOf(date: Date): number {
  const time = getTime.call(date);
  if (isInvalid(time)) return time;
  if (time !== last.time) last = { time, offset: askOffset(time) ?? -getTimezoneOffset.call(date) };
  return last.offset;
}

/** A date whose UTC fields are the local fields of this one. One that would be out of range is moved by `years`. */
function toLocal(date: Date): { local: Date; years: number } {
  const time = getTime.call(date) + offsetOf(date) * MINUTE;
  const cycles = abs(time) > MAX_TIME ? sign(time) : 0;
  return { local: new NativeDate(time - cycles * CYCLE.time), years: cycles * CYCLE.years };
}

function yearOf(date: Date): number {
  const { local, years } = toLocal(date);
  return getUTCFullYear.call(local) + years;
}

function print(date: Date, ...parts: ("day" | "time")[]): string {
  const offset = offsetOf(date);
  if (isInvalid(offset)) return "Invalid Date";
  const [weekday, day, month, year, clock] = toUTCString.call(toLocal(date).local).split(/,? /);
  const zone = `${trunc(abs(offset) / 60) * 100 + (abs(offset) % 60)}`.padStart(4, "0");
  const texts = {
    day: `${weekday} ${month} ${day} ${year}`,
    time: `${clock} GMT${offset < 0 ? "-" : "+"}${zone}`,
  };
  return parts.map((part) => texts[part]).join(" ");
}

/** Like QuickJS, takes the offset at the local time read as UTC. `local-time.ts` expects that, and corrects it. */
function parse(value: unknown): number {
  const text = `${value}`;
  const time = nativeParse(text);
  if (isInvalid(time) || ISO_DATE.test(text)) return time;
  const bare = text.replace(/\(.*/s, "");
  if (NAMES_ZONE.test(bare)) return time;
  const local = nativeParse(ISO_TIME.test(bare) ? `${bare}Z` : `${bare} GMT`);
  const offset = isInvalid(local) ? undefined : askOffset(local);
  return offset === undefined ? time : local - offset * MINUTE;
}

export function installZonedDate(): void {
  define(Date, { parse });
  for (const field of FIELDS) {
    const inUtc = Date.prototype[`getUTC${field}`];
    define(Date.prototype, {
      [`get${field}`](this: Date): number {
        return inUtc.call(toLocal(this).local);
      },
    });
  }
  const methods: Record<string, (date: Date) => unknown> = {
    getFullYear: yearOf,
    getYear: (date) => yearOf(date) - 1900,
    getTimezoneOffset: (date) => 0 - offsetOf(date),
    toString: (date: Date) => print(date, "day", "time"),
    toDateString: (date) => print(date, "day"),
    toTimeString: (date) => print(date, "time"),
  };
  for (const [name, read] of Object.entries(methods)) {
    define(Date.prototype, {
      [name](this: Date): unknown {
        return read(this);
      },
    });
  }
}
