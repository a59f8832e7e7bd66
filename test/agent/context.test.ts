import fc from "fast-check";
import { anthropicText } from "skillwright/anthropic";
import { expect, test } from "vitest";
import { trimHistory } from "../../src/agent/thread/trim.ts";
import { toModelHistory } from "../../src/chat/history.ts";
import { textOf } from "../support/events.ts";
import { startModelServer } from "../support/model-server.ts";
import { spyTool } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { call, setUp } from "./fixtures.ts";

/** One turn: a request, a call for each size with a result of that size, and an answer. */
function turn(name, words, ...sizes) {
  const toolCalls = sizes.map((_, index) => ({
    id: `${name}${index}`,
    type: "function",
    function: { name: "read", arguments: "{}" },
  }));
  const results = sizes.map((size, index) => ({
    id: "r",
    role: "tool",
    toolCallId: `${name}${index}`,
    content: "x".repeat(size),
  }));
  const step = sizes.length > 0 ? [{ id: "c", role: "assistant", toolCalls }, ...results] : [];
  return [
    { id: name, role: "user", content: name.repeat(words) },
    ...step,
    { id: "a", role: "assistant", content: "Done" },
  ];
}

const sizes = (messages, role) =>
  messages.filter((message) => message.role === role).map(({ content }) => content.length);
const history = [...turn("a", 1000, 5000), ...turn("b", 1000, 5000), ...turn("c", 1000, 5000)].slice(0, -1);

test.each([
  ["nothing while it fits", 20_000, 3, [5000, 5000, 5000]],
  ["the oldest result first", 18_000, 3, [39, 5000, 5000]],
  ["then the other old results", 11_000, 3, [39, 39, 5000]],
  ["then whole turns", 6500, 1, [5000]],
  ["and last the end of the newest result", 3000, 1, [expect.closeTo(1900, -2)]],
])("trims %s", (_, budget, turns, results) => {
  const trimmed = trimHistory(history, budget);
  expect([sizes(trimmed, "user").length, sizes(trimmed, "tool")]).toEqual([turns, results]);
});

test("a trimmed history is valid, and has the last request whole", () => {
  const turns = fc.array(
    fc.tuple(fc.integer({ min: 1, max: 900 }), fc.array(fc.nat(900), { maxLength: 3 })),
    { minLength: 1 },
  );
  const property = fc.property(turns, fc.integer({ min: -100, max: 9000 }), (shape, budget) => {
    const messages = shape
      .flatMap(([words, results], index) => turn(`t${index}_`, words, ...results))
      .slice(0, -1);
    const trimmed = trimHistory(messages, budget);
    expect(toModelHistory(trimmed, 1e6)).toEqual(trimmed);
    expect(trimmed[0].role).toBe("user");
    expect(trimmed).toContain(messages.findLast(({ role }) => role === "user"));
  });
  fc.assert(property, { seed: 3 });
});

const read = () => spyTool("read", () => "x".repeat(20_000));

test("the model gets a thread within its budget, and the thread is stored whole", async () => {
  const { say, adapter, stored } = setUp([call("read"), "One", call("read"), "Two"], {
    tools: [read()],
    contextTokens: 9000,
  });
  await say("First");
  await say("Second");
  expect(sizes(adapter.requests[3].messages, "tool")).toEqual([39, 20_000]);
  expect((await stored()).join().length).toBeGreaterThan(40_000);
});

test("a request that the provider finds too long is trimmed and sent again, unless it cannot be", async () => {
  const tooLong = {
    status: 400,
    body: { type: "error", error: { type: "invalid_request_error", message: "prompt is too long" } },
  };
  const model = closedAfter(
    await startModelServer({ calls: [{ name: "read" }] }, { text: "One" }, ({ body }) =>
      JSON.stringify(body).length > 15_000 ? tooLong : { text: "Two" },
    ),
  );
  const { say } = setUp([], {
    tools: [read()],
    adapter: anthropicText("claude", { baseURL: model.url, apiKey: "test" }),
  });
  await say("First");
  expect(textOf(await say("Second"))).toBe("Two");
  expect(model.requests).toHaveLength(4);

  expect((await say("y".repeat(20_000), { threadId: "other" })).at(-1).code).toBe("ContextLengthError");
  expect(model.requests).toHaveLength(5);
});
