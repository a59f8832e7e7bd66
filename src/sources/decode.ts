import { SkillwrightError } from "../core/errors.ts";

/** An escape, a quote, or a number. Matching whole strings instead would overflow the stack on a long one. */
const TOKENS = /\\.|"|-?\d[\d.eE+-]*/gs;

/** Parses JSON, or gives the text. An integer that a number cannot hold, such as a 64-bit id, becomes a string. */
export function parseJsonOrText(text: string): unknown {
  try {
    return JSON.parse(/\d{16}/.test(text) ? quoteLargeIntegers(text) : text);
  } catch {
    return text;
  }
}

function quoteLargeIntegers(text: string): string {
  let isInString = false;
  return text.replace(TOKENS, (token) => {
    if (token === '"') isInString = !isInString;
    const isLarge = !isInString && /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token));
    return isLarge ? `"${token}"` : token;
  });
}

/** `Buffer.from` skips what is not base64, and so would turn text that was passed by mistake into noise. */
export function fromBase64(text: string, field: string): Buffer<ArrayBuffer> {
  const digits = text.replace(/\r?\n/g, "").replace(/={1,2}$/, "");
  if (!/[^\w+/-]/.test(digits) && digits.length % 4 !== 1) return Buffer.from(digits, "base64");
  throw new SkillwrightError("InvalidInputError", `${field} is not base64.`);
}
