import { execFileSync } from "node:child_process";
import { linkSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createCodeMode } from "skillwright";
import { fileTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { ScriptRunner } from "../../src/code-mode/runner.ts";
import { resultOf, runScript } from "../support/scripts.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { call } from "./support.ts";

async function setUp(options) {
  const outside = tempDir();
  const directory = join(outside, "work");
  writeFileSync(join(outside, "secret.txt"), "secret");
  return { outside, directory, source: closedAfter(await fileTools({ directory, ...options })) };
}

it("reads, writes, lists and removes", async () => {
  const { source, directory } = await setUp();
  writeFileSync(join(directory, "windows.txt"), "\ufeffé\r\n", "utf16le");
  const script = `
    await Promise.all(["a", "b", "c"].map((content) => external_files_write({ path: "out/log.txt", content, append: true })));
    await external_files_write({ path: "out/x.bin", content: "AP8=", encoding: "base64" });
    const texts = [await external_files_read({ path: "out\\\\log.txt" }), await external_files_read({ path: "windows.txt" })];
    await external_files_remove({ path: "windows.txt" });
    const bytes = await external_files_read({ path: "out/x.bin", encoding: "base64" });
    return { texts, bytes, top: await external_files_list(), all: await external_files_list({ recursive: true }) };`;
  const folder = { path: "out", type: "folder", bytes: 0 };
  expect(await resultOf(script, { tools: source.tools })).toEqual({
    texts: ["abc", "é\r\n"],
    bytes: "AP8=",
    top: [folder],
    all: [
      folder,
      { path: "out/log.txt", type: "file", bytes: 3 },
      { path: "out/x.bin", type: "file", bytes: 2 },
    ],
  });
  expect(source.tools.filter((tool) => tool.readOnly).map(({ name }) => name)).toEqual([
    "files_list",
    "files_read",
  ]);
});

it.each([
  ["read", { path: "none" }, "none does not exist."],
  ["read", { path: "a" }, "a is a folder."],
  ["read", { path: "a/x.bin" }, 'a/x.bin is not UTF-8 or UTF-16 text. Read it with encoding: "base64".'],
  ["read", { path: "pipe" }, "pipe is not an ordinary file."],
  ["write", { path: "a/x.bin/y", content: "" }, "a/x.bin/y has a file where a folder should be."],
  ["write", { path: "y", content: "a b", encoding: "base64" }, "content is not base64."],
  ["list", { path: "a/x.bin" }, "a/x.bin is not a folder."],
  ["remove", { path: "a" }, "a is a folder that is not empty."],
  ["remove", { path: "a/.." }, "The working directory itself cannot be removed."],
])("explains why it cannot %s %j", async (tool, input, message) => {
  const { source, directory } = await setUp();
  execFileSync("mkfifo", [join(directory, "pipe")]);
  await call(source, "write", { path: "a/x.bin", content: "/w==", encoding: "base64" });
  await expect(call(source, tool, input)).rejects.toMatchObject({ message });
});

describe("the directory", () => {
  it("has no way out", async () => {
    const { source, directory, outside } = await setUp();
    symlinkSync(outside, join(directory, "folder-link"));
    symlinkSync(join(outside, "secret.txt"), join(directory, "file-link"));
    symlinkSync(join(outside, "new.txt"), join(directory, "dangling"));
    linkSync(join(outside, "secret.txt"), join(directory, "hard-link"));
    const escapes = [
      "..",
      "../secret.txt",
      "a/../../secret.txt",
      "..\\secret.txt",
      "../work2/x",
      join(outside, "secret.txt"),
      "C:\\x",
      "a\0",
      "folder-link/secret.txt",
      "folder-link/new/x",
    ];
    const links = ["folder-link", "file-link", "dangling", "hard-link"];

    for (const path of [...escapes, ...links]) {
      const attempts = [
        ["read"],
        ["list"],
        ["write", { content: "x" }],
        ["write", { content: "x", append: true }],
      ];
      for (const [tool, input] of escapes.includes(path) ? [...attempts, ["remove"]] : attempts) {
        await expect(call(source, tool, { path, ...input }), `${tool} ${path}`).rejects.toMatchObject({
          name: "FileError",
        });
      }
    }
    expect(await call(source, "list", { recursive: true })).toHaveLength(links.length);
    for (const path of links) await call(source, "remove", { path });
    expect(readdirSync(outside).sort()).toEqual(["secret.txt", "work"]);
    expect(readFileSync(join(outside, "secret.txt"), "utf8")).toBe("secret");
  });

  it("limits each file, and keeps the old content on a refusal", async () => {
    const { source, directory } = await setUp({ maxFileBytes: 4 });
    writeFileSync(join(directory, "large"), "12345");
    await call(source, "write", { path: "a", content: "123" });
    for (const [tool, input] of [
      ["read", { path: "large" }],
      ["write", { path: "a", content: "ééé" }],
      ["write", { path: "a", content: "45", append: true }],
    ]) {
      await expect(call(source, tool, input)).rejects.toThrow("over the limit of 4 bytes for one file");
    }
    expect(await call(source, "read", { path: "a" })).toBe("123");
  });

  it.each([{ maxTotalBytes: 10 }, { maxEntries: 2 }])(
    "holds to %j under parallel writes, and regains room",
    async (limit) => {
      const { source, directory } = await setUp(limit);
      const write = (path) =>
        call(source, "write", { path, content: "1234" }).then(
          () => "ok",
          ({ name }) => name,
        );
      expect(await Promise.all(["a", "b", "c", "a"].map(write))).toEqual([
        "ok",
        "ok",
        "FileLimitError",
        "ok",
      ]);
      await call(source, "remove", { path: "a" });
      expect(await write("c")).toBe("ok");
      expect(readdirSync(directory).sort()).toEqual(["b", "c"]);
    },
  );
});

describe("filesTouched", () => {
  it("gives the last change to each file, even if the script fails, and is shown to the model", async () => {
    const { source } = await setUp();
    const { tool } = createCodeMode({ tools: source.tools });
    const typescriptCode = `
      for (const path of ["./a", "b", "a"]) await external_files_write({ path, content: "" });
      await external_files_remove({ path: "b" });
      await external_files_remove({ path: "none" });`;
    const result = await tool.execute({ typescriptCode });
    expect(result).toMatchObject({
      success: false,
      filesTouched: [
        { path: "a", change: "written" },
        { path: "b", change: "removed" },
      ],
    });
    expect(tool.toModelOutput(result).filesTouched).toBe("a: written\nb: removed");
    expect(await tool.execute({ typescriptCode: 'external_files_read({ path: "a" })' })).not.toHaveProperty(
      "filesTouched",
    );
  });

  it("includes what a nested script wrote", async () => {
    const { source } = await setUp();
    const runner = new ScriptRunner({ tools: source.tools });
    const inner = { source: 'await external_files_write({ path: "inner", content: "" })' };
    const nested = {
      name: "nested",
      description: "",
      runsScript: true,
      execute: async (_input, context) => (await runner.run(inner, runner.callOf(context))).status,
    };
    expect(await runScript("return external_nested()", { tools: [nested] })).toMatchObject({
      result: "succeeded",
      filesTouched: [{ path: "inner", change: "written" }],
    });
  });
});
