import type { Journal, Tool } from "skillwright";
import { describe, expect, test, vi } from "vitest";
import { LOCAL_CALLER } from "../../src/domain/caller.ts";
import { createRunContext } from "../../src/gate/context.ts";
import { createMemoryRunStore } from "../../src/gate/memory-store.ts";
import { abandonPause, findPause } from "../../src/gate/pauses.ts";
import { Step } from "../../src/gate/step.ts";
import { createBank, never, tool } from "../chat/fixtures.ts";

const { signal } = new AbortController();
const base = createRunContext({ log() {} });
const request = { toolCallId: "c", args: '{"amount":5}' };

/** A step in which nobody can be asked, whose calls give their answers. */
function openStep(run, stepSignal, journal?) {
  const step = new Step(run, stepSignal, undefined, journal);
  return { call: async (...args) => (await step.call(...args)).answer };
}

/** A store that keeps every write. */
function recording() {
  const writes: Journal[] = [];
  const writeJournal = async (journal: Journal) => void writes.push(structuredClone(journal));
  return { writes, store: { ...createMemoryRunStore(), writeJournal } };
}

describe("the gate", () => {
  test.each([
    [false, 1],
    [true, 0],
  ])("with readOnly %s has written the journal %i times when the tool starts", async (readOnly, count) => {
    const { store, writes } = recording();
    const answer = await openStep({ ...base, store }, signal).call(
      tool("a", () => writes.length, { readOnly }),
      request,
    );
    expect(answer).toEqual({ value: `${count}` });
  });

  test("does not run a call that it could not record", async () => {
    const execute = vi.fn();
    const store = { ...createMemoryRunStore(), writeJournal: () => Promise.reject(new Error("Locked")) };
    const answer = await openStep({ ...base, store }, signal).call(tool("a", execute), request);

    expect(answer?.error).toMatchObject({ name: "StoreError", kind: "unavailable" });
    expect(execute).not.toHaveBeenCalled();
  });

  test.each([
    ["approval rule", { needsApproval: never }],
    ["schema", { inputSchema: { "~standard": { version: 1, vendor: "test", validate: never } } }],
  ])("gives up a cancelled call whose %s never answers", async (_what, options) => {
    const controller = new AbortController();
    const answer = openStep(base, controller.signal).call(tool("a", never, options), request);
    await new Promise(setImmediate);
    controller.abort();
    expect((await answer)?.error?.message).toBe("a was cancelled before it started.");
  });

  test("never repeats a call whose outcome was lost", async () => {
    const { store, writes } = recording();
    const execute = vi.fn(never);
    void openStep({ ...base, store }, signal).call(tool("a", execute), request);
    await vi.waitUntil(() => execute.mock.calls.length);

    const answer = await openStep({ ...base, store }, signal, writes[0]).call(tool("a", execute), request);
    expect(answer?.error?.name).toBe("OutcomeUnknown");
    expect(execute).toHaveBeenCalledOnce();
  });

  test.each([
    [createBank().pay, "ApprovalRequired"],
    [{ name: "locate", description: "" }, "ClientRequired"],
  ])("refuses a call where nobody can be asked", async (gated: Tool, name) => {
    expect((await openStep(base, signal).call(gated, request))?.error).toMatchObject({
      name,
      kind: "denied",
    });
  });

  test("does not run a call whose approval rule throws", async () => {
    const execute = vi.fn();
    const gated = tool("a", execute, { needsApproval: () => JSON.parse("{") });
    expect((await openStep(base, signal).call(gated, request))?.error?.name).toBe("SyntaxError");
    expect(execute).not.toHaveBeenCalled();
  });
});

describe("a pause with no model", () => {
  async function pausePayment(store = createMemoryRunStore()) {
    const run = { ...base, store };
    const bank = createBank();
    const step = new Step(run, signal, new Map());
    await step.call(bank.pay, request);
    const { pause } = await step.end();
    const replies = new Map([
      [pause.questions[0].id, { kind: "approval", decision: { approved: true } } as const],
    ]);
    return { ...bank, run, pause, replies };
  }

  test("is found by its question, resumed once, and leaves nothing in memory", async () => {
    const { run, pause, replies, pay, paid } = await pausePayment();
    expect(await findPause(run, pause.questions[0].id)).toEqual(pause);

    const step = await Step.resume(run, signal, pause, replies);
    expect(await step.call(pay, { ...request, args: '{"amount":999}' })).toEqual({
      status: "done",
      answer: { value: '{"paid":5}' },
    });
    expect(await step.end()).toEqual({ status: "done" });

    await expect(Step.resume(run, signal, pause, replies)).rejects.toThrow("answered already");
    expect(paid).toEqual([5]);
    expect(await run.store.readJournal(pause.journalId, LOCAL_CALLER)).toBeUndefined();
  });

  test("still waits for its answer when the tool no longer needs approval", async () => {
    const { run, pause, pay } = await pausePayment();
    const step = await Step.resume(run, signal, pause, new Map());
    expect(await step.call({ ...pay, needsApproval: false }, request)).toEqual({
      status: "paused",
      interrupts: pause.questions,
    });
  });

  test("cannot be resumed once it has expired or been abandoned", async () => {
    const { run, pause, replies } = await pausePayment();
    await expect(Step.resume(run, signal, { ...pause, expiresAt: 0 }, replies)).rejects.toThrow("expired");
    expect(await abandonPause(run, pause)).toMatchObject({ status: "failed" });
    await expect(Step.resume(run, signal, pause, replies)).rejects.toThrow("lapsed");
  });

  test("cannot be read or claimed by another subject", async () => {
    const { run, pause } = await pausePayment();
    const eve = { tenant: "local", subject: "eve" };
    expect(await run.store.readJournal(pause.journalId, eve)).toBeUndefined();
    expect(await run.store.claimPause(pause.id, eve)).toBe(false);
  });

  test.each([{ maxRecords: 4 }, { maxChars: 2000 }])(
    "in memory makes way for newer ones at %j",
    async (limits) => {
      const store = createMemoryRunStore(limits);
      const oldest = await pausePayment(store);
      for (let count = 0; count < 3; count++) await pausePayment(store);
      const newest = await pausePayment(store);

      await expect(Step.resume(oldest.run, signal, oldest.pause, oldest.replies)).rejects.toThrow("lapsed");
      await expect(Step.resume(newest.run, signal, newest.pause, newest.replies)).resolves.toBeDefined();
    },
  );
});
