/**
 * JSON's integers have no limit, but a JavaScript number holds them exactly only up to 2^53, and 64-bit ids are larger.
 * So wherever JSON comes in from outside, a large integer becomes a string of its digits. A string crosses the sandbox's
 * wall, the journal and every SDK unchanged, and `===` compares it. `schema/integers.ts` lets such a string count as an
 * integer, and `sources/integers.ts` decides which ones leave as bare numbers again.
 *
 * JSON that this program wrote itself is not read this way: a long number there was a JavaScript number, and stays one.
 */

/** Digits that are a whole number, unless they are inside a string. */
const CANDIDATES = /(?<![\w."+-])-?\d{16,}(?![\w.])/g;
const LONG_INTEGER = /^-?[1-9]\d{15,}$/;
/** Passes over the digits of a quoted id and of a fraction, so most texts need no closer look. */
const LONG_BARE_NUMBER = /(?<![\d."])\d{16}/;

/** Stands before the digits of a `bigint` on its way through `JSON.stringify`. No data can guess it. */
let mark: string | undefined;

/** Whether a value is the string that stands for a large integer. */
export function isLargeInteger(value: unknown): value is string {
  return typeof value === "string" && LONG_INTEGER.test(value) && !Number.isSafeInteger(Number(value));
}

/** Whether a value is a number so large that it may have lost digits. */
export function isUnsafeNumber(value: unknown): value is number {
  return Number.isInteger(value) && !Number.isSafeInteger(value);
}

export function mayHaveLargeIntegers(json: string): boolean {
  return LONG_BARE_NUMBER.test(json);
}

/** Rewrites each large integer of a JSON text that is outside its strings. */
export function replaceLargeIntegers(json: string, replace: (digits: string) => string): string {
  if (!mayHaveLargeIntegers(json)) return json;
  let isInString = false;
  let quote = json.indexOf('"');
  return json.replace(CANDIDATES, (digits, at: number) => {
    for (; quote >= 0 && quote < at; quote = json.indexOf('"', quote + 1)) {
      if (!isEscaped(json, quote)) isInString = !isInString;
    }
    return !isInString && isLargeInteger(digits) ? replace(digits) : digits;
  });
}

function isEscaped(json: string, at: number): boolean {
  let backslashes = 0;
  while (json[at - backslashes - 1] === "\\") backslashes++;
  return backslashes % 2 === 1;
}

/** JavaScript and Go write floats below 1e21 in full. One that is too large for a 64-bit id is left a number. */
export function quoteLargeIntegers(json: string): string {
  return replaceLargeIntegers(json, (digits) => {
    const isFloat = Math.abs(Number(digits)) > 2 ** 64 && String(Number(digits)) === digits;
    return isFloat ? digits : `"${digits}"`;
  });
}

/** `JSON.parse` for text from outside. A large integer becomes a string. */
export function parseExactJson(json: string): unknown {
  return JSON.parse(quoteLargeIntegers(json));
}

/** `JSON.stringify`, which writes a `bigint` as a bare number. */
export function stringifyExactJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch {
    // Only a value with a `bigint` pays for the replacer. Any other fault is thrown again.
    return unmarkIntegers(
      JSON.stringify(value, (_key, item) => (typeof item === "bigint" ? markInteger(item) : item)),
    );
  }
}

/** A stand-in for a library that calls `JSON.stringify` itself. `unmarkIntegers` finishes the text that it writes. */
export function markInteger(integer: bigint): string {
  mark ??= `integer-${crypto.randomUUID()}:`;
  return `${mark}${integer}`;
}

export function unmarkIntegers(json: string): string {
  return mark && json.includes(mark) ? json.replace(new RegExp(`"${mark}(-?\\d+)"`, "g"), "$1") : json;
}
