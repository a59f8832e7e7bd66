import { chat } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { expect, test } from "vitest";
import { collect, ofType, textOf } from "../support/events.ts";

const ask = (adapter, content = "Go") =>
  collect(chat({ adapter, messages: [{ role: "user", content }], debug: false }));

test("streams in pieces that keep each character whole", async () => {
  const text = `a${"😀\n".repeat(20)}`;
  const pieces = ofType(await ask(scriptedText([text])), "TEXT_MESSAGE_CONTENT").map(({ delta }) => delta);

  expect(pieces.length).toBeGreaterThan(1);
  expect(pieces.every((piece) => piece.isWellFormed())).toBe(true);
  expect(pieces.join("")).toBe(text);
});

test("takes its turns across runs, and says so when they run out", async () => {
  const adapter = scriptedText(["One", "Two"]);
  expect([textOf(await ask(adapter)), textOf(await ask(adapter))]).toEqual(["One", "Two"]);
  expect((await ask(adapter)).at(-1)).toMatchObject({
    code: "ScriptExhaustedError",
    message: expect.stringContaining("request 3"),
  });
});

test("computes a turn from the request, and keeps each request as it was", async () => {
  const adapter = scriptedText(async ({ messages }, index) => `${index}: ${messages[0].content}`);
  expect(textOf(await ask(adapter, "Hi"))).toBe("0: Hi");
  expect(adapter.requests).toMatchObject([{ messages: [{ content: "Hi" }] }]);
});

test("reports only the usage that it was given", async () => {
  const adapter = scriptedText(["One", { text: "Two", usage: { outputTokens: 1 } }], { model: "small" });
  expect((await ask(adapter)).at(-1).usage).toEqual([]);
  expect((await ask(adapter)).at(-1).usage).toEqual([
    { provider: "scripted", model: "small", outputTokens: 1 },
  ]);
});

test("throws a scripted error after the words before it", async () => {
  const events = await ask(scriptedText([{ text: "Hel", error: new RangeError("Too far") }]));
  expect(textOf(events)).toBe("Hel");
  expect(events.at(-1)).toMatchObject({ code: "RangeError", message: "Too far" });
});
