import { createHash } from "node:crypto";
import { join } from "node:path";
import { createClient } from "@libsql/client";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ann, call, script, user } from "../agent/fixtures.ts";
import { createBank } from "../chat/fixtures.ts";
import { setUpApp } from "../server/fixtures.ts";
import { decide, resultsOf, textOf } from "../support/events.ts";
import { hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter, tempDir } from "../support/temp.ts";

const HOUR = 3_600_000;
const run = { key: "key", id: "r", threadId: "t", caller: ann };
const connect = (url) => closedAfter(createLibSQLSkillStorage({ url, timeout: 60_000 }));
const newFile = async () => `file:${join(tempDir(), "data.db")}`;

/** Short enough to be shown when two differ. */
const digest = (value) => createHash("sha256").update(JSON.stringify(value)).digest("hex");

async function countParts(url) {
  const { rows } = await closedAfter(createClient({ url })).execute("select count(*) from value_parts");
  return rows[0][0];
}

const read = {
  name: "read",
  description: "Reads a document",
  readOnly: true,
  inputSchema: { type: "object" },
  execute: ({ size }) => "x".repeat(size),
};

describe.each([
  ["a file", newFile],
  ...(hasSqld ? [["a libSQL server", async () => closedAfter(await startSqld()).url]] : []),
])("large values in %s", (_, createUrl) => {
  const options = (url) => ({
    storage: connect(url),
    tools: [read, createBank().pay],
    leaseTtl: HOUR,
  });

  test("a script reads 3 × 4 MB, pauses and goes on, and its thread leaves nothing", async () => {
    const url = await createUrl();
    const code = `let total = 0;
      for (let n = 0; n < 3; n++) total += (await external_read({ size: 4e6 })).length;
      await external_pay({ amount: 1 });
      return total;`;
    const { say, agent } = setUpApp([script(code), "Paid", "Hi"], options(url));
    const resumed = await say([], { resume: decide(await say("Pay"), { approved: true }) });
    expect(JSON.parse(resultsOf(resumed)[0])).toMatchObject({ success: true, result: 12e6 });
    expect(textOf(await say("Hello"))).toBe("Hi");

    expect(await countParts(url)).toBeGreaterThanOrEqual(12);
    await (await agent.session()).deleteThread("t");
    expect(await countParts(url)).toBe(0);
  });

  test("a thread goes on after a direct result of 6 MB", async () => {
    const turns = [call("read", { size: 6e6 }), "Read", "Hi"];
    const { say, app } = setUpApp(turns, options(await createUrl()));
    expect(textOf(await say("Read"))).toBe("Read");
    expect(textOf(await say("Hello"))).toBe("Hi");
    expect((await (await app.request("/api/threads/t/turns")).json()).turns).toHaveLength(2);
  });

  test("many values that are large only together are read whole and in order", async () => {
    const { runs, threads } = connect(await createUrl());
    const messages = Array.from({ length: 60 }, (_, n) => user(`${n}`.padEnd(200_000, "x")));
    await runs.open(run, HOUR);
    await threads.write(run, { from: 0, messages, title: "", clientTools: [] });
    const { messages: stored } = await threads.read(ann, "t");
    expect(digest(stored.map(({ message }) => message))).toBe(digest(messages));

    // The read shares a request with the write, which the server's refusal must not apply twice.
    const [, held] = await Promise.all([threads.append(run, 60, user("Last")), threads.readHeld(run)]);
    expect(held.thread.messages).toHaveLength(61);
  });

  test("every kind of record keeps a large value, can still be found, and takes its parts with it", async () => {
    const url = await createUrl();
    const storage = connect(url).as(ann);
    const { runs, threads, reports } = storage;
    const large = "é\0\ud800".repeat(30_000);
    const expectSame = (found, written) => expect(digest(found)).toBe(digest(written));
    await runs.open(run, HOUR);

    const change = { from: 0, messages: [user(large)], title: "", clientTools: [{ description: large }] };
    for (const _ of [1, 2]) await threads.write(run, change);
    expectSame((await threads.read(ann, "t")).clientTools, change.clientTools);
    expectSame((await reports.thread("t", { limit: 1 })).messages[0].message, user(large));

    const events = [1, large, 3].map((value) => ({ type: "CUSTOM", name: `n${value.length}`, value }));
    await runs.append(run, { lastId: 1, events: events.slice(0, 1) });
    for (const _ of [1, 2]) await runs.append(run, { lastId: 2, events: events.slice(0, 2) });
    await runs.append(run, { lastId: 3, events: events.slice(2) });
    expectSame((await runs.poll("key", 1)).events[0].event, events[1]);
    expectSame((await reports.notes(["key"])).get("key"), events);
    expectSame((await reports.notes(["key"], [events[1].name])).get("key"), [events[1]]);

    const calls = [{ index: 0, name: "read", args: "{}", answer: { value: large } }];
    const tape = { source: "", input: large, seed: "", turns: [{ facts: [large] }] };
    const common = { owner: { tenant: "acme", subject: "ann" }, threadId: "t", runId: "r" };
    const journal = { ...common, id: "j", status: "paused", startedAt: 0, outcome: { value: large } };
    for (const _ of [1, 2]) await storage.writeJournal({ ...journal, script: tape, calls }, calls);
    const stored = await storage.readJournal("j", ann);
    expectSame([stored.script, stored.calls, stored.outcome], [tape, calls, journal.outcome]);
    expect(await threads.steps(ann, "t", "r")).toEqual(["j"]);

    const pause = { ...common, id: "p", keys: ["k"], messages: [user(large)], expiresAt: 0 };
    await storage.savePause(pause);
    expectSame(await storage.findPause("k", ann), pause);

    // One for each value, however often it was written.
    expect(await countParts(url)).toBe(8);
    await threads.delete(run);
    expect(await countParts(url)).toBe(0);

    const examples = [{ tape: { ...tape, calls }, result: large }];
    const draft = { name: "big", description: "Big", code: "return 1;" };
    await storage.propose(draft, { verified: true, examples, canonical: "", replaces: null });
    expectSame(await storage.examples("big", 1), examples);
  });

  test("a value is never cut inside a character, and none passes for a reference", async () => {
    const { runs, threads } = connect(await createUrl());
    await runs.open(run, HOUR);
    const emoji = "😀".repeat(530_000);
    const messages = [user(emoji), user(`x${emoji}`), { ...user(" {}"), valueId: "a", partCount: 1 }];
    await threads.write(run, { from: 0, messages, title: ' {"valueId":"a"}', clientTools: [] });
    const stored = await threads.read(ann, "t");
    expect(digest(stored.messages.map(({ message }) => message))).toBe(digest(messages));
  });
});

describe("a large value whose parts are gone", () => {
  async function setUp() {
    const url = await newFile();
    const { runs, threads } = connect(url);
    const write = (letter) =>
      threads.write(run, { from: 0, messages: [user(letter.repeat(3e5))], title: "", clientTools: [] });
    await runs.open(run, HOUR);
    await write("a");
    return { url, threads, write, client: closedAfter(createClient({ url })) };
  }

  test("is read again if it was replaced in mid-read", async () => {
    const { url, write, client } = await setUp();
    const { threads } = connect(url);
    const prototype = Object.getPrototypeOf(client);
    const { execute } = prototype;
    const spy = vi.spyOn(prototype, "execute").mockImplementation(async function (query) {
      if (query.sql?.includes("from value_parts")) {
        spy.mockRestore();
        await write("b");
      }
      return execute.call(this, query);
    });
    onTestFinished(() => spy.mockRestore());
    expect((await threads.read(ann, "t")).messages[0].message.content.slice(-2)).toBe("bb");
  });

  test("is otherwise reported as damage", async () => {
    const { threads, client } = await setUp();
    await client.execute("delete from value_parts");
    await expect(threads.read(ann, "t")).rejects.toThrow(/damaged/);
  });
});
