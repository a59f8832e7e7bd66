import { cpSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "@libsql/client";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { expect, onTestFinished, test, vi } from "vitest";
import { ann, user } from "../agent/fixtures.ts";
import { projectDir } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter } from "../support/temp.ts";
import { draft } from "./contract.ts";

const RELEASED = new URL("../releases/v1/data.db", import.meta.url);
const connect = (url) => closedAfter(createLibSQLSkillStorage({ url }));

/** The schema, and every table's rows. */
async function dump(url) {
  const client = closedAfter(createClient({ url }));
  const schema = await client.execute("select type, name from sqlite_master order by name");
  const tables = schema.rows.filter(({ type }) => type === "table");
  const results = await client.batch(tables.map(({ name }) => `select * from ${name} order by rowid`));
  return [schema, ...results].map(({ rows }) => rows.map((row) => Array.from(row)));
}

test("a backup is private, and migrates neither the database nor the copy", async () => {
  const cwd = projectDir();
  cpSync(RELEASED, join(cwd, ".skillwright", "data.db"));
  cpSync(RELEASED, join(cwd, "released.db"));
  const { status, stdout } = await callCli(["backup", "it's 100% #1.db"], { cwd });
  expect({ status, stdout }).toEqual({ status: 0, stdout: expect.stringMatching(/^Wrote it's.*KB/) });
  if (process.platform !== "win32") expect(statSync(join(cwd, "it's 100% #1.db")).mode & 0o777).toBe(0o600);
  const released = await dump(`file:${join(cwd, "released.db")}`);
  for (const name of [encodeURIComponent("it's 100% #1.db"), ".skillwright/data.db"])
    expect(await dump(`file:${join(cwd, name)}`)).toEqual(released);
});

test.each([
  ["the name is taken", "data.db", "old.db", 1, /old.db exists, and a backup replaces nothing/],
  ["the name has a log", "data.db", "other.db", 1, /other.db-wal exists/],
  ["the copy cannot be made", "data.db", "old.db/new.db", 1, /new.db cannot be written \(E\w+\)/],
  ["the database is damaged", "old.db", "new.db", 1, /new.db was not written.*not a database/],
  ["there is no database", "gone.db", "new.db", 2, /nothing to back up.*gone.db does not exist/],
  ["the database is in memory", ":memory:", "new.db", 2, /nothing to back up.*in memory/],
])("a backup changes no file when %s", async (_, database, target, status, message) => {
  const old = "Not a database. ".repeat(100);
  const cwd = projectDir({ "skillwright.json": { database }, "old.db": old, "other.db-wal": "" });
  cpSync(RELEASED, join(cwd, "data.db"));
  const before = readdirSync(cwd);
  const ended = await callCli(["backup", target], { cwd });
  expect(ended).toEqual({ status, stdout: "", stderr: expect.stringMatching(message) });
  expect(readdirSync(cwd)).toEqual(before);
  expect(readFileSync(join(cwd, "old.db"), "utf8")).toBe(old);
});

test.runIf(hasSqld)("a backup starts again when the server has ended its snapshot", async () => {
  const { url } = closedAfter(await startSqld({ database: RELEASED }));
  const send = fetch;
  let pages = 0;
  // This is how sqld answers a client that has been silent for ten seconds.
  const expired = () => Response.json({ message: "Expired", code: "STREAM_EXPIRED" }, { status: 400 });
  vi.stubGlobal("fetch", async (address, init) =>
    Buffer.from(init.body).includes("order by rowid) limit") && ++pages === 3
      ? expired()
      : send(address, init),
  );
  onTestFinished(() => void vi.unstubAllGlobals());
  const cwd = projectDir({ "skillwright.json": { database: url } });
  expect(await callCli(["backup", "copy.db"], { cwd })).toMatchObject({ status: 0, stderr: "" });
  expect(pages).toBeGreaterThan(3);
  cpSync(RELEASED, join(cwd, "released.db"));
  expect(await dump(`file:${join(cwd, "copy.db")}`)).toEqual(await dump(`file:${join(cwd, "released.db")}`));
});

test.runIf(hasSqld)("a server's backup is of one moment, and a new server starts from it", async () => {
  const { url } = closedAfter(await startSqld({ database: RELEASED }));
  const storage = connect(url);
  const run = { key: "key", id: "r", threadId: "t", caller: ann };
  const messages = [user("x".repeat(11e6))];
  await storage.runs.open(run, 3_600_000);
  await storage.threads.write(run, { from: 0, messages, title: "", clientTools: [] });
  await storage.save(draft("busy"));
  await storage.updateStats("busy", true);

  const cwd = projectDir({ "skillwright.json": { database: url } });
  let ended;
  const backingUp = callCli(["backup", "copy.db"], { cwd }).then((result) => (ended = result));
  // If a save fails, the command must still give back this process's folder and environment.
  onTestFinished(async () => void (await backingUp));
  for (let n = 0; !ended; n++) await storage.save(draft("busy", { code: `return ${n};` }));
  expect(ended).toMatchObject({ status: 0, stderr: "" });
  expect(readdirSync(cwd).sort()).toEqual(["copy.db", "skillwright.json"]);

  const restored = connect(closedAfter(await startSqld({ database: join(cwd, "copy.db") })).url);
  // A version and the skill's pointer to it are in different tables.
  expect((await restored.versions("busy"))[0].state).toBe("active");
  expect(await restored.as(ann).versions("greet")).toEqual(await storage.as(ann).versions("greet"));
  expect((await restored.threads.read(ann, "t")).messages[0].message.content).toHaveLength(11e6);
  await restored.threads.delete(run);
  await restored.checkHealth();
});
