import { chat, toolDefinition } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { expect, test } from "vitest";
import * as z from "zod";
import { collect, resultsOf, textOf } from "../support/events.ts";

const add = toolDefinition({
  name: "add",
  description: "Adds two numbers",
  inputSchema: z.object({ a: z.number(), b: z.number() }),
}).server(({ a, b }) => a + b);

test("a run calls a tool and answers from its result", async () => {
  const adapter = scriptedText([
    { reasoning: "A sum.", toolCalls: [{ name: "add", input: { a: 2, b: 3 } }] },
    ({ messages }) => `It is ${messages.at(-1)?.content}.`,
  ]);
  const events = await collect(
    chat({ adapter, tools: [add], messages: [{ role: "user", content: "2+3?" }] }),
  );

  expect(resultsOf(events)).toEqual(["5"]);
  expect(textOf(events)).toBe("It is 5.");
  expect(events.at(-1)).toMatchObject({ type: "RUN_FINISHED", outcome: { type: "success" }, usage: [] });
});
