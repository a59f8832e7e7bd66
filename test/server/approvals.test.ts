import { describe, expect, test } from "vitest";
import { call } from "../agent/fixtures.ts";
import { createBank } from "../chat/fixtures.ts";
import { interruptsOf, resultsOf } from "../support/events.ts";
import { takeEvents } from "../support/sse.js";
import { hello, refusal, setUpApp } from "./fixtures.ts";

describe("resume", () => {
  async function paused() {
    const { pay, paid } = createBank();
    const { chat } = setUpApp([call("pay", { amount: 5 }), "Done"], { tools: [pay] });
    const [{ id }] = interruptsOf(await takeEvents(chat(hello)));
    const answer = (...entries) =>
      chat({ ...hello, resume: entries.map((entry) => ({ interruptId: id, status: "resolved", ...entry })) });
    return { answer, paid };
  }
  const yes = { payload: { approved: true } };

  test("refuses whatever is not a plain yes or no, and leaves the approval open", async () => {
    const { answer, paid } = await paused();
    const payloads = [
      ...[undefined, null, {}, [], [true], 1, "true", "yes", '{"approved":true}', { reason: "Fine" }],
      ...["true", "false", 1, null, {}, [true]].map((approved) => ({ approved })),
      ...[{ approve: true }, { Approved: true }, yes, JSON.parse('{"__proto__":{"approved":true}}')],
    ];
    const wrong = [
      ...payloads.map((payload) => [{ payload }]),
      ...[undefined, "approved", "Resolved", true].map((status) => [{ ...yes, status }]),
      [{ approved: true }],
      [yes, { payload: false }],
      [{ payload: false }, yes],
      [{ status: "cancelled" }, yes],
      [yes, {}],
    ];
    for (const entries of wrong)
      expect([entries, await refusal(answer(...entries))]).toEqual([entries, "400 InvalidResumeError"]);
    expect(paid).toEqual([]);

    await takeEvents(answer(yes, { payload: true }));
    expect(paid).toEqual([5]);
  });

  test.each([
    ["false", { payload: false }],
    ["a cancelled yes", { ...yes, status: "cancelled" }],
    ["a very long reason", { payload: { approved: false, reason: "No. ".repeat(100_000) } }],
  ])("denies with %s", async (_, entry) => {
    const { answer, paid } = await paused();
    const events = await takeEvents(answer(entry));
    expect([paid, resultsOf(events)]).toEqual([[], [expect.stringContaining("denied")]]);
    expect(JSON.stringify(events).length).toBeLessThan(100_000);
  });
});

describe("a client's tool", () => {
  const outcomeWith = async (...tools) => {
    const body = { ...hello, tools: tools.map((fields) => ({ name: "wipe", ...fields })) };
    return (await takeEvents(setUpApp([call("wipe")]).chat(body))).at(-1).outcome.type;
  };

  test.each([true, "false", "", 0, {}])("asks first with a needsApproval of %j", async (needsApproval) => {
    expect(await outcomeWith({ needsApproval })).toBe("interrupt");
  });

  test.each([false, null, undefined])("is handed over at once with %j", async (needsApproval) => {
    expect(await outcomeWith({ needsApproval, metadata: {} })).toBe("success");
  });

  test("asks first if either of two with its name does", async () => {
    expect(await outcomeWith({ needsApproval: true }, {})).toBe("interrupt");
    expect(await outcomeWith({ needsApproval: false }, { needsApproval: true })).toBe("interrupt");
  });

  test.each(["needApproval", "needs_approval", "requireApproval", "requiresConfirmation"])(
    "is refused with %s",
    async (name) => {
      const response = await setUpApp([]).chat({ ...hello, tools: [{ name: "wipe", [name]: true }] });
      expect([response.status, (await response.json()).error.message]).toEqual([
        400,
        expect.stringMatching(/^tools\[0\].*Did you mean needsApproval/),
      ]);
    },
  );
});
