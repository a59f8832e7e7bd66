/** What the guest and the engine agree on. Both import this file. */

/** What the guest tells the engine. Each carries up to two strings, which are JSON wherever a script made them. */
export const Signal = {
  call: 0,
  log: 1,
  returned: 2,
  threw: 3,
  wakeAt: 4,
  ask: 5,
  read: 6,
  probeZone: 7,
  offsetAt: 8,
} as const;

/** While `probeZone` is "on", the zone is this many minutes ahead of UTC, which no real zone is. */
export const PROBE_OFFSET = 24 * 60;

/** What the prelude gives the engine to call. */
export interface Guest {
  /** Each script turn starts by setting the clock. */
  wake(now: number, elapsed: number): void;
  /** `functions` holds names separated by spaces. `timeZone` is empty if the recording has none. */
  begin(
    script: () => Promise<unknown>,
    input: string,
    seed: string,
    functions: string,
    timeZone: string,
  ): void;
  /** From now on, reports which fields of its calls' results the script reads. */
  trace(): void;
  /** `value` is JSON, or a list or object that the engine has parsed already. */
  resolve(call: number, value: string | object): void;
  reject(call: number, error: string): void;
  /** Fires the next timer if it is due, and gives 1. Otherwise says when that will be, and gives 0. */
  tick(): number;
  fail(thrown: unknown): void;
}

export interface GuestCall {
  method: keyof Guest;
  args: unknown[];
}

/** What the guest for V8 gives the engine. It makes the calls in order, and gives `true` if the last fired a timer. */
export type Perform = (calls: GuestCall[]) => boolean;

/** The file name that the script has in stack traces. */
export const SCRIPT_FILE = "script";

/** What stands for an index in a traced read. */
export const ANY_ITEM = "*";
export const LAST_ITEM = "-1";

export const URL_PARTS =
  "href origin protocol username password host hostname port pathname search hash".split(" ");

/** A script's value is called if it is a function. If it is a tool's function, this error is thrown instead. */
export const UNCALLED_FUNCTION =
  "The script's value is one of its functions, which it never called. Add the call.";

/** Follows an error that comes of treating a value as another type. */
export const WRONG_TYPE = "Check for a missing await, and for the value's real type.";
