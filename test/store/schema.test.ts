import { cpSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "@libsql/client";
import { getTableConfig, SQLiteTable } from "drizzle-orm/sqlite-core";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import * as schema from "../../src/store/schema.ts";
import * as threadSchema from "../../src/store/thread-schema.ts";
import { script, setUp } from "../agent/fixtures.ts";
import { createBank } from "../chat/fixtures.ts";
import { decide } from "../support/events.ts";
import { hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter, tempDir } from "../support/temp.ts";
import { draft } from "./contract.ts";

const tables = Object.values({ ...schema, ...threadSchema })
  .filter((table) => table instanceof SQLiteTable)
  .map(getTableConfig);
const newFile = async () => `file:${join(tempDir(), "data.db")}`;
const connect = (url) => closedAfter(createLibSQLSkillStorage({ url }));

test("every cascade and every column for large values has its triggers", async () => {
  const url = await newFile();
  await connect(url).list();
  const isLarge = (column) =>
    column.dataType === "custom" && typeof column.mapToDriverValue("x".repeat(1e6)) === "object";
  const wanted = tables.flatMap(({ name, columns, foreignKeys }) => [
    ...foreignKeys.map(() => `${name}_cascade`),
    ...columns
      .filter(isLarge)
      .flatMap((column) => ["deleted", "replaced"].map((when) => `${name}_${column.name}_${when}`)),
  ]);
  const client = closedAfter(createClient({ url }));
  const { rows } = await client.execute("select name from sqlite_master where type = 'trigger'");
  expect(rows.map(({ name }) => name).sort()).toEqual(wanted.sort());
});

describe("with foreign keys off", () => {
  const children = tables.filter(({ foreignKeys }) => foreignKeys.length > 0).map(({ name }) => name);

  async function usedChildren(client) {
    const results = await client.batch(children.map((name) => `select 1 from ${name}`));
    return children.filter((_, index) => results[index].rows.length > 0);
  }

  test.each([
    ["deleting a thread", async ({ agent }) => (await agent.session()).deleteThread("t")],
    ["a sweep", ({ storage }) => storage.threads.sweep(Date.now() + 1e9)],
    [
      "answering a pause, and then a sweep",
      async ({ say, storage }, paused) => {
        await say([], { resume: decide(paused, { approved: true }) });
        await storage.threads.sweep(Date.now() + 1000);
      },
    ],
  ])("%s leaves nothing", async (_, remove) => {
    const url = await newFile();
    const batch = vi.spyOn(Object.getPrototypeOf(closedAfter(createClient({ url: ":memory:" }))), "batch");
    onTestFinished(() => batch.mockRestore());
    const storage = connect(url);
    await storage.checkHealth();
    const own = batch.mock.contexts.at(-1);
    await own.execute("PRAGMA foreign_keys = OFF");

    const turns = [script("await external_pay({ amount: 1 });"), "Paid"];
    const parts = setUp(turns, { storage, tools: [createBank().pay] });
    const paused = await parts.say("Pay");
    expect(await usedChildren(own)).toEqual(children);
    await remove(parts, paused);
    expect(await usedChildren(own)).toEqual([]);
    expect((await own.execute("PRAGMA foreign_keys")).rows[0][0]).toBe(0);
  });

  test("what the first release left behind is removed on opening", async () => {
    const file = join(tempDir(), "data.db");
    cpSync(new URL("../releases/v1/data.db", import.meta.url), file);
    const client = closedAfter(createClient({ url: `file:${file}` }));
    await client.migrate(["delete from runs", "delete from pauses", "delete from executions"]);
    expect(await usedChildren(client)).toEqual(children);
    await connect(`file:${file}`).list();
    expect(await usedChildren(client)).toEqual([]);
  });
});

test.each([
  ["a file", newFile],
  ...(hasSqld ? [["a libSQL server", async () => closedAfter(await startSqld()).url]] : []),
])("%s that a newer version has migrated is refused by name", async (_, createUrl) => {
  const url = await createUrl();
  const running = connect(url);
  await running.save(draft("apple"));
  await closedAfter(createClient({ url })).batch([
    "alter table skills add column shelf text",
    "drop table skill_records",
    "insert into __drizzle_migrations (hash, created_at) select '', max(created_at) + 1 from __drizzle_migrations",
  ]);

  const refusal = { name: "DatabaseTooNew", message: expect.stringMatching(/newer version.*Upgrade/) };
  await expect(connect(url).selection("t")).rejects.toMatchObject(refusal);
  await expect(connect(url).checkHealth()).rejects.toMatchObject(refusal);
  await expect(running.get("apple")).rejects.toMatchObject(refusal);
  expect(await running.selection("t")).toEqual([]);
});
