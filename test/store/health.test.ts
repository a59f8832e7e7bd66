import { copyFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { createClient } from "@libsql/client";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { createLibSQLSkillStorage, createMemorySkillStorage } from "skillwright/storage";
import { expect, onTestFinished, test, vi } from "vitest";
import { hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter, tempDir } from "../support/temp.ts";
import { draft } from "./contract.ts";

const unavailable = (cause) => ({ name: "StoreUnavailable", message: expect.stringMatching(cause) });

/** `own` is the storage's own client, for settings that belong to one connection. */
async function openFile() {
  const file = join(tempDir(), "data.db");
  const batch = vi.spyOn(Object.getPrototypeOf(closedAfter(createClient({ url: ":memory:" }))), "batch");
  onTestFinished(() => batch.mockRestore());
  const storage = closedAfter(createLibSQLSkillStorage({ url: `file:${file}` }));
  await storage.checkHealth();
  return { file, storage, batch, own: batch.mock.contexts.at(-1) };
}

test("checks that overlap share one write, and the database does not grow", async () => {
  const { storage, batch, own } = await openFile();
  const pages = async () => (await own.execute("PRAGMA page_count")).rows[0][0];
  const before = await pages();
  batch.mockClear();
  await Promise.all(Array.from({ length: 100 }, () => storage.as(storage.caller).checkHealth()));
  expect(batch.mock.calls.map(([statements]) => statements.length)).toEqual([2]);
  for (let n = 0; n < 20; n++) await storage.checkHealth();
  expect(batch).toHaveBeenCalledTimes(21);
  expect(await pages()).toBe(before);
});

test("fails while the database is full, and passes when there is room again", async () => {
  const { storage, own } = await openFile();
  await own.execute("PRAGMA max_page_count = 1");
  const fill = async () => {
    for (let n = 0; ; n++) await storage.save(draft(`skill_${n}`, { code: "1".repeat(5000) }));
  };
  await expect(fill()).rejects.toMatchObject(unavailable(/full/));
  await expect(storage.checkHealth()).rejects.toMatchObject(unavailable(/SQLITE_FULL.*disk is full/));
  await own.execute("PRAGMA max_page_count = 100000");
  await storage.checkHealth();
});

test("fails when the database can be read but not written", async () => {
  const { storage, own } = await openFile();
  await own.execute("PRAGMA query_only = true");
  expect(await storage.get("apple")).toBeNull();
  await expect(storage.checkHealth()).rejects.toMatchObject(unavailable(/read-only/));
});

test.each([
  ["its file is deleted", (file) => rmSync(file)],
  ["its folder is deleted", (file) => rmSync(dirname(file), { recursive: true })],
  ["its file is replaced", (file) => renameSync(`${file}.copy`, file)],
])("fails when %s", async (_, damage) => {
  const { storage, file } = await openFile();
  copyFileSync(file, `${file}.copy`);
  damage(file);
  await expect(storage.checkHealth()).rejects.toMatchObject(unavailable(/deleted or replaced/));
});

test("passes in memory until the storage is closed", async () => {
  const storage = createMemorySkillStorage();
  await storage.checkHealth();
  await storage.close();
  await expect(storage.checkHealth()).rejects.toMatchObject({ name: "StoreClosed" });
});

test.runIf(hasSqld)("on a server, fails with a read-only token and while the server is away", async () => {
  const { publicKey, privateKey } = await generateKeyPair("EdDSA");
  const keyFile = join(tempDir(), "key");
  writeFileSync(keyFile, (await exportJWK(publicKey)).x);
  const sqld = closedAfter(await startSqld({ flags: ["--auth-jwt-key-file", keyFile] }));
  const connect = async (access) => {
    const token = new SignJWT({ a: access }).setProtectedHeader({ alg: "EdDSA" }).setExpirationTime("1h");
    return closedAfter(createLibSQLSkillStorage({ url: sqld.url, authToken: await token.sign(privateKey) }));
  };
  const [writer, reader] = [await connect("rw"), await connect("ro")];
  await writer.checkHealth();
  await expect(reader.checkHealth()).rejects.toMatchObject(unavailable(/auth token/));
  await sqld.stop();
  await expect(writer.checkHealth()).rejects.toMatchObject(unavailable(/ECONNRE|SOCKET/));
  await sqld.start();
  await writer.checkHealth();
});
