import { join } from "node:path";
import { createClient } from "@libsql/client";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, test, vi } from "vitest";
import { ann, call, script, setUp, user } from "../agent/fixtures.ts";
import { createBank } from "../chat/fixtures.ts";
import { setUpApp } from "../server/fixtures.ts";
import { decide, textOf } from "../support/events.ts";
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

  test("a thread of over 10 MB can be read, paused and resumed", async () => {
    const storage = connect(await createUrl());
    const { say, app, adapter } = setUpApp([...Array(4).fill("Seen"), call("pay", { amount: 1 }), "Paid"], {
      storage,
      tools: [createBank().pay],
      contextTokens: Number.POSITIVE_INFINITY,
    });
    const photo = { type: "image", source: { type: "data", mimeType: "image/png", value: "A".repeat(3e6) } };
    for (const id of "abcd") await say([user([photo], id)]);
    const resumed = await say([], { resume: decide(await say("Pay"), { approved: true }) });

    expect(textOf(resumed)).toBe("Paid");
    expect(adapter.requests.at(-1).messages).toHaveLength(11);
    const read = async (part) => (await app.request(`/api/threads/t/${part}`)).json();
    expect((await read("messages")).messages).toHaveLength(12);
    expect((await read("turns")).turns).toHaveLength(5);
  }, 60_000);

  test("an edit of the first message leaves none of it in the title", async () => {
    const { say, storage } = setUp(["One", "Two"], { storage: connect(await createUrl()) });
    for (const words of ["My password is hunter2", "Hello"]) await say([user(words, "first")]);
    expect((await storage.threads.read(storage.caller, "t")).title).toBe("Hello");
  });

  test("deleting a thread makes every replica's search forget its requests, and no other's", async () => {
    const url = await createUrl();
    const [storage, replica] = [connect(url), connect(url)];
    const learn = script("return 1", { saveAs: { name: "one", description: "A number" } });
    const use = script("return skill_one()");
    const { say, agent } = setUp([learn, "Done", use, "Done", use, "Done"], { storage });
    await say("apples");
    await say("pears");
    await say("plums", { threadId: "other" });
    const found = () =>
      Promise.all(["apples", "pears", "plums"].map(async (q) => (await replica.search(q)).length));
    expect(await found()).toEqual([1, 1, 1]);
    await (await agent.session()).deleteThread("t");
    expect(await found()).toEqual([0, 0, 1]);
  });

  test("a selection is swept, even one for a thread that was never stored", async () => {
    const storage = connect(await createUrl());
    await storage.extendSelection("elsewhere", ["one"]);
    await storage.threads.sweep(Date.now() - HOUR);
    expect(await storage.selection("elsewhere")).toEqual(["one"]);
    await storage.threads.sweep(Date.now() + HOUR);
    expect(await storage.selection("elsewhere")).toEqual([]);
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

test.runIf(hasSqld)("a row that is too large for a server is refused, and fails no other write", async () => {
  const storage = closedAfter(createLibSQLSkillStorage({ url: closedAfter(await startSqld()).url }));
  const writes = await Promise.allSettled(
    ["before", "x".repeat(6e6), "after"].map((threadId) => storage.extendSelection(threadId, ["one"])),
  );
  expect(writes).toMatchObject([
    { status: "fulfilled" },
    { reason: { name: "TooLargeToStore" } },
    { status: "fulfilled" },
  ]);
});
