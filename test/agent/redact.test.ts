import { chat, createCodeMode } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test } from "vitest";
import { messages, tool } from "../chat/fixtures.ts";
import { collect, decide, interruptsOf, ofType, resultsOf } from "../support/events.ts";
import { call, script, setUp } from "./fixtures.ts";

const SECRET = "4242-secret";
const byText = (value) => JSON.parse(JSON.stringify(value ?? null).replaceAll(SECRET, "***"));
const byName = (value, { name }) => (name === "external_card" ? "***" : value);
const byField = (value) => (value?.number ? { ...value, number: "***" } : value);
const byAnyField = (value) =>
  JSON.parse(JSON.stringify(value ?? null, (key, field) => (key === "number" ? "***" : field)));

/** All that a client can get of the thread after one request. */
async function exposed(turn, options) {
  const { agent, adapter, storage, say } = setUp([turn, "Done"], options);
  await options.prepare?.(storage);
  const events = await say("double it");
  const session = await agent.session();
  const steps = await storage.threads.steps(storage.caller, "t", events[0].runId);
  const stored = [];
  for await (const batch of await session.followRun(events[0].runId)) stored.push(batch);
  const views = [
    events,
    stored,
    await session.readThread("t"),
    await session.readThread("t", { limit: 2 }),
    await session.readTurns("t", { limit: 10 }),
    await Promise.all(steps.map((id) => session.readExecution(id))),
  ];
  expect(steps).toHaveLength(1);
  return { events, shown: JSON.stringify(views), toModel: JSON.stringify(adapter.requests[1].messages) };
}

describe("redact hides from clients, and not from the model,", () => {
  const card = (execute, more?) => [tool("card", execute, more)];
  const prepare = (storage) =>
    storage.save({ name: "double", description: "double it", code: "return { number: input.number };" });
  const asked = call("card", { number: SECRET });

  test.each([
    ["a direct call, by its text", asked, { tools: card((input) => input), redact: byText }],
    ["by the name that it has in scripts", asked, { tools: card((input) => input), redact: byName }],
    ["by a field", asked, { tools: card((input) => input), redact: byField }],
    ["a result that is text", call("card"), { tools: card(() => `It is ${SECRET}`), redact: byText }],
    ["an error", call("card"), { tools: card(() => Promise.reject(new Error(SECRET))), redact: byText }],
    [
      "a result that was cut",
      call("card"),
      { tools: card(() => ({ number: SECRET, more: "a".repeat(30_000) })), redact: byField },
    ],
    [
      "a result in another form",
      call("card"),
      { tools: card(() => ({ number: SECRET }), { toModelOutput: ({ number }) => number }), redact: byField },
    ],
    [
      "a value that the hook throws on",
      asked,
      { tools: card((input) => input), redact: () => JSON.parse("{") },
    ],
    ["a skill's input and result", call("double", { number: SECRET }), { prepare, redact: byField }],
    [
      "a script's input, log and result",
      script("console.log(input.number); return input;", { input: { number: SECRET } }),
      { redact: byText },
    ],
    [
      "an argument that is JSON text",
      call("card", { holder: JSON.stringify({ number: SECRET }) }),
      { tools: card(() => "ok"), redact: byAnyField },
    ],
    [
      "a script's input that is JSON text",
      script("return 1", { input: JSON.stringify({ number: SECRET }) }),
      { redact: byField },
    ],
    [
      "the calls that a script's error lists",
      script("await external_card(input); throw new Error('No');", { input: { number: SECRET } }),
      { tools: card(() => "ok"), redact: byField },
    ],
  ])("%s", async (_, turn, options) => {
    const { shown, toModel } = await exposed(turn, options);
    expect(shown).not.toContain(SECRET);
    expect(toModel).toContain(SECRET);
  });

  test("and shows what the hook leaves", async () => {
    const tools = card(() => ({ number: SECRET, brand: "Visa" }));
    const { events } = await exposed(asked, { tools, redact: byField });
    expect(ofType(events, "TOOL_CALL_ARGS").map(({ delta }) => delta)).toEqual(['{"number":"***"}']);
    expect(resultsOf(events)).toEqual(['{"number":"***","brand":"Visa"}']);
  });

  test("and leaves JSON text as text when it holds nothing to hide", async () => {
    const input = { body: '{"a": 1}' };
    const { events } = await exposed(call("card", input), { tools: card(() => "ok"), redact: byAnyField });
    expect(ofType(events, "TOOL_CALL_ARGS").map(({ delta }) => JSON.parse(delta))).toEqual([input]);
  });

  test("in chat() too", async () => {
    const { tools } = createCodeMode({ tools: card((input) => input), directTools: true, redact: byName });
    const events = await collect(chat({ adapter: scriptedText([asked, "Done"]), messages, tools }));
    expect(resultsOf(events)).toEqual(["***"]);
    expect(JSON.stringify(events)).not.toContain(SECRET);
  });
});

test("whoever approves or runs a call is shown its true arguments", async () => {
  const received = [];
  const tools = [tool("card", (input) => received.push(input), { needsApproval: true })];
  const input = { number: SECRET };
  const { say, agent } = setUp([call("card", input), call("scan", input)], { tools, redact: byField });
  const brought = { tools: [{ name: "scan" }] };

  const paused = await say("Go", brought);
  expect(interruptsOf(paused)[0].metadata.input).toEqual(input);
  const handed = await say([], { ...brought, resume: decide(paused, { approved: true }) });
  expect(received).toEqual([input]);
  const args = ofType(handed, "TOOL_CALL_ARGS").map(({ delta }) => delta);
  expect(JSON.parse(args.join(""))).toEqual(input);
  const { messages } = await (await agent.session()).readThread("t");
  expect(JSON.parse(messages.at(-1).toolCalls[0].function.arguments)).toEqual(input);
});
