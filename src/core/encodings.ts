/** Text encodings, by their names in the WHATWG Encoding Standard. The tables are the runtime's own. */

import { cached } from "./cached.ts";

/** Names that Windows, Java, Python and MySQL use and the standard lacks, in lower case and without punctuation. */
const OTHER_NAMES: [RegExp, string][] = [
  [/^(utf8(sig|bom|mb[34])?|cp65001)$/, "utf-8"],
  [/^utf16([lb]e)?$/, "utf-16$1"],
  [/^(?:x?cp|ms|win|windows)(125\d|874)$/, "windows-$1"],
  [/^(?:iso)?8859(\d+)$/, "iso-8859-$1"],
  [/^latin9$/, "iso-8859-15"],
  [/^((cp|ms|windows)932|shiftjis)$/, "shift_jis"],
  [/^(cp|ms|windows)936$/, "gbk"],
  [/^(cp|ms|windows)950$/, "big5"],
  [/^(cp|ms|windows)949$/, "euc-kr"],
  [/^(euc|koi8)(\w+)$/, "$1-$2"],
  [/^macroman$/, "macintosh"],
];

/** The standard name of an encoding, such as `windows-1252` for `CP-1252`. `undefined` if the runtime cannot decode it. */
export function encodingNamed(name: string): string | undefined {
  const plain = name.toLowerCase().replace(/[^a-z\d]/g, "");
  const other = OTHER_NAMES.find(([pattern]) => pattern.test(plain));
  for (const label of [name, other ? plain.replace(...other) : plain]) {
    try {
      return new TextDecoder(label).encoding;
    } catch {
      // The next spelling may be known.
    }
  }
  return undefined;
}

/** `TextDecoder`'s `decode`, except that Windows-1252 is right on Node 20 too. */
export function decodeAs(
  bytes: Uint8Array,
  encoding: string,
  { stream, ...options }: TextDecoderOptions & TextDecodeOptions = {},
): string {
  const decoder = new TextDecoder(encoding, options);
  // Unless it streams, Node 20 reads Windows-1252 as Latin-1, which has control characters in place of "€" and curly quotes.
  return decoder.decode(bytes, { stream: stream || decoder.encoding === "windows-1252" });
}

/** `undefined` if the bytes are not valid in the encoding. */
export function decodeIfValid(bytes: Uint8Array, encoding: string): string | undefined {
  try {
    return decodeAs(bytes, encoding, { fatal: true });
  } catch {
    return undefined;
  }
}

/** Writes no byte-order mark. Calls `onMissing` with the first character that the encoding does not have. */
export function encodeAs(text: string, encoding: string, onMissing: (character: string) => never): Buffer {
  if (encoding === "utf-8") return Buffer.from(text);
  if (encoding.startsWith("utf-16")) {
    const bytes = Buffer.from(text.toWellFormed(), "utf16le");
    return encoding === "utf-16be" ? bytes.swap16() : bytes;
  }
  const table = cached(tables, encoding, () => tableOf(encoding));
  const binary = text.replace(/\P{ASCII}/gu, (character) => table.get(character) ?? onMissing(character));
  return Buffer.from(binary, "latin1");
}

const tables = new Map<string, Map<string, string>>();

/** Runtimes encode only Unicode, so a legacy encoding's table is found by decoding each sequence of one or two bytes. */
function tableOf(encoding: string): Map<string, string> {
  const from = (first: number): string[] =>
    Array.from({ length: 256 - first }, (_, index) => String.fromCharCode(first + index));
  const trails = from(0x40);
  const pairs = /^(big5|euc|gb|shift)/.test(encoding)
    ? from(0x81).flatMap((lead) => trails.map((trail) => lead + trail))
    : [];
  const sequences = [...from(0x80), ...pairs];
  // One call is far quicker than thousands. A line break is never part of a sequence, so the results stay apart.
  const characters = decodeAs(Buffer.from(sequences.join("\n"), "latin1"), encoding).split("\n");
  const table = new Map<string, string>();
  for (const [index, sequence] of sequences.entries()) {
    const character = characters[index] ?? "\ufffd";
    if (character !== "\ufffd" && !table.has(character)) table.set(character, sequence);
  }
  return table;
}
