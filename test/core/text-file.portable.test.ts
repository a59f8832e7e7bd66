import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { decodeText, readTextFile } from "../../src/core/text-file.ts";
import { tempDir } from "../support/temp.ts";

const TEXT = 'name = "café 🍰"\nsize = 2\n';
const utf16 = (text) => Buffer.from(text, "utf16le");

it.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
  ["CRLF", Buffer.from(TEXT.replaceAll("\n", "\r\n"))],
  ["CR", Buffer.from(TEXT.replaceAll("\n", "\r"))],
  ["UTF-16 LE", utf16(`\ufeff${TEXT}`)],
  ["UTF-16 BE", utf16(`\ufeff${TEXT}`).swap16()],
  ["UTF-16 LE without a mark", utf16(TEXT)],
  ["UTF-16 BE without a mark", utf16(TEXT).swap16()],
])("reads the same text from %s", async (_form, bytes) => {
  const path = join(tempDir(), "a.toml");
  writeFileSync(path, bytes);
  expect(await readTextFile(path)).toBe(TEXT);
});

it("reads an empty file, and keeps line endings when asked", () => {
  expect(decodeText(Buffer.alloc(0), "a")).toBe("");
  expect(decodeText(Buffer.from("a\r\nb"), "a", { keepLineEndings: true })).toBe("a\r\nb");
});

it.each([
  [Buffer.from("a\ncafé\n", "latin1"), "a.toml is not valid UTF-8 on line 2. Save it as UTF-8 text."],
  [Buffer.from("fffe000061000000", "hex"), "a.toml is UTF-32"],
  [Buffer.from("0000feff00000061", "hex"), "a.toml is UTF-32"],
  [utf16("\ufeffab").subarray(0, 5), "a.toml is not valid UTF-16LE on line 1"],
  [Buffer.from("PK\n\0\0"), "a.toml is not text: line 2 has a NUL"],
])("refuses what it would have to guess at: %#", (bytes, message) => {
  expect(() => decodeText(bytes, "a.toml")).toThrow(message);
});
