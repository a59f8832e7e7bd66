import { join } from "node:path";
import { createClient } from "@libsql/client";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, test, vi } from "vitest";
import { ann, script, setUp } from "../agent/fixtures.ts";
import { createBank } from "../chat/fixtures.ts";
import { hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter, tempDir } from "../support/temp.ts";

const HOUR = 3_600_000;
const run = (id) => ({ key: `key-${id}`, id, threadId: "t", caller: ann });
const batch = (first, lastId) => ({
  lastId,
  events: Array.from({ length: lastId - first + 1 }, (_, index) => ({
    type: "CUSTOM",
    name: "n",
    value: first + index,
  })),
});

describe.each([
  ["a file", async () => `file:${join(tempDir(), "data.db")}`],
  ...(hasSqld ? [["a libSQL server", async () => closedAfter(await startSqld()).url]] : []),
])("threads and runs in %s", (_, createUrl) => {
  const connect = (url) => closedAfter(createLibSQLSkillStorage({ url }));

  test("of the runs that start together, one gets the thread", async () => {
    const url = await createUrl();
    const stores = [connect(url), connect(url)];
    const claims = await Promise.all(
      [...stores, ...stores].map(({ runs }, index) => runs.open(run(`r${index}`), HOUR)),
    );
    expect(claims.filter(({ isOpen }) => isOpen)).toHaveLength(1);
  });

  test("a run whose lease ran out is replaced, and can then write nothing", async () => {
    const { runs, threads } = connect(await createUrl());
    const change = (content) => ({
      title: "",
      clientTools: [],
      from: 0,
      messages: [{ id: "u", role: "user", content }],
    });
    await runs.open(run("old"), 1);
    await vi.waitFor(async () =>
      expect(await runs.open(run("new"), HOUR)).toMatchObject({ isOpen: true, other: { status: "lost" } }),
    );
    await threads.write(run("new"), change("new"));

    await expect(threads.write(run("old"), change("old"))).rejects.toThrow();
    await expect(threads.append(run("old"), 1, change("old").messages[0])).rejects.toThrow();
    await expect(runs.append(run("old"), batch(1, 1), "succeeded")).rejects.toThrow();
    expect(await runs.renew([run("old"), run("new")], HOUR)).toMatchObject([{ id: "new" }]);
    expect((await threads.read(ann, "t")).messages).toMatchObject([{ message: { content: "new" } }]);
  });

  test("a renewal does not wait behind a backlog of writes", async () => {
    const { runs } = connect(await createUrl());
    await runs.open(run("r"), HOUR);
    let written = 0;
    const backlog = Array.from({ length: 600 }, (_, index) =>
      runs.append(run("r"), batch(index, index)).then(() => written++),
    );
    await runs.renew([run("r")], HOUR);
    expect(written).toBeLessThan(300);
    await Promise.all(backlog);
  });

  test("events that were written twice are read once", async () => {
    const { runs } = connect(await createUrl());
    await runs.open(run("r"), HOUR);
    for (const written of [batch(1, 2), batch(1, 2), batch(1, 4), batch(5, 5)])
      await runs.append(run("r"), written);
    const { events } = await runs.poll("key-r", 1);
    expect(events.map(({ id, event }) => [id, event.value])).toEqual([2, 3, 4, 5].map((id) => [id, id]));
  });

  test("deleting a thread leaves no row of it in any table", async () => {
    const url = await createUrl();
    const storage = connect(url);
    await storage.save({ name: "paying", description: "Pay", code: "return 1;" });
    const client = closedAfter(createClient({ url }));
    async function usedTables() {
      const { rows } = await client.execute("select name from sqlite_master where type = 'table'");
      const counts = await client.batch(
        rows.map(({ name }) => `select 1 from "${name}" limit 1`),
        "deferred",
      );
      return rows.filter((_, index) => counts[index].rows.length > 0).map(({ name }) => name);
    }
    const before = await usedTables();

    const { say, agent } = setUp([script("await external_pay({ amount: 1 });")], {
      storage,
      tools: [createBank().pay],
    });
    await say("Pay");
    expect((await usedTables()).length).toBeGreaterThan(before.length + 10);
    await (await agent.session()).deleteThread("t");
    expect(await usedTables()).toEqual(before);
  });
});
