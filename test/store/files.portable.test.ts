import { copyFileSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { createFileSkillStorage, createLibSQLSkillStorage } from "skillwright/storage";
import { expect, test } from "vitest";
import { closedAfter, tempDir } from "../support/temp.ts";
import { draft, namesOf } from "./contract.ts";

const open = (file) => closedAfter(createLibSQLSkillStorage({ url: `file:${file}` }));

async function namesInCopyOf(file) {
  const copy = join(tempDir(), "copy.db");
  copyFileSync(file, copy);
  return namesOf(await open(copy).loadIndex());
}

test("closing leaves one file, which holds everything", async () => {
  const file = join(tempDir(), "data.db");
  const names = ["apple", "pear"];
  for (const [index, name] of names.entries()) {
    const storage = open(file);
    await storage.save(draft(name));
    expect(readdirSync(dirname(file))).toContain("data.db-wal");
    await storage.close();
    expect(readdirSync(dirname(file))).toEqual(["data.db"]);
    expect(await namesInCopyOf(file)).toEqual(names.slice(0, index + 1));
  }
});

test("closing beside another storage leaves the file whole, and the other working", async () => {
  const file = join(tempDir(), "data.db");
  const [first, second] = [open(file), open(file)];
  await second.save(draft("apple"));
  await first.save(draft("pear"));
  await first.close();
  await second.save(draft("plum"));
  await second.close();
  expect(await namesInCopyOf(file)).toEqual(["apple", "pear", "plum"]);
});

test("closing a folder storage leaves its database whole", async () => {
  const directory = tempDir();
  const storage = createFileSkillStorage({ directory });
  await storage.save(draft("apple"));
  await storage.close();
  expect(await namesInCopyOf(join(directory, ".skillwright", "data.db"))).toEqual(["apple"]);
});

test.each([
  ["a file is in its path", "notes.txt/data.db", /\((ENOTDIR|EEXIST)\).*not a folder/],
  ["it is a folder", "folder", /\(EISDIR\).*That is a folder/],
])("names the path and the cause when %s", async (_, name, cause) => {
  const directory = tempDir();
  writeFileSync(join(directory, "notes.txt"), "");
  mkdirSync(join(directory, "folder"));
  const file = join(directory, name);
  const error = await open(file)
    .list()
    .catch((thrown) => thrown);
  expect(error).toMatchObject({ name: "StoreUnavailable", message: expect.stringMatching(cause) });
  expect(error.message).toContain(file);
});
