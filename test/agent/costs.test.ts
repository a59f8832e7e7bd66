import { createLibSQLSkillStorage } from "skillwright/storage";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { draft } from "../store/contract.ts";
import { startCountingProxy } from "../support/counting-proxy.js";
import { textOf } from "../support/events.ts";
import { spyTool } from "../support/scripts.ts";
import { hasSqld, startSqld } from "../support/sqld.js";
import { closedAfter } from "../support/temp.ts";
import { script, setUp, user } from "./fixtures.ts";

describe.skipIf(!hasSqld)("on a server", () => {
  let sqld;
  beforeAll(async () => {
    sqld = await startSqld();
  });
  afterAll(() => sqld.close());

  /** `costOf` gives the requests that a turn makes, less those that only time brings: batches of its events. */
  async function counting(turns) {
    const proxy = closedAfter(await startCountingProxy(sqld.url));
    const caller = { tenant: crypto.randomUUID(), subject: "ann", admin: true };
    const storage = closedAfter(createLibSQLSkillStorage({ url: proxy.url })).as(caller);
    // Results that have a schema leave nothing to learn in the background.
    const outputSchema = { type: "number" };
    const tools = [
      spyTool("orders", () => 1, { readOnly: true, outputSchema }),
      spyTool("mail", () => 1, { outputSchema }),
    ];
    for (const name of ["count_orders", "sum_orders", "late_orders"]) await storage.save(draft(name));
    const { say } = setUp(turns, {
      storage,
      tools,
      leaseTtl: 3_600_000,
      retention: Number.POSITIVE_INFINITY,
    });
    // With the clock stopped, a busy machine does not split paced work over more turns of the event loop.
    const clock = vi.spyOn(performance, "now").mockReturnValue(performance.now());
    onTestFinished(() => clock.mockRestore());
    const isOnlyEvents = ({ statements }) =>
      statements.every((sql) => /^(BEGIN|COMMIT|ROLLBACK|insert into "run_events")/.test(sql));

    return async function costOf(messages, threadId) {
      proxy.requests.length = 0;
      expect(textOf(await say(messages, { threadId }))).toBe("Done");
      return proxy.requests.filter((request) => !isOnlyEvents(request));
    };
  }

  test.each([
    ["reads", "return external_orders({})", [11, 10]],
    ["has a side effect", "return external_mail({})", [13, 12]],
  ])("a turn with a script that %s makes few requests", async (_, code, [first, later]) => {
    const costOf = await counting(({ messages }) =>
      messages.at(-1).role === "user" ? script(code) : "Done",
    );
    await costOf("Orders?", "builds the index");
    expect((await costOf("Orders?", "t")).length).toBeLessThanOrEqual(first);
    expect((await costOf("Orders?", "t")).length).toBeLessThanOrEqual(later);
  });

  test("a turn reads no more rows on a long thread than on a short one", async () => {
    const costOf = await counting(() => "Done");
    async function rowsFor(length) {
      const threadId = `of ${length}`;
      await costOf(
        Array.from({ length }, () => user("Hi")),
        threadId,
      );
      await costOf("Hi", threadId);
      return (await costOf("Hi", threadId)).reduce((sum, { rows }) => sum + rows, 0);
    }
    const short = await rowsFor(2);
    expect(short).toBeGreaterThan(0);
    expect(await rowsFor(200)).toBe(short);
  });

  test("a read that may be slow stays out of a write's transaction", async () => {
    const proxy = closedAfter(await startCountingProxy(sqld.url));
    const storage = closedAfter(createLibSQLSkillStorage({ url: proxy.url }));
    await storage.checkHealth();
    proxy.requests.length = 0;
    await Promise.all([storage.checkHealth(), storage.selection("t"), storage.outcomes("any")]);
    const write = proxy.requests.map(({ statements }) => statements.join()).find((sql) => /health/.test(sql));
    expect(write).toContain("thread_skills");
    expect(write).not.toContain("skill_outcomes");
  });

  test("a read that shares a request with a refused write is still answered", async () => {
    const storage = closedAfter(createLibSQLSkillStorage({ url: sqld.url }));
    await storage.save(draft("kept"));
    const run = { key: "holds nothing", id: "r", threadId: "t", caller: storage.caller };
    const [write, read] = await Promise.allSettled([
      storage.threads.append(run, 0, user("Hi")),
      storage.get("kept"),
    ]);
    expect([write.status, read]).toMatchObject(["rejected", { value: { name: "kept" } }]);
  });
});
