import { join } from "node:path";
import { chat } from "skillwright";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { scriptedText } from "skillwright/testing";
import { expect, test } from "vitest";
import { collect, ofType, resultsOf } from "../support/events.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { createShop, draft, newStorage, openRequest, TOTAL, user } from "./fixtures.ts";

test("a script is saved, called in the same run, and selected and reused after a restart", async () => {
  const url = `file:${join(tempDir(), "agent.db")}`;
  const config = { tools: createShop().tools };
  const first = createLibSQLSkillStorage({ url });
  const saveAs = { name: "order_total", description: "The total of an order" };
  const learning = await openRequest(first, { config, ask: "How much was order A1?" });
  const learned = await collect(
    chat({
      adapter: scriptedText([
        {
          toolCalls: [
            { name: "execute_typescript", input: { typescriptCode: TOTAL, input: { id: "A1" }, saveAs } },
          ],
        },
        { toolCalls: [{ name: "order_total", input: { id: "B22" } }] },
        "Done",
      ]),
      toolRegistry: learning.registry,
      systemPrompts: learning.systemPrompts,
      messages: [user("How much was order A1?")],
    }),
  );
  expect(resultsOf(learned).map((content) => JSON.parse(content as string))).toEqual([
    { success: true, saved: { success: true, name: "order_total", version: 1, verified: true }, result: 20 },
    30,
  ]);
  const events = ofType(learned, "CUSTOM").filter(({ name }) => name.includes("skill"));
  expect(events).toMatchObject([
    { name: "skill:registered", value: { name: "order_total", description: saveAs.description } },
    { name: "code_mode:skill_call", value: { skill: "order_total", input: { id: "B22" } } },
    { name: "code_mode:skill_result", value: { skill: "order_total", result: 30 } },
  ]);
  await first.close();

  const second = closedAfter(createLibSQLSkillStorage({ url }));
  const reusing = await openRequest(second, { config, adapter: scriptedText(['["order_total"]']) });
  expect(await reusing.call("order_total", { id: "C333" })).toBe(40);
  expect((await second.get("order_total"))?.stats).toEqual({ executions: 2, successRate: 1 });
});

const branching = Object.fromEntries(
  Array.from({ length: 40 }, (_, n) => [`d${n}`, { allOf: Array(2).fill({ $ref: `#/$defs/d${n + 1}` }) }]),
);

test.each([
  ["a backtracking pattern", { properties: { text: { pattern: "^(a+)+$" } } }],
  [
    "branching references",
    { properties: { text: { $ref: "#/$defs/d0" } }, $defs: { ...branching, d40: {} } },
  ],
  ["a reference to itself", { $ref: "#" }],
])("%s in a skill's schema cannot hang the host", async (_, inputSchema) => {
  const storage = newStorage();
  await storage.save(draft("echo", { code: "return input.text;", inputSchema }));
  const { run } = await openRequest(storage);
  const many = "await Promise.all(Array.from({ length: 500 }, () => skill_echo(input)))";
  const { error } = await run(many, { text: `${"a".repeat(60)}!` });
  // Bun's regular expressions give up by themselves, and report no match.
  expect(error.name).toMatch(/^(SchemaError|InvalidInputError)$/);
});

test("a large value is checked while the event loop goes on", async () => {
  const storage = newStorage();
  const properties = { text: { type: "string" }, slow: { $ref: "#/$defs/d0" } };
  const inputSchema = { properties, $defs: { ...branching, d40: {} } };
  await storage.save(draft("size", { code: "return input.text.length;", inputSchema }));
  const { call } = await openRequest(storage, { ask: "size" });
  const text = "a".repeat(1_000_000);
  expect(await call("size", { text })).toBe(text.length);
  await expect(call("size", { text: [text] })).rejects.toThrow(/text: .*string/);

  let turns = 0;
  const timer = setInterval(() => turns++, 1);
  await expect(call("size", { text, slow: 1 })).rejects.toMatchObject({ name: "SchemaError" });
  clearInterval(timer);
  expect(turns).toBeGreaterThan(20);
});
