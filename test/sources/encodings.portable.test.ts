import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileTools, openApiTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { decodeDeclared } from "../../src/core/text-file.ts";
import { readEnvFile } from "../../src/project/env-file.ts";
import { startApi } from "../support/api-server.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { call, mockedApi } from "./support.ts";

const raw = (binary) => Buffer.from(binary, "latin1");
const utf16 = (text) => Buffer.from(text, "utf16le");

describe("text is read as its sender declared", () => {
  it.each([
    "windows-1252",
    '"Windows-1252"',
    "'cp1252'",
    "CP-1252",
    "win1252",
    "ISO-8859-1",
    "ISO8859_1",
    "iso_8859-1:1987",
    "latin-1",
    "us-ascii",
  ])("with charset=%s", (name) => {
    expect(decodeDeclared(raw("\x80 \x93\xe9\x94"), `text/csv; Charset=${name}; header=present`)).toBe(
      "€ “é”",
    );
  });

  const xml = (name) => `<?xml version="1.0" encoding='${name}'?>`;
  const meta = '<!-- <meta charset="koi8-r"> --><meta charset=windows-1252>';
  const equiv = '<html><META http-equiv="Content-Type" content="text/html; charset=Shift_JIS">';
  it.each([
    ["a mark over the header", Buffer.from("\ufeff€"), "; charset=iso-8859-1", "€"],
    ["a UTF-16 mark over the header", utf16("\ufeff€"), "; charset=utf-8", "€"],
    ["big-endian UTF-16 with a mark", utf16("\ufeff€").swap16(), "; charset=utf-16", "€"],
    ["big-endian UTF-16 without one", utf16("a€").swap16(), "; charset=UTF-16", "a€"],
    ["an XML declaration", raw(`${xml("cp1252")}\x80`), "", `${xml("cp1252")}€`],
    ["the header over the document", raw(`${xml("cp1252")}\xa4`), "; charset=latin9", `${xml("cp1252")}€`],
    ["the document where the header fails", raw(`${meta}\x80`), "; charset=utf-8", `${meta}€`],
    ["http-equiv", raw(`${equiv}\x93\xfa`), "", `${equiv}日`],
    ["a seven-bit encoding", raw(`${xml("ISO-2022-JP")}\x1b$BF|\x1b(B`), "", `${xml("ISO-2022-JP")}日`],
    ["UTF-8 with an old declaration", Buffer.from(`${meta}€`), "", `${meta}€`],
    ["UTF-8 that says it is UTF-16", Buffer.from(`${xml("utf-16")}ab`), "", `${xml("utf-16")}ab`],
    ["UTF-8 under a name that means nothing", Buffer.from("€"), "; charset=none", "€"],
    ["broken UTF-8", raw("a\xff"), "; charset=utf-8", "a\ufffd"],
    ["no guess without a declaration", raw("\x80"), "", undefined],
    ["no guess from markup in a field", raw(`a,${meta}\x80`), "", undefined],
    ["no guess at UTF-7", raw("+IKw-"), "; charset=utf-7", undefined],
  ])("%s", (_what, bytes, parameters, text) => {
    expect(decodeDeclared(bytes, `text/plain${parameters}`)).toBe(text);
  });

  it("in an API's answers, its errors and its document", async () => {
    const headers = { "content-type": "application/json; charset=windows-1252" };
    let status = 200;
    const answer = () => ({ status, headers, body: raw('{"price":"5 \x80"}') });
    const { source } = await mockedApi({ "/": { get: {} } }, { answer });
    expect(await call(source, "get")).toEqual({ price: "5 €" });
    status = 400;
    await expect(call(source, "get")).rejects.toThrow("5 €");

    const document = { openapi: "3.0.3", info: {}, paths: { "/": { get: { summary: "In \x80" } } } };
    const { url } = await startApi(() => ({ headers, body: raw(JSON.stringify(document)) }));
    const { tools } = closedAfter(await openApiTools({ name: "api", spec: url, baseUrl: url }));
    expect(tools[0].description).toContain("In €");
  });
});

describe("the file tools", () => {
  async function withFile(bytes) {
    const directory = tempDir();
    if (bytes) writeFileSync(join(directory, "f"), bytes);
    const source = closedAfter(await fileTools({ directory }));
    return {
      read: (encoding) => call(source, "read", { path: "f", encoding }),
      append: (content, encoding) => call(source, "write", { path: "f", content, encoding, append: true }),
      bytes: () => readFileSync(join(directory, "f")),
    };
  }

  const xml = '<?xml version="1.0" encoding="windows-1252"?>';
  it.each([
    ["UTF-16", utf16("\ufeffa"), "b", undefined, utf16("\ufeffab")],
    ["big-endian UTF-16", utf16("\ufeffa").swap16(), "€😀", "utf-16", utf16("\ufeffa€😀").swap16()],
    ["UTF-16 without a mark", utf16("a"), "€", "text", utf16("a€")],
    ["UTF-8 with a mark", Buffer.from("\ufeffa"), "€", "cp1252", Buffer.from("\ufeffa€")],
    ["Windows-1252", raw("\xe9"), "€", "Windows-1252", raw("\xe9\x80")],
    ["Shift JIS", raw("\x93\xfa"), "本ｱ", "cp932", raw("\x93\xfa\x96\x7b\xb1")],
    ["a declared encoding", raw(xml), "€", undefined, raw(`${xml}\x80`)],
    ["a new UTF-16 file", undefined, "€", "utf-16le", utf16("\ufeff€")],
  ])("append to %s in its own encoding", async (_what, before, content, encoding, after) => {
    const file = await withFile(before);
    expect(await file.append(content, encoding)).toEqual({ path: "f", bytes: after.length });
    expect(file.bytes()).toEqual(after);
    expect((await file.read(encoding)).endsWith(content)).toBe(true);
  });

  it("ask for a code page's name, and change nothing until they have it", async () => {
    const file = await withFile(raw("caf\xe9;5 \x80\r\n"));
    await expect(file.read()).rejects.toThrow('such as encoding: "windows-1252"');
    await expect(file.read("utf8")).rejects.toThrow("f is not utf-8 text");
    await expect(file.read("klingon")).rejects.toThrow('The encoding "klingon" is not known');
    await expect(file.append("é")).rejects.toThrow("f was not changed: it is not UTF-8 or UTF-16 text");
    await expect(file.append("é", "utf-16")).rejects.toThrow("it is not utf-16le text");
    await expect(file.append("é日", "latin1")).rejects.toThrow('windows-1252 has no "日"');
    await file.append("tea;2\r\n");
    expect(await file.read("windows-1252")).toBe("café;5 €\r\ntea;2\r\n");
  });
});

describe("an env_file", () => {
  async function read(text) {
    const path = join(tempDir(), ".env");
    writeFileSync(path, text);
    const errors = [];
    const logger = { debug() {}, info() {}, warn() {}, error: (line) => errors.push(line) };
    return { variables: await readEnvFile(path, { logger }), errors };
  }

  it.each([
    ["  # a comment, with A=0 and a ' in it", {}],
    [" \t ", {}],
    ["\texport  B = 'x # y' # it's z", { B: "x # y" }],
    ['B="x#y";', { B: "x#y" }],
    ["B= # none\nC=x # a#b", { B: "", C: "x" }],
    ["B=x y # z", { B: "x y" }],
    ["B= \nC=''", { B: "", C: "" }],
    ['B="a\\nb"\nC=\'a\\nb\'\nD=`a"b`', { B: "a\nb", C: "a\\nb", D: 'a"b' }],
    ['B="one\r\n  # two\r\n \r\nC=three"', { B: "one\n  # two\n \nC=three" }],
    ['B={"a":"b=c"}\nC="{\\"a\\":1}"', { B: '{"a":"b=c"}', C: '{"a":1}' }],
    ['B="open\nC="closed"', { B: '"open', C: "closed" }],
  ])("keeps the variables around %j", async (lines, expected) => {
    expect(await read(`A=1\n${lines}\nZ=2`)).toEqual({
      variables: { A: "1", ...expected, Z: "2" },
      errors: [],
    });
  });

  it.each([
    ["B=hunter#2", { B: "hunter" }, "Put the value in quotes"],
    ["B=#hunter", { B: "" }, "Put the value in quotes"],
    ["B=“hunter”", { B: "“hunter”" }, "curly quotes"],
    ["\u200bB=hunter", {}, "is not NAME=value"],
    ['$env:B="hunter"', {}, "is not NAME=value"],
  ])("warns of %j, which may not be read as it was meant", async (line, expected, advice) => {
    const { variables, errors } = await read(`A=1\n${line}`);
    expect(variables).toEqual({ A: "1", ...expected });
    expect(errors).toEqual([expect.stringMatching(`: line 2 .*${advice}`)]);
    expect(errors[0]).not.toContain("hunter");
  });

  it("gives the number of a line that sets nothing, and not its text", async () => {
    const { variables, errors } = await read("A=1\nTOKEN: hunter2\nZ=2\n");
    expect(variables).toEqual({ A: "1", Z: "2" });
    expect(errors).toEqual([expect.stringMatching(/\.env: line 2 is not NAME=value, and was skipped\.$/)]);
  });
});
