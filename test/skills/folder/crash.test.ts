import { spawnSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createFileSkillStorage } from "skillwright/storage";
import { expect, test } from "vitest";
import { readSkillFolder } from "../../../src/skills/folder/index.ts";
import { closedAfter, tempDir } from "../../support/temp.ts";
import { draft } from "../fixtures.ts";
import { put } from "./fixtures.ts";

const FIRST = draft("a", { description: "First", code: "return 1;" });
const SECOND = draft("a", { description: "Second", code: "return 2;" });

const open = (directory: string) => closedAfter(createFileSkillStorage({ directory }));

/** A folder that held `FIRST`, until a process died in the middle of a call. */
async function crashed(fatalFile: string, method: string, argument: unknown) {
  const directory = tempDir();
  const storage = open(directory);
  await storage.save(FIRST);
  await storage.close();
  const script = fileURLToPath(new URL("crash.js", import.meta.url));
  const { signal } = spawnSync(process.execPath, [
    script,
    directory,
    fatalFile,
    method,
    JSON.stringify(argument),
  ]);
  expect(signal).toBe("SIGKILL");
  return directory;
}

test.each(["code.ts", "meta.json", "intent.json"])(
  "a save that died at %s is finished, whole",
  async (file) => {
    const directory = await crashed(file, "save", SECOND);
    expect(await open(directory).versions("a")).toMatchObject([{ ...SECOND, state: "active" }, FIRST]);
    expect(readSkillFolder(directory)).toMatchObject({ skills: [SECOND], problems: [] });
  },
);

test("a new skill with only one of its files written is finished", async () => {
  const directory = await crashed("meta.json", "save", draft("b"));
  expect(await open(directory).loadAll()).toMatchObject([FIRST, draft("b")]);
  expect(readdirSync(join(directory, "b")).sort()).toEqual(["code.ts", "meta.json"]);
});

test("a removal that died between the two files is finished", async () => {
  const directory = await crashed("meta.json", "delete", "a");
  expect(await open(directory).problems()).toEqual([]);
  expect(readSkillFolder(directory)).toEqual({ skills: [], problems: [] });
});

test("an edit made after the crash stands, even one that changes nothing", async () => {
  const directory = put(await crashed("code.ts", "save", SECOND), { "a/code.ts": FIRST.code });
  expect(await open(directory).versions("a")).toMatchObject([SECOND, { ...FIRST, state: "active" }]);
});

test("losing the database as well loses no file", async () => {
  const directory = await crashed("code.ts", "save", SECOND);
  for (const suffix of ["", "-wal", "-shm"])
    rmSync(join(directory, `.skillwright/data.db${suffix}`), { force: true });
  const storage = open(directory);
  expect(await storage.loadAll()).toMatchObject([FIRST]);
});
