import { scriptedText } from "skillwright/testing";
import { describe, expect, it, vi } from "vitest";
import { ann, bob, call, eve, script, user } from "../agent/fixtures.ts";
import { createBank, never, tool } from "../chat/fixtures.ts";
import { skippableClock } from "../support/clock.ts";
import { decide } from "../support/events.ts";
import { setUpApp } from "./fixtures.ts";

const callers = { ann, bob, eve, admin: { tenant: "acme", subject: "root", admin: true } };
const costing = (inputTokens, reply = {}) => ({ text: "Well.", ...reply, usage: { inputTokens } });
const pay = call("pay", { amount: 1 });

function setUp(turns, options = {}) {
  const stop = new AbortController();
  const hang = tool("hang", () => {
    stop.abort();
    return never();
  });
  const double = tool("double", ({ n }) => ({ twice: n * 2 }), { readOnly: true });
  const parts = setUpApp(turns, {
    tools: [createBank().pay, hang, double],
    app: { auth: ({ headers }) => callers[headers.get("Who")] },
    ...options,
  });
  const get = async (path, Who = "ann") =>
    (await parts.app.request(`/api/${path}`, { headers: { Who } })).json();
  const ask = (threadId, messages = "Double 2", more = {}) =>
    parts.say(messages, { threadId, caller: ann, ...more });
  return {
    ...parts,
    ask,
    stopSignal: stop.signal,
    requests: async (who?) => (await get("console/requests", who)).requests,
    threads: async (who?) =>
      Object.fromEntries((await get("threads", who)).threads.map((one) => [one.id, one])),
    /** A run whose process has died, and which nobody has yet marked as lost. */
    abandon: (threadId) => parts.storage.runs.open({ key: "dead", id: "dead", threadId, caller: ann }, -1000),
  };
}

describe("how requests ended", () => {
  it("is told for each request and each thread, with the cause of a failure", async () => {
    const { ask, requests, threads, abandon, stopSignal } = setUp([
      ...["Hi.", { error: "Overloaded" }, pay, call("hang")],
      ...[{ text: "It is", finishReason: "length" }, "Hi."],
    ]);
    for (const id of ["answered", "failed", "waiting"]) await ask(id);
    await ask("cancelled", "Hang", { signal: stopSignal });
    for (const id of ["incomplete", "lost"]) await ask(id);
    await abandon("lost");

    const failure = { code: "ProviderError", message: "Overloaded" };
    const loss = { code: "RunLost", message: expect.stringContaining("The server stopped") };
    expect((await requests()).map(({ threadId, outcome, error }) => [threadId, outcome, error])).toEqual([
      ["answered", "answered", undefined],
      ["failed", "failed", failure],
      ["waiting", "waiting", undefined],
      ["cancelled", "cancelled", undefined],
      ["incomplete", "incomplete", undefined],
      ["lost", "answered", undefined],
      ["lost", "lost", loss],
    ]);
    const listed = await threads();
    expect(listed).toMatchObject({
      answered: { lastRun: { status: "succeeded" } },
      failed: { lastRun: { status: "failed", error: failure } },
      waiting: { lastRun: { status: "paused" } },
      cancelled: { lastRun: { status: "cancelled" } },
      lost: { lastRun: { id: "dead", status: "lost", error: loss } },
    });
    expect(Object.keys(listed).filter((id) => listed[id].waitingUntil)).toEqual(["waiting"]);
  });

  it("stops being a wait once the pause is answered, replaced or expired", async () => {
    const skip = skippableClock();
    const { ask, requests, threads } = setUp([pay, "Paid.", pay, "Hi.", pay], { pauseTtl: 3_600_000 });
    await ask("approved", [], { resume: decide(await ask("approved"), { approved: true }) });
    await ask("replaced");
    await ask("replaced", "Never mind");
    await ask("expired");
    await skip(3_600_000);

    const outcomes = (await requests()).map(({ outcome }) => outcome);
    expect(outcomes).toEqual(["answered", "cancelled", "answered", "expired"]);
    expect(Object.values(await threads()).filter(({ waitingUntil }) => waitingUntil)).toEqual([]);
  });

  it("keeps the cause of a failure that a retry mended, and counts no request that asked nothing", async () => {
    const { ask, requests, threads } = setUp([{ error: "Overloaded" }, "Hi."]);
    for (let attempt = 0; attempt < 2; attempt++) await ask("t", [user("Hello", "a")]);
    await ask("t", []);
    expect(await requests()).toMatchObject([{ outcome: "answered", error: { code: "ProviderError" } }]);
    expect((await threads()).t.lastRun).toEqual({ id: expect.any(String), status: "succeeded" });
  });

  it("gives a failure's message only to its author and admins, and its thread only to its author", async () => {
    const { ask, requests, threads } = setUp(["Hi.", { error: "Cannot say: my secret" }]);
    await ask("t", "Hello", { caller: bob });
    await ask("t", "My secret");
    const seenBy = async (who) =>
      (await requests(who)).slice(1).map(({ error, threadId }) => [error, threadId]);
    const error = { code: "ProviderError", message: "Cannot say: my secret" };
    expect(await seenBy("ann")).toEqual([[error, "t"]]);
    expect(await seenBy("admin")).toEqual([[error, undefined]]);
    expect(await seenBy("bob")).toEqual([[{ code: "ProviderError" }, undefined]]);
    expect(await requests("eve")).toEqual([]);
    expect((await threads("bob")).t.lastRun.status).toBe("succeeded");
  });
});

describe("the estimate of tokens saved", () => {
  const code = "const { twice } = await external_double({ n: input.n });\nreturn { total: twice + 1 };";
  const named = { name: "doubled", description: "Doubles a number, and adds one" };
  const write = script(code, { input: { n: 2 } });
  const learn = script(code, { input: { n: 2 }, saveAs: named });
  const reuse = call("doubled", { n: 3 });
  const savings = (requests) => requests.map(({ kind, tokensSaved }) => [kind, tokensSaved]);

  /** It names a script, and picks the skill, for 7 tokens. */
  const createSelector = () =>
    scriptedText(
      ({ messages }) =>
        costing(7, {
          text: JSON.stringify(messages[0].content.includes("external_double") ? named : ["doubled"]),
        }),
      { model: "small" },
    );

  it("compares each whole answer with the request that learned its skill, and may be negative", async () => {
    const { ask, requests } = setUp([
      ...[costing(900, learn), costing(50, reuse), costing(50)],
      ...[costing(100, reuse), costing(200)],
      ...[costing(1000, reuse), costing(500)],
      ...[costing(1, reuse), { error: "Overloaded" }],
      ...[costing(1, reuse), { error: "Overloaded" }, costing(1)],
      ...[reuse, "No usage."],
    ]);
    for (const id of ["learns and tries it", "cheaper", "dearer", "failed"]) await ask(id);
    for (let attempt = 0; attempt < 2; attempt++) await ask("retried", [user("Double 2", "a")]);
    await ask("unreported");
    expect(savings(await requests())).toEqual([
      ["learned", undefined],
      ["reused", 700],
      ["reused", -500],
      ...Array(3).fill(["reused", undefined]),
    ]);
  });

  it("covers a skill that was kept after its run, and counts the selector but never the selector alone", async () => {
    const turns = [costing(900, write), costing(100), costing(100, reuse), costing(200), reuse, "No usage."];
    const { ask, requests, storage } = setUp(turns, { selector: createSelector() });
    await ask("learns");
    await vi.waitFor(async () => expect(await storage.as(ann).get("doubled")).toBeTruthy(), {
      timeout: 30_000,
    });
    // Each is in new words, so that search is not sure of the skill and the selector is asked.
    await ask("reuses", "Now what does 3 come to, with the number raised?");
    await ask("unreported", "My accountant wants another number for the quarterly report");
    expect(await requests()).toMatchObject([{ tokens: 1000 }, { tokens: 307 }, { tokens: 7 }]);
    expect(savings(await requests())).toEqual([
      ["learned", undefined],
      ["reused", 693],
      ["reused", undefined],
    ]);
  });

  it("finds all the runs of a request that is no longer among the latest, until its thread is deleted", async () => {
    const turns = [costing(400, pay), costing(500, learn), costing(100), costing(100, reuse), costing(200)];
    const { ask, requests, storage, agent } = setUp(turns);
    await ask("learns", [], { resume: decide(await ask("learns"), { approved: true }) });
    const filler = (n) =>
      storage.runs.open({ key: `${n}`, id: `${n}`, threadId: `${n}`, caller: bob }, 600_000);
    await Promise.all(Array.from({ length: 199 }, (_, n) => filler(n)));
    await ask("reuses");
    expect(savings(await requests())).toEqual([["reused", 700]]);
    await (await agent.session(ann)).deleteThread("learns");
    expect(savings(await requests())).toEqual([["reused", undefined]]);
  });
});
