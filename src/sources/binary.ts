import { SkillwrightError } from "../core/errors.ts";

/** `Buffer.from` skips what is not base64, and so would turn text that was passed by mistake into noise. */
export function fromBase64(text: string, field: string): Buffer<ArrayBuffer> {
  const digits = text.replace(/\r?\n/g, "").replace(/={1,2}$/, "");
  if (!/[^\w+/-]/.test(digits) && digits.length % 4 !== 1) return Buffer.from(digits, "base64");
  throw new SkillwrightError("InvalidInputError", `${field} is not base64.`);
}
