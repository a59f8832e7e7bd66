import { rmdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { makeFolder } from "../../src/core/files.ts";
import { tempDir } from "../support/temp.ts";

it("makes a folder with its parents, accepts one that is there, and refuses a file", () => {
  const path = join(tempDir(), "a", "b");
  makeFolder(path);
  makeFolder(path);
  expect(statSync(path).isDirectory()).toBe(true);
  writeFileSync(join(path, "file"), "");
  expect(() => makeFolder(join(path, "file"))).toThrow("EEXIST");
});

it.skipIf(process.platform === "win32")("fails, rather than tries for ever, in a removed folder", () => {
  const [home, removed] = [process.cwd(), tempDir()];
  onTestFinished(() => process.chdir(home));
  process.chdir(removed);
  rmdirSync(removed);
  expect(() => makeFolder("./a/b")).toThrow("ENOENT");
});
