import { readFile } from "node:fs/promises";
import { SkillwrightError } from "./errors.ts";

export interface TextOptions {
  /** Without this, CRLF and a lone CR are read as LF. */
  keepLineEndings?: boolean;
}

type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "utf-32";

export class EncodingError extends SkillwrightError {
  readonly line: number;

  constructor(message: string, line: number) {
    super("EncodingError", `${message}. Save it as UTF-8 text.`);
    this.line = line;
  }
}

/** A missing file throws as `readFile` does, with its `code`. */
export async function readTextFile(path: string, options?: TextOptions): Promise<string> {
  return decodeText(await readFile(path), path, options);
}

/**
 * Reads UTF-8 or UTF-16, with or without a byte-order mark. Anything else is an `EncodingError` that names `label`:
 * the bytes of a legacy code page do not say which one they are in, and a guess would change the text silently.
 */
export function decodeText(bytes: Uint8Array, label: string, options: TextOptions = {}): string {
  const encoding = encodingOf(bytes);
  if (encoding === "utf-32") throw new EncodingError(`${label} is UTF-32, or not text`, 1);

  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const line = lineOf("\ufffd", new TextDecoder(encoding).decode(bytes));
    throw new EncodingError(`${label} is not valid ${encoding.toUpperCase()} on line ${line}`, line);
  }
  if (text.includes("\0")) {
    const line = lineOf("\0", text);
    throw new EncodingError(`${label} is not text: line ${line} has a NUL`, line);
  }
  return options.keepLineEndings ? text : text.replace(/\r\n?/g, "\n");
}

/** Without a mark, the zero bytes of a first character in ASCII give UTF-16 away. */
function encodingOf(bytes: Uint8Array): Encoding {
  const head = Array.from(bytes.subarray(0, 4), (byte) => byte.toString(16).padStart(2, "0")).join("");
  if (/^(fffe0000|..000000|0000)/.test(head)) return "utf-32";
  if (/^(fffe|..00)/.test(head)) return "utf-16le";
  return /^(feff|00..)/.test(head) ? "utf-16be" : "utf-8";
}

function lineOf(character: string, text: string): number {
  return text.slice(0, text.indexOf(character)).split("\n").length;
}
