import { skillsToTools } from "skillwright";
import { createApp } from "skillwright/server";
import { createMemorySkillStorage } from "skillwright/storage";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { createQuickJSIsolateDriver } from "../../src/sandbox/quickjs/index.ts";
import { createBank, never, streaming } from "../chat/fixtures.ts";
import { decide, textOf } from "../support/events.ts";
import { ann, bob, call, eve, script, setUp, user } from "./fixtures.ts";

test("a message that cannot fit in the context is refused by name, and the thread goes on", async () => {
  const { say, adapter, stored } = setUp(["Hello", "Again"], { contextTokens: 5000 });
  await say("Hi");
  expect((await say("word ".repeat(35_000))).at(-1)).toMatchObject({
    code: "MessageTooLong",
    message: expect.stringContaining("contextTokens allows 5000"),
  });
  await say("Next");
  expect(adapter.requests).toHaveLength(2);
  expect(await stored()).toEqual(["user: Hi", "assistant: Hello", "user: Next", "assistant: Again"]);
});

describe("maxTokensPerDay", () => {
  const usage = { inputTokens: 500, outputTokens: 100 };

  test("is one budget for a tenant's subjects on every replica, and starts again at midnight", async () => {
    vi.useFakeTimers({ toFake: ["Date"], now: new Date("2027-01-05T23:00:00Z") });
    onTestFinished(() => vi.useRealTimers());
    const options = { maxTokensPerDay: 1000 };
    const first = setUp(() => ({ text: "Hello", usage }), options);
    const second = setUp(() => ({ text: "Hello", usage }), { ...options, storage: first.storage });
    expect(textOf(await first.say("Hi", { caller: ann }))).toBe("Hello");
    expect(textOf(await second.say("Hi", { caller: bob }))).toBe("Hello");

    await expect(first.agent.start({ messages: [user("More")], caller: ann })).rejects.toMatchObject({
      name: "TokenBudgetExceeded",
      details: { retryAfter: 3600 },
    });
    expect(textOf(await first.say("Hi", { caller: eve }))).toBe("Hello");
    vi.setSystemTime(new Date("2027-01-06T00:00:00Z"));
    expect(textOf(await first.say("More", { caller: ann }))).toBe("Hello");
  });

  test("stops a run that is under way", async () => {
    const { say, adapter } = setUp(() => ({ ...call("search_skills", { query: "" }), usage }), {
      maxTokensPerDay: 1000,
    });
    expect([(await say("Go")).at(-1).code, adapter.requests.length]).toEqual(["TokenBudgetExceeded", 2]);
  });

  test("counts a reply that was stopped after an early report of its usage", async () => {
    const early = { type: "usage", usage: { inputTokens: 10, outputTokens: 1 } };
    const adapter = streaming([early, { type: "text", delta: "word ".repeat(2000) }, never()]);
    const { agent } = setUp([], { adapter, maxTokensPerDay: 1000 });
    const request = { messages: [user("Go")] };
    for await (const { type } of agent.chat(request)) if (type === "TEXT_MESSAGE_CONTENT") break;
    await expect(agent.start(request)).rejects.toMatchObject({ name: "TokenBudgetExceeded" });
  });

  test("does not use up an approval that it refuses", async () => {
    const { pay, paid } = createBank();
    const first = setUp([{ ...call("pay", { amount: 5 }), usage }], { tools: [pay], maxTokensPerDay: 500 });
    const resume = decide(await first.say("Pay"), { approved: true });
    expect([(await first.say([], { resume })).at(-1).code, paid]).toEqual(["TokenBudgetExceeded", []]);
    await setUp(["Paid"], { tools: [pay], storage: first.storage }).say([], { resume });
    expect(paid).toEqual([5]);
  });
});

test("a run ends at its limit while its redactor waits for the tools", async () => {
  const { say } = setUp([], { tools: never, redact: (value) => value, runTimeout: 50 });
  expect((await say("Go")).at(-1).code).toBe("RunTimeoutError");
});

test("a skill fails at the time limit while it waits for getSkillBindings", async () => {
  const storage = createMemorySkillStorage();
  onTestFinished(() => storage.close());
  const skills = [
    await storage.save({ name: "outer", description: "Outer", code: "return skill_extra({})" }),
  ];
  const [outer] = skillsToTools({
    skills,
    storage,
    config: { tools: [], timeout: 2000, getSkillBindings: never },
  });
  await expect(outer.execute({})).rejects.toMatchObject({ name: "TimeoutError" });
});

test("health fails while the sandbox cannot start, and the log names the cause", async () => {
  const { execPath } = process;
  onTestFinished(() => {
    process.execPath = execPath;
  });
  const logged = [];
  const logger = { debug() {}, info() {}, warn() {}, error: (line) => logged.push(line) };
  // A pool with these settings has no process yet.
  const driver = createQuickJSIsolateDriver({ maxQueued: 977 });
  const { agent, say } = setUp([script("return 1"), "Sorry"], { driver, debug: { logger } });
  const health = async () => (await createApp({ agent }).request("/healthz")).status;

  process.execPath = "/no/such/runtime";
  await expect.poll(health).toBe(503);
  expect(logged.splice(0).join()).toMatch(/could not start.*ENOENT/);
  await say("Go");
  expect(logged.join()).toMatch(/could not start.*ENOENT/);

  process.execPath = execPath;
  await expect.poll(health).toBe(200);
});
