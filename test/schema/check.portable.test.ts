import { chat } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { expect, test } from "vitest";
import * as z from "zod";
import { messages } from "../chat/fixtures.ts";
import { collect, resultsOf } from "../support/events.ts";
import { runScript, spyTool } from "../support/scripts.ts";

// Without a time limit, each of these checks would outlast the test by years.
const WORDS = "^([A-Za-z0-9]+ ?)*$";
const sentence = `${"word".repeat(20)} and more!`;
const withPattern = { type: "object", properties: { text: { type: "string", pattern: WORDS } } };
// Bun's regular expressions give up by themselves, and report no match.
const STOPPED = /SchemaError|Invalid(In|Out)putError/;

async function callDirectly(tool, input) {
  const adapter = scriptedText([{ toolCalls: [{ name: tool.name, input }] }, "Done"]);
  return resultsOf(await collect(chat({ adapter, messages, tools: [tool] })))[0];
}

test.each([
  ["JSON Schema", withPattern],
  ["Zod", z.object({ text: z.string().regex(new RegExp(WORDS)) })],
  [
    "a Zod pipe",
    z.object({
      text: z
        .string()
        .trim()
        .pipe(z.string().regex(new RegExp(WORDS))),
    }),
  ],
  ["a raw Zod shape", { text: z.string().regex(new RegExp(WORDS)) }],
])("a backtracking pattern in %s is stopped, and the schema goes on working", async (_, inputSchema) => {
  const tool = spyTool("note", () => "noted", { inputSchema });
  expect(await callDirectly(tool, { text: sentence })).toMatch(STOPPED);
  expect(tool.calls).toEqual([]);
  expect(await callDirectly(tool, { text: "two words" })).toBe("noted");
  expect(await callDirectly(tool, { text: "no!" })).toContain("InvalidInputError");
});

test("so is one in an output schema", async () => {
  const tool = spyTool("read", () => ({ text: sentence }), { outputSchema: withPattern });
  expect(await callDirectly(tool, {})).toMatch(STOPPED);
});

test("uniqueItems on many objects is checked while the event loop goes on", async () => {
  const inputSchema = { type: "object", properties: { rows: { type: "array", uniqueItems: true } } };
  const tool = spyTool("put", ({ rows }) => rows.length, { inputSchema });
  const put = (length) =>
    runScript(`return external_put({ rows: Array.from({ length: ${length} }, (_, id) => ({ id })) })`, {
      tools: [tool],
    });
  expect((await put(300)).result).toBe(300);

  let turns = 0;
  const timer = setInterval(() => turns++, 1);
  const { error } = await put(40_000);
  clearInterval(timer);
  expect(error.name).toBe("SchemaError");
  expect(turns).toBeGreaterThan(50);
});
