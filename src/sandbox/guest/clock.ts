import { ask, define } from "./bridge.ts";
import { resolveLocalTime } from "./local-time.ts";

/** The clock is frozen within a script turn, but is refreshed after this many reads, so that a busy wait ends. */
const READS_PER_REFRESH = 2000;

let date = 0;
let elapsed = 0;
let reads = 0;

export function setClock(now: number, sinceStart: number): void {
  // A refresh during the last script turn may have put this clock a little ahead. It never goes back.
  const lead = elapsed > sinceStart ? elapsed - sinceStart : 0;
  date = now + lead;
  elapsed = sinceStart + lead;
  reads = 0;
}

export function elapsedTime(): number {
  return elapsed;
}

function catchUp(): void {
  if (++reads < READS_PER_REFRESH) return;
  const sinceStart = ask("elapsed");
  setClock(date + sinceStart - elapsed, sinceStart);
}

function now(): number {
  catchUp();
  return date;
}

export function installClock(): void {
  const NativeDate = Date;
  const { construct } = Reflect;
  const ReplayableDate = new Proxy(NativeDate, {
    apply: () => new NativeDate(now()).toString(),
    construct: (target, args, newTarget) =>
      construct(target, args.length > 0 ? resolveLocalTime(args) : [now()], newTarget),
  });
  define(NativeDate, { now });
  define(NativeDate.prototype, { constructor: ReplayableDate });
  define(globalThis, {
    Date: ReplayableDate,
    performance: {
      now(): number {
        catchUp();
        return elapsed;
      },
    },
  });
}
