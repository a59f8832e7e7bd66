import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { runFaults } from "../../bench/load/faults.js";
import { user } from "../agent/fixtures.ts";
import { decide, expectWellFormed, interruptsOf, ofType, textOf } from "../support/events.ts";
import { order, readLedger, startReplica } from "../support/replica.js";
import { hasSqld, startSqld } from "../support/sqld.js";
import { takeEvents } from "../support/sse.js";
import { closedAfter, tempDir } from "../support/temp.ts";
import { refusal } from "./fixtures.ts";

const FOREVER = 600_000;
const script = (typescriptCode, more = {}) => order("execute_typescript", { typescriptCode, ...more });
const isCallEnd = ({ type }) => type === "TOOL_CALL_END";
const json = async (pending) => (await pending).json();
const follow = (replica, runId, seen = []) =>
  replica.request(`/runs/${runId}/events`, { headers: { "Last-Event-ID": seen.at(-1)?.eventId ?? 0 } });

/** Replicas that share a database and a ledger, and a thread for them to share. */
function cluster(database, options = {}) {
  const ledger = join(tempDir(), "ledger");
  const start = async () =>
    closedAfter(await startReplica({ database, ledger, leaseTtl: 3000, debug: false, ...options }));
  return {
    start,
    pair: () => Promise.all([start(), start()]),
    threadId: crypto.randomUUID(),
    runId: crypto.randomUUID(),
    calls: () => readLedger(ledger),
    called: (line) => vi.waitUntil(() => readLedger(ledger).includes(line)),
  };
}

describe("one server on a file", () => {
  const onFile = (options?) => cluster(`file:${join(tempDir(), "data.db")}`, options);

  test("a script waits for its approval through a kill, and for longer than its time limit", async () => {
    const { start, threadId, calls } = onFile({ timeout: 5000 });
    const first = await start();
    const messages = [
      script('const balance = await external_read({ id: "balance" }); return external_pay({ id: balance });'),
    ];
    const asked = await takeEvents(first.chat({ threadId, messages }));
    expect(interruptsOf(asked)).toMatchObject([
      { metadata: { toolName: "pay", input: { id: "read balance done" } } },
    ]);

    await first.close();
    const [second] = await Promise.all([start(), sleep(5100)]);
    const events = await takeEvents(
      second.chat({ threadId, messages, resume: decide(asked, { approved: true }) }),
    );
    expect(textOf(events)).toContain('"success":true');
    expect(calls()).toEqual(["read balance", "pay read balance done"]);
  });

  test("a kill in mid-call leaves side effects unknown and unrepeated, and reads free to be made again", async () => {
    const { start, calls, called } = onFile();
    const first = await start();
    const requests = [
      order("mail", { id: "direct", wait: FOREVER }),
      script(`await external_mail({ id: "a" }); await external_mail({ id: "b", wait: ${FOREVER} });`),
      order("read", { id: "slow", wait: FOREVER }),
    ].map((message) => ({ threadId: message.id, messages: [message] }));
    const streams = requests.map((request) => takeEvents(first.chat(request)).catch(() => {}));
    await Promise.all(["mail direct", "mail b", "read slow"].map(called));
    await Promise.all([first.close(), ...streams]);

    const second = await start();
    const [direct, scripted] = await Promise.all(
      requests.slice(0, 2).map(async (request) => JSON.parse(textOf(await takeEvents(second.chat(request))))),
    );
    expect(direct).toMatchObject({
      name: "OutcomeUnknown",
      error: expect.stringContaining("Check whether it took effect"),
    });
    expect(scripted.error).toMatch(/"a"}\): done\n.*"b".*: outcome unknown/);
    await takeEvents(second.chat(requests[2]), isCallEnd);
    await vi.waitFor(() =>
      expect(calls().sort()).toEqual(["mail a", "mail b", "mail direct", "read slow", "read slow"]),
    );
  });

  test("SIGTERM lets a run end, and then nothing keeps the process alive", async () => {
    const { start, called } = onFile();
    const replica = await start();
    const running = takeEvents(
      replica.chat({ messages: [script('return external_mail({ id: "m", wait: 500 });')] }),
    );
    await called("mail m");
    replica.signal("SIGTERM");
    expect(textOf(await running)).toContain("mail m done");
    expect(await replica.exited).toEqual([0, null]);
  });
});

describe.runIf(hasSqld)("two replicas on a libSQL server", () => {
  let sqld;
  beforeAll(async () => {
    sqld = await startSqld();
  });
  afterAll(() => sqld.close());

  test("a skill learned on one is found on the other, and an approval sent to both pays once", async () => {
    const { pair, threadId, calls } = cluster(sqld.url, { leaseTtl: 10_000 });
    const [a, b] = await pair();
    expect(await json(b.request("/skills?q=invoice"))).toEqual({ skills: [] });
    const saveAs = { name: "read_invoice", description: "Reads an invoice" };
    await takeEvents(
      a.chat({
        messages: [script("return external_read({ id: input.id });", { input: { id: "1" }, saveAs })],
      }),
    );
    expect(textOf(await takeEvents(b.chat({ messages: [order("read_invoice", { id: "2" })] })))).toBe(
      "read 2 done",
    );

    const resume = decide(
      await takeEvents(a.chat({ threadId, messages: [script('return external_pay({ id: "p" });')] })),
      { approved: true },
    );
    const responses = await Promise.all([a, b, b].map((replica) => replica.chat({ threadId, resume })));
    await Promise.all(responses.map((response) => response.text()));
    expect(
      responses
        .map(({ status }) => status)
        .sort()
        .join(),
    ).toMatch(/^200,40[49],40[49]$/);
    expect(calls()).toEqual(["read 1", "read 2", "pay p"]);
  });

  test("a run on one is busy to the other, where it can be rejoined past its grace period and cancelled", async () => {
    const { pair, threadId, runId, called } = cluster(sqld.url, { reconnectGrace: 1500, leaseTtl: 10_000 });
    const [a, b] = await pair();
    const first = await a.chat({ threadId, runId, messages: [order("mail", { id: "m", wait: FOREVER })] });
    await called("mail m");
    expect(await refusal(b.chat({ threadId, messages: [user("Hello")] }))).toBe("409 ThreadBusy");

    // The replica hears of this follower before its own client leaves, however slow the machine.
    const before = await takeEvents(follow(b, runId), isCallEnd);
    const rest = takeEvents(follow(b, runId, before));
    expect(await takeEvents(first, isCallEnd)).toEqual(before);
    await sleep(3000);
    expect((await json(b.request(`/threads/${threadId}/messages`))).lastRun).toEqual({
      id: runId,
      status: "running",
    });
    await b.request(`/runs/${runId}/cancel`, { method: "POST" });

    const all = [...before, ...(await rest)];
    expectWellFormed(all);
    expect(all.at(-1).outcome).toEqual({ type: "cancelled" });
    expect(await takeEvents(follow(a, runId))).toEqual(all);

    await takeEvents(a.chat({ threadId, messages: [order("read", { id: "r", wait: FOREVER })] }), isCallEnd);
    await vi.waitFor(async () =>
      expect(textOf(await takeEvents(b.chat({ threadId, messages: [user("stop")] })))).toBe("You said stop"),
    );
  });

  test("a replica that freezes loses its run, and adds nothing to the thread when it wakes", async () => {
    const { pair, threadId, runId, called, calls } = cluster(sqld.url);
    const [a, b] = await pair();
    const messages = [
      script('await external_mail({ id: "a", wait: 4000 }); await external_mail({ id: "b" });'),
    ];
    const frozen = takeEvents(a.chat({ threadId, runId, messages }));
    await called("mail a");
    a.signal("SIGSTOP");

    const followed = await takeEvents(follow(b, runId, [{ eventId: 999 }]));
    expect(followed).toMatchObject([{ type: "RUN_ERROR", code: "RunLost" }]);
    expect(await takeEvents(follow(b, runId, followed))).toEqual([]);
    expect(textOf(await takeEvents(b.chat({ threadId, messages })))).toContain("OutcomeUnknown");
    const thread = await json(b.request(`/threads/${threadId}/messages`));

    a.signal("SIGCONT");
    const events = await frozen;
    expect(events.at(-1)).toMatchObject({ type: "RUN_ERROR", code: "RunLost" });
    expect(await json(a.request(`/threads/${threadId}/messages`))).toEqual(thread);
    expect(calls()).toEqual(["mail a"]);
    expect(
      (await json(b.request(`/executions/${ofType(events, "CUSTOM").at(-1).value.executionId}`))).status,
    ).toBe("failed");
  });

  test("while the database is away requests fail clearly, and they work again when it is back", async () => {
    const { start, threadId, called, calls } = cluster(sqld.url);
    const replica = await start();
    const request = { threadId, messages: [order("mail", { id: "m", wait: FOREVER })] };
    const running = takeEvents(replica.chat(request));
    await called("mail m");

    await sqld.stop();
    for (const attempt of [
      replica.chat(request),
      replica.request("/threads"),
      fetch(`${replica.url}/healthz`),
    ]) {
      const response = await attempt;
      expect([response.status, (await response.json()).error.message]).toEqual([
        503,
        expect.stringMatching(/^The database is unavailable/),
      ]);
    }
    expect((await running).at(-1)).toMatchObject({ type: "RUN_ERROR", code: "RunLost" });

    await sqld.start();
    expect(textOf(await takeEvents(replica.chat(request)))).toContain("OutcomeUnknown");
    expect(calls()).toEqual(["mail m"]);
  });

  test("through a few seeded kills, no side effect is repeated and nothing acknowledged is lost", async () => {
    const { faults, requests, interrupted } = await runFaults({
      database: sqld.url,
      directory: tempDir(),
      kills: 4,
      seed: 1,
    });
    expect(faults).toEqual([]);
    expect(Math.min(requests, interrupted)).toBeGreaterThan(0);
  });
});
