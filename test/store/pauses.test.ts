import { join } from "node:path";
import { chat, type Pause } from "skillwright";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test } from "vitest";
import { createBank, messages } from "../chat/fixtures.ts";
import { collect, decide, textOf } from "../support/events.ts";
import { hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter, tempDir } from "../support/temp.ts";

const ann = { tenant: "acme", subject: "ann" };
const bob = { tenant: "acme", subject: "bob" };

const pause = (id: string, keys: string[]): Pause => ({
  id,
  owner: ann,
  journalId: "journal",
  questions: [],
  keys,
  messages: [{ id: "u", role: "user", content: "a\0b\ud800" }],
  createdAt: 1,
  expiresAt: 2,
});

describe.each([
  ["a file", async () => `file:${join(tempDir(), "data.db")}`],
  ...(hasSqld ? [["a libSQL server", async () => closedAfter(await startSqld()).url]] : []),
])("pauses in %s", (_, createUrl) => {
  async function twoStorages() {
    const url = await createUrl();
    return [0, 1].map(() => closedAfter(createLibSQLSkillStorage({ url })));
  }

  test("a key finds its owner's last pause, unchanged", async () => {
    const [store, other] = await twoStorages();
    const last = pause("last", ["k\0a", ...Array.from({ length: 9000 }, (_, index) => `key${index}`)]);
    await store.savePause(pause("first", ["k\0a"]));
    await store.savePause(last);

    expect(await other.findPause("k\0a", ann)).toEqual(last);
    expect(await other.findPause("k\0b", ann)).toBeUndefined();
    expect(await other.findPause("k\0a", bob)).toBeUndefined();
    await other.claimPause("last", ann);
    expect(await other.findPause("k\0a", ann)).toMatchObject({ id: "first" });
  });

  test("only one claim succeeds, and only the owner's", async () => {
    const stores = await twoStorages();
    await stores[0].savePause(pause("p", ["k"]));
    expect(await stores[0].claimPause("p", bob)).toBe(false);
    const claims = await Promise.all([...stores, ...stores].map((store) => store.claimPause("p", ann)));
    expect(claims.filter(Boolean)).toHaveLength(1);
  });

  test("chat() resumes from another connection", async () => {
    const [store, other] = await twoStorages();
    const { pay, paid } = createBank();
    const adapter = scriptedText([{ toolCalls: [{ name: "pay", input: { amount: 5 } }] }, "Paid"]);
    const options = { adapter, tools: [pay], messages, threadId: "t" };

    const resume = decide(await collect(chat({ ...options, store })), { approved: true });
    expect(textOf(await collect(chat({ ...options, store: other, resume })))).toBe("Paid");
    expect(paid).toEqual([5]);
  });
});
