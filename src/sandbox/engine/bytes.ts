import { createHash } from "node:crypto";

/** The work behind `guest/bytes.ts`. Bytes cross as a string with one character for each. */

/** What was decoded, and how many characters that took. The bytes before an `error` still count. */
export interface Decoded {
  binary: string;
  read: number;
  error?: string;
}

export interface Base64Options {
  alphabet: "base64" | "base64url";
  lastChunkHandling: "loose" | "strict" | "stop-before-partial";
}

export const byteServices = {
  digest: (algorithm: string, binary: string): string =>
    createHash(algorithm).update(binary, "latin1").digest().toString("latin1"),
  toHex: (binary: string): string => Buffer.from(binary, "latin1").toString("hex"),
  toBase64(binary: string, alphabet: Base64Options["alphabet"], omitsPadding: boolean): string {
    const digits = Buffer.from(binary, "latin1").toString(alphabet);
    return omitsPadding ? digits.replaceAll("=", "") : digits.padEnd(Math.ceil(digits.length / 4) * 4, "=");
  },
  fromHex,
  fromBase64,
};

function fromHex(text: string, maxBytes: number): Decoded {
  if (text.length % 2 === 1) return { binary: "", read: 0, error: "Hex must have an even number of digits." };
  const wanted = text.slice(0, maxBytes * 2);
  const badAt = wanted.search(/[^\da-f]/i);
  const binary = Buffer.from(badAt < 0 ? wanted : wanted.slice(0, badAt), "hex").toString("latin1");
  return { binary, read: binary.length * 2, ...(badAt >= 0 && { error: unexpected(text, badAt, "hex") }) };
}

const WHITESPACE = /[\t\n\f\r ]/g;
const NOT_A_DIGIT = { base64: /[^A-Za-z\d+/\t\n\f\r ]/, base64url: /[^\w\t\n\f\r -]/ };

/** ECMAScript's FromBase64, which Node 20 lacks. A chunk is four digits, and only the last may be shorter. */
function fromBase64(text: string, maxBytes: number, { alphabet, lastChunkHandling }: Base64Options): Decoded {
  const end = `${text}=`.search(NOT_A_DIGIT[alphabet]);
  const digits = text.slice(0, end).replace(WHITESPACE, "");
  const padding = text.slice(end).replace(WHITESPACE, "");
  const bytes = Buffer.from(digits, "base64");
  const wholeChunks = (error?: string): Decoded => {
    const count = Math.floor(Math.min(digits.length / 4, maxBytes / 3));
    return { binary: bytes.toString("latin1", 0, count * 3), read: endOfDigits(text, count * 4), error };
  };

  const left = digits.length % 4;
  const isFull = bytes.length > maxBytes || (bytes.length === maxBytes && maxBytes % 3 === 0);
  if (isFull) return wholeChunks();
  const due = left < 2 ? "" : "=".repeat(4 - left);
  if (!due.startsWith(padding)) {
    const at = end + Math.max(0, text.slice(end).search(/[^=\s]/));
    return wholeChunks(unexpected(text, at, alphabet));
  }
  if (left === 1 || padding !== due) {
    if (lastChunkHandling === "stop-before-partial") return wholeChunks();
    if (left === 1 || padding || lastChunkHandling === "strict")
      return wholeChunks("The base64 is cut short.");
  }
  const isCanonical = (): boolean => bytes.toString(alphabet).startsWith(digits);
  if (lastChunkHandling === "strict" && !isCanonical()) return wholeChunks("The base64 ends in unused bits.");
  return { binary: bytes.toString("latin1"), read: text.length };
}

/** The position after the first `count` characters that are not whitespace. */
function endOfDigits(text: string, count: number): number {
  let at = 0;
  for (let seen = 0; seen < count; at++) if (text.charCodeAt(at) > 32) seen++;
  return at;
}

function unexpected(text: string, at: number, format: string): string {
  return `${JSON.stringify(text[at])} at position ${at} is not valid ${format}.`;
}
