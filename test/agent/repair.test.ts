import { createMemorySkillStorage } from "skillwright/storage";
import { expect, test, vi } from "vitest";
import { createBank } from "../chat/fixtures.ts";
import { decide } from "../support/events.ts";
import { spyTool } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { call, script, setUp } from "./fixtures.ts";

/** An agent whose writes of results fail, which leaves a thread as a crash just before them would. */
function losingResults(turns, options = {}) {
  const storage = closedAfter(createMemorySkillStorage());
  const append = (run, position, message) =>
    message.role === "tool"
      ? Promise.reject(new Error("Lost"))
      : storage.threads.append(run, position, message);
  const wrap = (view) => ({
    ...view,
    threads: { ...view.threads, append },
    as: (caller) => wrap(view.as(caller)),
  });
  return { storage, say: setUp(turns, { ...options, storage: wrap(storage) }).say };
}

async function resultAfterRepair(storage, options = {}) {
  const { say, seen, stored } = setUp(["Fine"], { storage, ...options });
  await say("Well?");
  expect((await stored()).slice(0, -1)).toEqual(seen());
  return seen()[2];
}

test("a result that reached the journal but not the thread is restored", async () => {
  const { say, storage } = losingResults([call("mail")], { tools: [spyTool("mail", () => "Sent")] });
  await say("Go");
  expect(await resultAfterRepair(storage)).toBe("tool: Sent");
});

test("a step older than the journals is unknown, rather than taken not to have run", async () => {
  const { say, storage } = losingResults([call("mail")], { tools: [spyTool("mail")] });
  await say("Go");
  await vi.waitFor(async () => {
    await storage.threads.sweep(Date.now());
    expect(await storage.runs.last(storage.caller, "t")).toBeUndefined();
  });
  await new Promise((resolve) => setTimeout(resolve, 5));
  expect(await resultAfterRepair(storage, { retention: 1 })).toContain("OutcomeUnknown");
});

test.each([
  ["an approved call did not run", call("pay", { amount: 1 }), /NotRun/],
  [
    "a script's earlier side effects are listed",
    script("await external_mail({}); await external_pay({ amount: 1 });"),
    /external_mail\(\{\}\): done"/,
  ],
  ["a client's call may have run", call("locate"), /OutcomeUnknown/],
])("when a pause was claimed and nothing more, %s", async (_, turn, expected) => {
  const { pay, paid } = createBank();
  const { say, storage } = setUp([turn], { tools: [pay, spyTool("mail")] });
  const events = await say("Go", { tools: [{ name: "locate" }] });
  await storage.claimPause((await storage.findPause("thread:t", storage.caller)).id, storage.caller);

  for (const entry of decide(events, { approved: true }))
    expect((await say([], { resume: [entry] })).at(-1).code).toBe("InterruptNotFoundError");
  expect(await resultAfterRepair(storage, { tools: [pay] })).toMatch(expected);
  expect(paid).toEqual([]);
});
