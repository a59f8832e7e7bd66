import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { loadReviewedSkills } from "skillwright/storage";
import { describe, expect, test } from "vitest";
import { readSkillFolder, writeSkillFolder } from "../../../src/skills/folder/index.ts";
import { tempDir } from "../../support/temp.ts";
import { draft, namesOf, newStorage } from "../fixtures.ts";
import { CODE, filesOf, META, put, treeOf } from "./fixtures.ts";

const read = (files) => readSkillFolder(put(tempDir(), files));
const double = (meta: string | Uint8Array = META, code: string | Uint8Array = CODE) => ({
  "double/meta.json": meta,
  "double/code.ts": code,
});
const utf16 = (text: string) => Buffer.from(text, "utf16le");

describe("reading", () => {
  test.each([
    ["a BOM", (text) => `\ufeff${text}`],
    ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
    ["CR", (text) => text.replaceAll("\n", "\r")],
    ["UTF-16", (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`)],
    ["big-endian UTF-16", (text) => utf16(`\ufeff${text}`).swap16()],
    ["UTF-16 without a BOM", utf16],
  ])("files saved with %s give the same skill", (_, save) => {
    const { skills } = read(double());
    expect(skills).toMatchObject([{ ...JSON.parse(META), code: CODE }]);
    expect(read(double(save(META), save(CODE)))).toEqual({ skills, problems: [] });
  });

  test("a final newline, indentation and the order of keys leave the hash alone", () => {
    const reordered = JSON.stringify(Object.fromEntries(Object.entries(JSON.parse(META)).reverse()));
    expect(read(double(reordered, CODE.trim())).skills[0].hash).toBe(read(double()).skills[0].hash);
  });

  test("takes the name from the folder and the dependencies from the code, where they are left out", () => {
    expect(read(filesOf("a", "return skill_b(input) + skill_a(input);")).skills).toMatchObject([
      { name: "a", dependsOn: ["b"], inputSchema: { type: "object" } },
    ]);
  });

  const conflict = "<<<<<<< HEAD\nmine\n=======\ntheirs\n>>>>>>> topic\n";
  const edited = (from: string, to: string) => double(META.replace(from, to));
  test.each([
    [
      "merge markers in meta.json",
      edited('  "usage', `${conflict}  "usage`),
      "meta.json",
      4,
      /merge conflict/,
    ],
    [
      "merge markers in a template",
      double(META, `return \`\n${conflict}\`;`),
      "code.ts",
      2,
      /merge conflict/,
    ],
    ["a missing comma", edited('much"],', 'much"]'), "meta.json", 5, /comma/],
    ["a trailing comma", edited("} } }", "} } },"), "meta.json", 6, /comma after the last/],
    ["a comment", edited('"double",', '"double", // twice'), "meta.json", 2, /no comments/],
    [
      "a key given twice",
      edited('"usageHints"', '"description"'),
      "meta.json",
      4,
      /"description" is given twice/,
    ],
    ["a cut-off file", double(META.slice(0, 40)), "meta.json", 3, /not closed/],
    ["an empty file", double(""), "meta.json", 1, /empty/],
    ["an array", double("[]"), "meta.json", 1, /object/],
    ["endless nesting", double("[".repeat(100_000)), "meta.json", 1, /too deeply/],
    ["a field of the wrong type", edited('"Twice as much"', "2"), "meta.json", 4, /usageHints.0: .*string/],
    ["a missing field", double("{}"), "meta.json", 1, /description/],
    ["a misspelt field", edited("inputSchema", "input_schema"), "meta.json", 5, /Did you mean "inputSchema"/],
    ["another skill's name", edited('"double"', '"triple"'), "meta.json", 2, /folder's: "double"/],
    ["a legacy code page", double(Buffer.from(META, "latin1")), "meta.json", 3, /Save it as UTF-8/],
    ["a syntax error", double(META, "const a = 1;\n\nreturn a +;"), "code.ts", 3, /SyntaxError/],
    ["an import", double(META, '\nimport fs from "fs";'), "code.ts", 2, /cannot import/],
    ["too much code", double(META, `return "${"x".repeat(2 ** 20)}";`), "code.ts", 1, /1 MB/],
    ["no code", { "double/meta.json": META }, "code.ts", 1, /missing/],
    ["no meta.json", { "double/code.ts": CODE }, "meta.json", 1, /missing/],
    [
      "a folder in a file's place",
      { "double/meta.json": META, "double/code.ts/a": "" },
      "code.ts",
      1,
      /not a file/,
    ],
  ])("reports %s by file and line, and loads the others", (_, files, file, line, message) => {
    const directory = put(tempDir(), { ...files, ...filesOf("other") });
    const { skills, problems } = readSkillFolder(directory);
    expect(namesOf(skills)).toEqual(["other"]);
    expect(problems).toEqual([
      {
        skill: "double",
        file: join(directory, "double", file),
        line,
        message: expect.stringMatching(message),
      },
    ]);
  });

  test("reports a folder that no skill can be named after, and one that is not there", () => {
    expect(read(filesOf("My-Skill")).problems).toMatchObject([{ message: expect.stringMatching(/Rename/) }]);
    expect(readSkillFolder(join(tempDir(), "typo")).problems).toMatchObject([
      { message: "There is no such folder." },
    ]);
  });

  test("passes over other files and folders, and does not trust _index.json", () => {
    const others = {
      "README.md": "",
      "notes/a.txt": "",
      "_index.json": '[{"name":"ghost"}',
      ...filesOf("_old"),
    };
    expect(read({ ...others, ...double() })).toEqual(read(double()));
  });

  test("follows links within the folder, and none out of it", () => {
    const outside = put(tempDir(), { ...filesOf("a"), "secret.ts": "return 'secret';" });
    const directory = put(tempDir(), { "b/meta.json": '{"description":""}', ...filesOf("..data/c") });
    symlinkSync(join(outside, "a"), join(directory, "a"));
    symlinkSync(join(outside, "secret.ts"), join(directory, "b/code.ts"));
    symlinkSync(join(directory, "..data/c"), join(directory, "c"));
    const { skills, problems } = readSkillFolder(directory);
    expect(namesOf(skills)).toEqual(["c"]);
    expect(problems.map(({ file }) => file)).toEqual([join(directory, "a"), join(directory, "b/code.ts")]);

    const before = treeOf(outside);
    expect(() => writeSkillFolder(directory, [draft("a")])).toThrow(/outside the skills folder/);
    expect(treeOf(outside)).toEqual(before);
  });

  test("a folder loads as the reviewed set of every tenant", async () => {
    const storage = newStorage();
    const directory = put(tempDir(), { ...double(), ...filesOf("broken", "return (") });
    expect(loadReviewedSkills(storage, directory)).toMatchObject([{ skill: "broken" }]);
    expect(await storage.as({ tenant: "acme", subject: "ann" }).loadAll()).toMatchObject([
      { name: "double", reviewed: true },
    ]);
  });

  test("no learned skill stands in for a reviewed one that is broken", async () => {
    const storage = newStorage();
    await storage.save(draft("double"));
    loadReviewedSkills(storage, put(tempDir(), double("<<<<<<< HEAD")));
    expect([await storage.get("double"), await storage.search("double"), await storage.loadAll()]).toEqual([
      null,
      [],
      [],
    ]);
    await expect(storage.save(draft("double"))).rejects.toMatchObject({ name: "SkillReviewed" });
  });
});

describe("writing", () => {
  test("writes what the author wrote in a fixed order, and nothing that running changes", async () => {
    const storage = newStorage();
    const toolSchemas = { external_b: { input: {} }, external_a: { input: {} } };
    await storage.save(draft("a", { toolSchemas }));
    await storage.updateStats("a", true, { request: "private words" });
    const directory = join(tempDir(), "new");
    writeSkillFolder(directory, await storage.loadAll());

    const tree = treeOf(directory);
    expect(Object.keys(tree)).toEqual(["_index.json", "a/code.ts", "a/meta.json"]);
    expect(JSON.parse(tree["_index.json"])).toEqual([
      { name: "a", description: "The skill a", usageHints: [] },
    ]);
    const meta = JSON.parse(tree["a/meta.json"]);
    expect([...Object.keys(meta), ...Object.keys(meta.toolSchemas)].join(" ")).toBe(
      "name description usageHints inputSchema outputSchema dependsOn toolSchemas external_a external_b",
    );
  });

  test("meta.json is short however large the tools' schemas are, and loses nothing", () => {
    const fields = Array.from({ length: 60 }, (_, index) => `field${index}`);
    const properties = Object.fromEntries(fields.map((field) => [field, { type: ["string"] }]));
    const skill = draft("a", {
      inputSchema: { type: "object", properties: { sort: { enum: fields }, n: { type: "number" } } },
      toolSchemas: { external_a: { input: { properties }, output: { properties, required: fields } } },
    });
    const directory = tempDir();
    writeSkillFolder(directory, [skill]);
    expect(treeOf(directory)["a/meta.json"].split("\n").length).toBeLessThan(35);
    expect(readSkillFolder(directory).skills).toMatchObject([skill]);
  });

  test("whatever is written reads back with the same hash", async () => {
    const [storage, directory] = [newStorage(), tempDir()];
    const text = fc.string({ unit: fc.constantFrom(..."aé \n\r\0\u2028\ufeff<😀", "\ud800") });
    await fc.assert(
      fc.asyncProperty(text, text, async (description, comment) => {
        const saved = await storage.save(draft("a", { description, code: `return 1; /* ${comment} */` }));
        writeSkillFolder(directory, [saved]);
        expect(readSkillFolder(directory).skills).toMatchObject([{ description, hash: saved.hash }]);
      }),
      { seed: 1, numRuns: 40 },
    );
  });

  test("says where it cannot write, and leaves nothing behind", () => {
    const directory = tempDir();
    mkdirSync(join(directory, "a/code.ts"), { recursive: true });
    expect(() => writeSkillFolder(directory, [draft("a")])).toThrow(/a cannot be written \(EISDIR\)/);
    expect(treeOf(directory)).toEqual({});
  });
});
