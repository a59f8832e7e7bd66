import { decodeIfValid, encodeAs, encodingNamed } from "../../core/encodings.ts";
import { preview } from "../../core/preview.ts";
import { decodeDeclared, detectEncoding, encodingOf, markedEncoding } from "../../core/text-file.ts";
import { fromBase64, invalidInput } from "../decode.ts";
import { fileError, type ReadKept } from "./directory.ts";

/** Turns a file's bytes into what a script sees, and back, as the tools' `encoding` says. */

const NAME_IT = 'give the name of its encoding, such as encoding: "windows-1252"';

export function fromBytes(bytes: Buffer, path: string, encoding = "text"): string {
  if (encoding === "base64") return bytes.toString("base64");
  const named = parseEncoding(encoding);
  const text = named ? decodeIfValid(bytes, markedEncoding(bytes) ?? named) : decodeDeclared(bytes);
  if (text !== undefined) return text;
  const mayBeText = !bytes.includes(0) && bytes.some((byte) => byte < 0x80);
  const advice = `Read it with encoding: "base64".${mayBeText ? ` If it is text, ${NAME_IT}.` : ""}`;
  throw fileError(`${path} is not ${named ?? "UTF-8 or UTF-16"} text. ${advice}`);
}

export async function toBytes(
  content: string,
  path: string,
  encoding: string | undefined = "text",
  readKept: ReadKept,
): Promise<Buffer> {
  if (encoding === "base64") return fromBase64(content, "content");
  const named = parseEncoding(encoding);
  const start = await readKept(4);
  const isNew = start.length === 0;
  // ASCII is the same in UTF-8 and the legacy encodings, so most appends need not read the file.
  const isPlain = !named && encodingOf(start) === "utf-8" && !/\P{ASCII}/u.test(content);
  const chosen = isNew || isPlain ? (named ?? "utf-8") : encodingToAppend(await readKept(), path, named);
  const mark = isNew && chosen.startsWith("utf-16") && !content.startsWith("\ufeff") ? "\ufeff" : "";
  return encodeAs(mark + content, chosen, (character) => {
    throw fileError(`${path} was not changed: ${chosen} has no ${JSON.stringify(character)}.`);
  });
}

/** A file with two encodings in it can be read in neither, so the new text takes the encoding of the old. */
function encodingToAppend(kept: Buffer, path: string, named: string | undefined): string {
  const detected = detectEncoding(kept);
  if (detected && (!named || markedEncoding(kept) || detected.startsWith("utf-16"))) return detected;
  if (named && !named.startsWith("utf-16") && decodeIfValid(kept, named) !== undefined) return named;
  throw fileError(
    `${path} was not changed: it is not ${named ?? "UTF-8 or UTF-16"} text. To append, ${NAME_IT}.`,
  );
}

/** `undefined` for "text", which leaves the encoding to the file. */
function parseEncoding(encoding: string): string | undefined {
  const named = encodingNamed(encoding);
  if (named || encoding === "text") return named;
  throw invalidInput(
    `The encoding "${preview(encoding, 40)}" is not known. Give "text", "base64", or a name such as "windows-1252" or "utf-16le".`,
  );
}
