import fc from "fast-check";
import { chat } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { expect, test } from "vitest";
import { collect } from "../support/events.ts";
import { outline } from "./fixtures.ts";

async function send(messages: unknown) {
  const adapter = scriptedText(["Hi"]);
  const events = await collect(chat({ adapter, messages: messages as never, debug: false }));
  return { end: events.at(-1), request: adapter.requests[0] };
}

const image = { type: "image", source: { type: "data", value: "AAAA", mimeType: "image/png" } };
const call = (id: string, args = "{}") => ({
  id,
  type: "function",
  function: { name: "f", arguments: args },
});

test.each([
  ["AG-UI parts", { content: [{ type: "text", text: "See" }, image] }],
  ["TanStack's text parts", { content: [{ type: "text", content: "See" }, image] }],
  ["parts in place of content", { parts: [{ type: "text", content: "See" }, image] }],
  [
    "nulls for what it lacks",
    { id: null, name: null, content: [{ type: "text", text: "See", id: null }, image] },
  ],
])("text and images reach the model from a message with %s", async (_, fields) => {
  const { request } = await send([{ role: "user", ...fields }]);
  expect(request.messages).toEqual([
    { id: expect.any(String), role: "user", content: [{ type: "text", text: "See" }, image] },
  ]);
});

test("an assistant message of parts becomes the replies and results that it holds", async () => {
  const parts = [
    { type: "thinking", content: "Hmm", signature: "signed" },
    { type: "text", content: "Looking" },
    { type: "tool-call", id: "c", name: "f", arguments: '{"n":1}', state: "input-complete" },
    { type: "tool-result", toolCallId: "c", content: "7", state: "complete" },
    { type: "text", content: "Seven" },
  ];
  const { request } = await send([{ id: "m", role: "assistant", parts }]);

  expect(outline(request)).toEqual([
    "reasoning: Hmm",
    'assistant: Looking f({"n":1})',
    "tool: 7",
    "assistant: Seven",
  ]);
  expect(request.messages).toMatchObject([{ encryptedValue: "signed" }, { id: "m" }, {}, {}]);
});

test("null content, and arguments given as an object, are accepted", async () => {
  const { request } = await send([
    { role: "system", content: [{ type: "text", text: "Be brief" }] },
    {
      role: "assistant",
      content: null,
      toolCalls: [{ id: "c", function: { name: "f", arguments: { n: 1 } } }],
    },
    { role: "tool", toolCallId: "c", content: null },
  ]);
  expect(outline(request)).toEqual(["system: Be brief", 'assistant: f({"n":1})', "tool: "]);
});

test.each([
  ["Hello", "messages must be an array"],
  [["Hello"], "messages[0] must be an object"],
  [[{ role: "user", content: "a" }, { role: "robot" }], "messages[1].role"],
  [[{ role: "user", content: 5 }], "messages[0].content"],
  [[{ role: "user", content: [{ type: "image" }] }], "messages[0].content[0].source"],
  [[{ role: "tool", content: "a" }], "messages[0].toolCallId"],
])("%j is refused with the place of the fault", async (messages, words) => {
  const { end, request } = await send(messages);
  expect(end).toMatchObject({ code: "InvalidMessagesError", message: expect.stringContaining(words) });
  expect(request).toBeUndefined();
});

test("a result that a client brings is capped like any other", async () => {
  const { request } = await send([
    { role: "assistant", toolCalls: [call("c")] },
    { role: "tool", toolCallId: "c", content: "z".repeat(50_000) },
  ]);
  expect(request.messages[1].content).toHaveLength(24_000);
});

test("whatever the history, each call is followed by one result and no user message is lost", async () => {
  const id = fc.constantFrom("a", "b", "c");
  const calls = fc
    .uniqueArray(id)
    .chain((ids) =>
      fc.constantFrom("{}", "", "[1]", '{"cut').map((args) => ids.map((callId) => call(callId, args))),
    );
  const message = fc.oneof(
    fc.record({ role: fc.constantFrom("user", "reasoning"), content: fc.string({ minLength: 1 }) }),
    fc.record({ role: fc.constant("assistant"), content: fc.constantFrom("", "Text"), toolCalls: calls }),
    fc.record({ role: fc.constant("tool"), toolCallId: id, content: fc.string() }),
  );
  const said = (list) => list.filter(({ role }) => role === "user").map(({ content }) => content);

  const property = fc.asyncProperty(fc.array(message, { maxLength: 12 }), async (given) => {
    const history = (await send(given)).request.messages;
    const owed: string[] = [];
    for (const [index, { role, content, toolCalls = [], toolCallId }] of history.entries()) {
      expect(toolCallId).toBe(owed.shift());
      if (role === "reasoning") expect(history[index + 1]?.role).toMatch(/reasoning|assistant/);
      if (role === "assistant") expect(content || toolCalls.length).toBeTruthy();
      for (const { id, function: made } of toolCalls) {
        expect(made.arguments).toBe("{}");
        owed.push(id);
      }
    }
    expect(owed).toEqual([]);
    expect(said(history)).toEqual(said(given));
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});
