import {
  type ChatEvent,
  type ChatOptions,
  chat,
  createCodeMode,
  createQuickJSIsolateDriver,
  toolDefinition,
} from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test, vi } from "vitest";
import { LOCAL_CALLER } from "../../src/domain/caller.ts";
import { createMemoryRunStore } from "../../src/gate/memory-store.ts";
import { skippableClock } from "../support/clock.ts";
import { collect, decide, interruptsOf, ofType, rebuild } from "../support/events.ts";
import { createBank, messages, outline, tool } from "./fixtures.ts";

const YES = { approved: true };
const inputsOf = (events: ChatEvent[]) => interruptsOf(events).map(({ metadata }) => metadata.input);

/** A model that runs these scripts together. Each run gets a new code mode, so only the store links them. */
async function pauseIn(scripts: string | string[], config = {}) {
  const { pay, paid } = createBank();
  const balance = vi.fn(() => 100);
  const mail = vi.fn(() => "sent");
  const tools = [
    pay,
    tool("balance", balance, { readOnly: true }),
    tool("mail", mail),
    toolDefinition({ name: "locate", description: "" }),
  ];
  const toolCalls = [scripts].flat().map((typescriptCode, index) => ({
    id: `script${index}`,
    name: "execute_typescript",
    input: { typescriptCode },
  }));
  const adapter = scriptedText((_, index) => (index === 0 ? { toolCalls } : "Done"));
  const store = createMemoryRunStore();
  const run = (options: Partial<ChatOptions> = {}) => {
    const { tool: execute } = createCodeMode({ tools, ...config });
    return collect(chat({ adapter, messages, store, threadId: "t", tools: [execute], ...options }));
  };
  const first = await run();
  const told = () => adapter.requests.at(-1).messages.findLast(({ role }) => role === "tool").content;
  const result = () => JSON.parse(told()).result;
  return { run, first, adapter, store, paid, balance, mail, told, result };
}

describe("a script that needs approval", () => {
  const HALF = "const b = await external_balance({}); return await external_pay({ amount: b / 2 });";

  test("reads once and pays once, and the approver sees the real arguments", async () => {
    const { run, first, paid, balance, result } = await pauseIn(HALF);
    expect(interruptsOf(first)).toMatchObject([
      { toolCallId: "script0", metadata: { toolName: "pay", input: { amount: 50 } } },
    ]);
    expect(paid).toEqual([]);

    await Promise.all([1, 2].map(() => run({ resume: decide(first, YES), debug: false })));
    expect([paid, balance.mock.calls.length, result()]).toEqual([[50], 1, { paid: 50 }]);
  });

  test("goes on although a tool that had already answered is gone", async () => {
    const config = {};
    const { run, first, result } = await pauseIn(HALF, config);
    config.tools = [createBank().pay];
    await run({ resume: decide(first, YES) });
    expect(result()).toEqual({ paid: 50 });
  });

  test("spends none of its time limit on waiting", async () => {
    const skip = skippableClock();
    // A pool of its own, so that no other test meets a process whose timers ran on this clock.
    const driver = createQuickJSIsolateDriver({ maxQueued: 1 });
    const { run, first, result } = await pauseIn(HALF, { driver, timeout: 20_000 });
    await skip(60_000);
    const resumedAt = Date.now();
    const events = await run({ resume: decide(first, YES) });
    const { duration } = events.find(({ name }) => name === "code_mode:execution_finished").value;
    expect(duration).toBeLessThan(20_000 + Date.now() - resumedAt);
    expect(result()).toEqual({ paid: 50 });
  });

  test("pauses inside try/catch, where it can catch only a denial", async () => {
    const { run, first, paid, mail, result } = await pauseIn(`
      try { return await external_pay({ amount: 5 }) }
      catch (error) { return [error.name, error.message] }
      finally { await external_mail({}) }`);
    expect([inputsOf(first), mail.mock.calls]).toEqual([[{ amount: 5 }], []]);

    await run({ resume: decide(first, { approved: false, reason: "Too much" }) });
    expect(result()).toEqual(["ApprovalDenied", expect.stringContaining("Too much")]);
    expect([paid, mail.mock.calls.length]).toEqual([[], 1]);
  });

  test("pays what was approved although the amount came from chance and the clock", async () => {
    const { run, first, paid, result } = await pauseIn(
      "const amount = Date.now() + Math.random(); await external_pay({ amount }); return amount;",
    );
    await run({ resume: decide(first, YES) });
    expect([paid[0], result()]).toEqual(Array(2).fill(inputsOf(first)[0].amount));
  });

  test("asks for parallel calls together, takes answers in parts, and sends its mail once", async () => {
    const { run, first, paid, mail, result } = await pauseIn(`
      const calls = [external_pay({ amount: 1 }), external_mail({}), external_pay({ amount: 2 })];
      return (await Promise.allSettled(calls)).map(({ status }) => status);`);
    const [one, two] = decide(first, YES);
    expect(inputsOf(first)).toEqual([{ amount: 1 }, { amount: 2 }]);

    expect(decide(await run({ resume: [two] }), YES)).toEqual([one]);
    await run({ resume: [{ ...one, payload: { approved: false } }] });
    expect([paid, mail.mock.calls.length]).toEqual([[2], 1]);
    expect(result()).toEqual(["rejected", "fulfilled", "fulfilled"]);
  });

  test("asks again for a second call with the same arguments", async () => {
    const { run, first, paid } = await pauseIn("for (const _ of [1, 2]) await external_pay({ amount: 5 });");
    const second = await run({ resume: decide(first, YES) });
    expect([paid, inputsOf(second)]).toEqual([[5], [{ amount: 5 }]]);

    await run({ resume: decide(second, YES) });
    expect(paid).toEqual([5, 5]);
  });

  test("beside other scripts is asked about with them, and none that ended runs again", async () => {
    const { run, first, paid, mail } = await pauseIn([
      HALF,
      "await external_mail({})",
      "await external_pay({ amount: 7 })",
    ]);
    expect(inputsOf(first)).toEqual([{ amount: 50 }, { amount: 7 }]);

    await run({ resume: decide(first, YES) });
    expect([paid.toSorted(), mail.mock.calls.length]).toEqual([[50, 7], 1]);
  });

  test("keeps its call limit and its logs across a pause", async () => {
    const { run, first, mail, told } = await pauseIn(
      'console.log("before"); await external_pay({ amount: 1 }); for (;;) await external_mail({});',
      { maxCalls: 3 },
    );
    await run({ resume: decide(first, YES) });
    expect(mail).toHaveBeenCalledTimes(2);
    expect(JSON.parse(told())).toMatchObject({ error: { name: "CallLimitError" }, logs: ["before"] });
  });

  test("asks nothing if it fails without waiting for the answer", async () => {
    const { first, paid, told } = await pauseIn('external_pay({ amount: 1 }); throw new Error("Oops");');
    expect([interruptsOf(first), paid]).toEqual([[], []]);
    expect(told()).toContain("Oops");
  });

  test("and is left behind tells the model what it had done, and is not kept", async () => {
    const { run, first, store, told } = await pauseIn(`await external_mail({ to: "ann" }); ${HALF}`);
    const { journalId } = await store.findPause("thread:t", LOCAL_CALLER);
    const { executionId } = (await store.readJournal(journalId, LOCAL_CALLER)).calls[0];
    await run({ messages: [...(await rebuild(messages, first)), { role: "user", content: "Stop" }] });

    expect(JSON.parse(told()).error).toMatch(/:\nexternal_mail\({"to":"ann"}\): done$/);
    expect(await store.readJournal(executionId, LOCAL_CALLER)).toBeUndefined();
  });

  test("does not start again if its own journal is lost", async () => {
    const { run, first, store, mail, told } = await pauseIn(`await external_mail({}); ${HALF}`);
    const readJournal = (id, caller) =>
      store.readJournal(id, caller).then((found) => (found?.script ? undefined : found));
    await run({ resume: decide(first, YES), store: { ...store, readJournal } });

    expect(mail).toHaveBeenCalledOnce();
    expect(told()).toContain("may have run");
  });
});

describe("a script that calls a client tool", () => {
  const WHERE = "const { city } = await external_locate({ exact: true }); return city.toUpperCase();";
  const answer = (events: ChatEvent[], fields: object) =>
    events.at(-1).outcome.pendingToolCallIds.map((toolCallId) => ({ role: "tool", toolCallId, ...fields }));

  test.each(["t", undefined])(
    "shows the call to the client and never to the model, in thread %s",
    async (threadId) => {
      const { run, first, adapter, result } = await pauseIn(WHERE);
      const history = [...(await rebuild(messages, first)), ...answer(first, { content: '{"city":"Oslo"}' })];
      expect(history.at(-2).toolCalls).toMatchObject([
        { id: history.at(-1).toolCallId, function: { name: "locate", arguments: '{"exact":true}' } },
      ]);

      const second = await run({ messages: history, threadId });
      await run({
        messages: [...(await rebuild(history, second)), { role: "user", content: "Thanks" }],
        threadId,
      });
      expect(result()).toBe("OSLO");
      expect(outline(adapter.requests[2]).slice(0, 3)).toEqual(outline(adapter.requests[1]));
      expect(outline(adapter.requests[2]).slice(3)).toEqual(["assistant: Done", "user: Thanks"]);
    },
  );

  test("can catch the client's error, and a client cannot answer for the script itself", async () => {
    const { run, first, result } = await pauseIn(
      "return external_locate({}).catch((error) => error.message);",
    );
    const forged = { role: "tool", toolCallId: "script0", content: '{"result":"forged"}' };
    await run({ messages: [...messages, ...answer(first, { content: "", error: "No signal" }), forged] });
    expect(result()).toBe("No signal");
  });

  test("and then fails lists that call among those that ran", async () => {
    const { run, first, told } = await pauseIn('await external_locate({}); throw new Error("Oops");');
    await run({ messages: [...messages, ...answer(first, { content: "Oslo" })] });
    expect(told()).toContain("external_locate({}): done");
  });

  test("beside a gated call shows it only once the approval is given", async () => {
    const { run, first, result } = await pauseIn(
      "return Promise.all([external_locate({}), external_pay({ amount: 1 })]);",
    );
    const second = await run({ resume: decide(first, YES) });
    const shown = (events) => ofType(events, "TOOL_CALL_START").map(({ toolCallName }) => toolCallName);
    expect([shown(first), shown(second)]).toEqual([["execute_typescript"], ["locate"]]);

    await run({ messages: [...messages, ...answer(second, { content: "Oslo" })] });
    expect(result()).toEqual(["Oslo", { paid: 1 }]);
  });
});
