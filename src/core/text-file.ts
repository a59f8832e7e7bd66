import { isAscii } from "node:buffer";
import { readFile } from "node:fs/promises";
import { decodeAs, decodeIfValid, encodingNamed } from "./encodings.ts";
import { SkillwrightError } from "./errors.ts";
import { lineAt } from "./lines.ts";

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

/** These look like ASCII, so reading them as UTF-8 would succeed and give the wrong text. */
const SEVEN_BIT = /utf-?7|2022|^hz/i;

/**
 * Reads text as its sender declared it: by a byte-order mark, by the `charset` of its content type, or in the document.
 * With no declaration it must be UTF-8 or UTF-16. Line endings are kept. Gives `undefined` for anything else.
 */
export function decodeDeclared(bytes: Uint8Array, contentType = ""): string | undefined {
  const charset = /;\s*charset\s*=\s*["']?([^\s"',;]+)/i.exec(contentType)?.[1];
  const stated = charset && encodingNamed(charset);
  if (!stated) return charset && SEVEN_BIT.test(charset) ? undefined : decodeUnlabelled(bytes);
  // The name "utf-16" leaves the byte order open.
  const isOrderOpen = /^utf.?16$/i.test(charset) && encodingOf(bytes) === "utf-16be";
  const encoding = markedEncoding(bytes) ?? (isOrderOpen ? "utf-16be" : stated);
  // Servers add "charset=utf-8" to whatever they send, so the document is asked before any character is given up.
  return decodeIfValid(bytes, encoding) ?? decodeUnlabelled(bytes) ?? decodeAs(bytes, encoding);
}

function decodeUnlabelled(bytes: Uint8Array): string | undefined {
  const encoding = detectEncoding(bytes);
  const text = encoding && decodeAs(bytes, encoding);
  return text?.includes("\0") ? undefined : text;
}

/** The encoding that the bytes themselves show or declare, and in which they are valid. */
export function detectEncoding(bytes: Uint8Array): string | undefined {
  const unicode = encodingOf(bytes);
  if (unicode === "utf-32") return undefined;
  const declared = unicode === "utf-8" && !markedEncoding(bytes) ? declaredEncoding(bytes) : undefined;
  // A document that is converted to UTF-8 often keeps its old declaration, and legacy text is hardly ever valid UTF-8.
  const candidates = isAscii(bytes) ? [declared, unicode] : [unicode, declared];
  return candidates.find((encoding) => encoding && decodeIfValid(bytes, encoding) !== undefined);
}

/** The encoding that a byte-order mark names. */
export function markedEncoding(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  return bytes[0] === 0xfe && bytes[1] === 0xff ? "utf-16be" : undefined;
}

/** HTML asks for its declaration within 1,024 bytes. Real pages put it later, and browsers still find it. */
const DECLARATION_BYTES = 8192;
const XML_OR_CSS = /^\s*(?:<\?xml\s[^>]*?encoding\s*=|@charset)\s*["']([^"']+)/i;
const HTML_META = /<meta\s[^<>]*?charset\s*=\s*["']?([^\s"';/>]+)/i;

function declaredEncoding(bytes: Uint8Array): string | undefined {
  const head = String.fromCharCode(...bytes.subarray(0, DECLARATION_BYTES));
  const markup = /^\s*</.test(head) ? head.replace(/<!--.*?(-->|$)/gs, "") : "";
  const name = (XML_OR_CSS.exec(head) ?? HTML_META.exec(markup))?.[1];
  const encoding = name && encodingNamed(name);
  // A declaration that could be read one byte at a time is not in UTF-16, whatever it says.
  return encoding?.startsWith("utf-16") ? undefined : encoding;
}

/** Without a mark, the zero bytes of a first character in ASCII give UTF-16 away. */
export function encodingOf(bytes: Uint8Array): Encoding {
  const head = Array.from(bytes.subarray(0, 4), (byte) => byte.toString(16).padStart(2, "0")).join("");
  if (/^(fffe0000|..000000|0000)/.test(head)) return "utf-32";
  if (/^(fffe|..00)/.test(head)) return "utf-16le";
  return /^(feff|00..)/.test(head) ? "utf-16be" : "utf-8";
}

function lineOf(character: string, text: string): number {
  return lineAt(text, text.indexOf(character));
}
