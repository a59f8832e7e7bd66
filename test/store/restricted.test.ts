import { execFile } from "node:child_process";
import { chmodSync, copyFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, onTestFinished, test } from "vitest";
import { tempDir } from "../support/temp.ts";

const SCRIPT = fileURLToPath(new URL("restricted.js", import.meta.url));

async function tryDatabases(files, limit = "true") {
  const args = ["-c", `${limit} && exec "$@"`, "sh", process.execPath, SCRIPT, ...files];
  return JSON.parse((await promisify(execFile)("sh", args)).stdout);
}

async function makeDatabase(folderMode) {
  const directory = tempDir();
  const file = join(directory, "data.db");
  const storage = createLibSQLSkillStorage({ url: `file:${file}` });
  await storage.list();
  await storage.close();
  copyFileSync(file, join(directory, "secret.db"));
  chmodSync(join(directory, "secret.db"), 0);
  chmodSync(file, 0o666);
  chmodSync(directory, folderMode);
  onTestFinished(() => chmodSync(directory, 0o700));
  return { directory, file };
}

describe.skipIf(process.platform === "win32")("a process that the system restricts", () => {
  test("is told the path and the cause where it may not write, and still reads what it may", async () => {
    const [locked, open] = [await makeDatabase(0o555), await makeDatabase(0o777)];
    chmodSync(open.file, 0o444);
    const denied = ["new.db", "below/new.db", "secret.db"].map((name) => join(locked.directory, name));
    const readOnly = { read: "ok", health: expect.stringMatching(/^StoreUnavailable: .*read-only/) };
    expect(await tryDatabases([...denied, locked.file, open.file])).toMatchObject([
      ...denied.map((file) => ({ read: expect.stringContaining(`${file} cannot be opened (EACCES)`) })),
      readOnly,
      readOnly,
    ]);
  });

  test("fails its health check when no file can grow", async () => {
    const { file } = await makeDatabase(0o777);
    const [{ health }] = await tryDatabases([file], "ulimit -f 8");
    expect(health).toMatch(/^StoreUnavailable: .*full/);
  });
});
