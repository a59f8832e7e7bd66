import { SkillwrightError } from "../core/errors.ts";
import { replaceLargeIntegers } from "../core/json-integers.ts";

/** Parses JSON, or gives the text. An integer that a number cannot hold, such as a 64-bit id, becomes a string. */
export function parseJsonOrText(text: string): unknown {
  try {
    return JSON.parse(replaceLargeIntegers(text, (digits) => `"${digits}"`));
  } catch {
    return text;
  }
}

/** `Buffer.from` skips what is not base64, and so would turn text that was passed by mistake into noise. */
export function fromBase64(text: string, field: string): Buffer<ArrayBuffer> {
  const digits = text.replace(/\r?\n/g, "").replace(/={1,2}$/, "");
  if (!/[^\w+/-]/.test(digits) && digits.length % 4 !== 1) return Buffer.from(digits, "base64");
  throw invalidInput(`${field} is not base64.`);
}

export function invalidInput(message: string): SkillwrightError {
  return new SkillwrightError("InvalidInputError", message);
}
