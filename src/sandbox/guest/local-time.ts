import { define, send } from "./bridge.ts";
import { PROBE_OFFSET, Signal } from "./contract.ts";

/**
 * The engine tells QuickJS the zone's offset at any moment, which is all that reading a date needs. To make a date from a
 * local time, though, QuickJS asks for the offset as if that time were UTC, and is wrong for some hours around each change
 * of the clocks. This file corrects the constructor, the parser and the setters.
 */

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
const MAX_TIME = 8.64e15;
const FIELDS = ["FullYear", "Month", "Date", "Hours", "Minutes", "Seconds", "Milliseconds"] as const;

const NativeDate = Date;
const { parse: nativeParse, UTC } = Date;
const { getTime, setTime, getTimezoneOffset } = Date.prototype;
const { apply } = Reflect;
const { min, max, trunc } = Math;
const scratch = new Date(0);

/** A recording that has no zone may have been made without these corrections, and has to be repeated exactly. */
let isCorrecting = false;

export function correctLocalTimes(): void {
  isCorrecting = true;
}

/** The milliseconds by which the zone is behind UTC at a moment. */
function lagAt(time: number): number {
  setTime.call(scratch, min(max(time, -MAX_TIME), MAX_TIME));
  return getTimezoneOffset.call(scratch) * MINUTE;
}

/** As the language specifies, a local time that is skipped or repeated has the offset from before the change. */
function toUtc(local: number): number {
  const before = lagAt(local - DAY);
  if (lagAt(local + before) === before) return local + before;
  const after = lagAt(local + DAY);
  return local + (lagAt(local + after) === after ? after : before);
}

function parse(value: unknown): number {
  const text = `${value}`;
  const time = nativeParse(text);
  if (!isCorrecting || text[text.length - 1] === "Z" || lagAt(time - 2 * DAY) === lagAt(time + 2 * DAY))
    return time;
  // Only the parser knows whether the text is a local time. If it is, another offset gives another result.
  send(Signal.probeZone, "on");
  const probed = nativeParse(text);
  send(Signal.probeZone, "off");
  return probed === time ? time : toUtc(probed + PROBE_OFFSET * MINUTE);
}

/** Gives the arguments for the native constructor, with a local time replaced by its moment. */
export function resolveLocalTime(args: unknown[]): unknown[] {
  if (!isCorrecting) return args;
  if (args.length > 1) return [toUtc(apply(UTC, undefined, args))];
  return typeof args[0] === "string" ? [parse(args[0])] : args;
}

export function installLocalTime(): void {
  define(Date, { parse });
  for (const field of FIELDS) {
    const native = Date.prototype[`set${field}`];
    const inUtc = Date.prototype[`setUTC${field}`];
    define(Date.prototype, {
      [`set${field}`](this: Date, ...args: unknown[]): number {
        if (!isCorrecting) return apply(native, this, args);
        const time = getTime.call(this);
        return setTime.call(this, toUtc(apply(inUtc, new NativeDate(time - lagAt(time)), args)));
      },
    });
  }
  const { setFullYear } = Date.prototype;
  define(Date.prototype, {
    setYear(this: Date, given: number): number {
      const year = trunc(given);
      return setFullYear.call(this, year >= 0 && year < 100 ? 1900 + year : year);
    },
  });
}
