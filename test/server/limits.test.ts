import fc from "fast-check";
import { chat } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { reconcile } from "../../src/agent/thread/reconcile.ts";
import { SkillwrightError } from "../../src/core/errors.ts";
import { parseOrThrow } from "../../src/core/parse.ts";
import { user } from "../agent/fixtures.ts";
import { collect, textOf } from "../support/events.ts";
import { takeEvents } from "../support/sse.js";
import { hello, post, refusal, setUpApp } from "./fixtures.ts";

const many = (length, item = {}) => Array(length).fill(item);
const fields = (count) => Object.fromEntries(many(count).map((_, index) => [`k${index}`, 0]));
const crowdedJson = `[${"{},".repeat(2 ** 20)}{}]`;
const nested = (depth) => JSON.parse("[".repeat(depth) + "]".repeat(depth));

test.each([
  ["100000 arrays and objects", 1_000_000, () => many(100_000)],
  ["100000 keys", 4_000_000, () => fields(100_001)],
])("a body may have %s when maxBodyBytes is %i, and more by default", async (limit, maxBodyBytes, make) => {
  const body = { ...hello, state: make() };
  const response = await setUpApp([], { app: { maxBodyBytes } }).chat(body);
  expect([response.status, await response.text()]).toEqual([400, expect.stringContaining(limit)]);
  expect(textOf(await takeEvents(setUpApp(["Hi"]).chat(body)))).toBe("Hi");
});

test("a long path, query or header gets a 400 on a host that lets it through", async () => {
  const { app } = setUpApp([]);
  const long = "x".repeat(200_000);
  for (const pending of [
    app.request(`/api/skills/${long}`),
    app.request(`/api/skills?q=${long}`),
    app.request("/api/threads", { headers: { Accept: long } }),
  ])
    expect(await refusal(pending)).toBe("400 InvalidRequestError");
});

test("parsing stops at the first wrong item", () => {
  let read = 0;
  const schema = z.array(z.preprocess(() => read++, z.string()));
  expect(() => parseOrThrow(schema, many(100), "Invalid")).toThrow("[0]");
  expect(read).toBe(1);
});

describe("a parsed body that a program passes on", () => {
  const source = () => ({ type: "url", value: "a", ...fields(1000) });
  const step = [
    { type: "text", text: "So" },
    { type: "tool-result", toolCallId: "c" },
  ];
  const conversations = [
    [/messages, parts and tool calls/, () => ({ messages: [user(many(250_000))] })],
    [
      /messages, parts and tool calls/,
      () => ({ messages: [{ role: "assistant", toolCalls: many(250_000) }] }),
    ],
    [/messages, parts and tool calls/, () => ({ messages: [{ parts: [{ content: many(250_000) }] }] })],
    [/messages\[1\].*1000 fields/, () => ({ messages: [user("Hi"), { ...user("Hi"), ...fields(1000) }] })],
    [/1000 fields/, () => ({ messages: [user([{ type: "image", source: source() }])] })],
    [
      /resume: Too big/,
      () => ({ ...hello, resume: many(10_001, { interruptId: "i", status: "cancelled" }) }),
    ],
    [/JSON text/, () => ({ messages: [{ role: "tool", toolCallId: "c", content: crowdedJson }] })],
    [
      /JSON text/,
      () => ({
        messages: [{ role: "assistant", toolCalls: [{ id: "c", name: "f", arguments: crowdedJson }] }],
      }),
    ],
    [/interruptId/, () => ({ ...hello, resume: [{ interruptId: "i".repeat(1001), status: "cancelled" }] })],
  ];

  test.each(conversations)("ends chat() with %s (%#)", async (message, make) => {
    const events = await collect(chat({ adapter: scriptedText([]), debug: false, ...make() }));
    expect(events.at(-1)).toMatchObject({ type: "RUN_ERROR", message: expect.stringMatching(message) });
  });

  test.each([
    ...conversations,
    [/messages: .*256 levels/, () => ({ messages: [{ ...user("Hi"), metadata: { a: nested(50_000) } }] })],
    [
      /tools: .*256 levels/,
      () => ({ ...hello, tools: [{ name: "a", parameters: { enum: nested(50_000) } }] }),
    ],
    [/tools: .*values/, () => ({ ...hello, tools: [{ name: "a", parameters: { enum: many(200_000) } }] })],
    [
      /may start with/,
      () => ({ messages: [user("Hi"), { role: "assistant", parts: many(20_000, step).flat() }] }),
    ],
    [/100 fields/, () => ({ ...hello, tools: [{ name: "a", ...fields(100) }] })],
  ])("is refused by agent.start() with %s (%#)", async (message, make) => {
    await expect(setUpApp([]).agent.start(make())).rejects.toThrow(message);
  });
});

test("a result that is deep JSON is refused, and a log that only looks like it is not", async () => {
  const end = async (content) => {
    const messages = [user("Hi"), { role: "tool", toolCallId: "c", content }];
    return (await collect(chat({ adapter: scriptedText(["Hi"]), messages, debug: false }))).at(-1);
  };
  expect((await end("[".repeat(50_000) + "]".repeat(50_000))).message).toContain("256 levels");
  expect((await end("[0m started\n".repeat(10_000))).type).toBe("RUN_FINISHED");
});

test("an MCP message may be large only in a script's or a skill's input", async () => {
  const { app } = setUpApp([]);
  const call = (more) => {
    const params = {
      name: "execute_typescript",
      arguments: { typescriptCode: "return input.rows.length;", ...more },
    };
    const headers = { Accept: "application/json, text/event-stream" };
    return app.request("/mcp", post({ jsonrpc: "2.0", id: 1, method: "tools/call", params }, headers));
  };
  expect(await (await call({ input: { rows: many(30_000) } })).text()).toContain("30000");
  expect(await refusal(call({ saveAs: { usageHints: many(30_000) } }))).toBe("400 -32600");
  expect(await refusal(call({ input: crowdedJson }))).toBe("400 -32600");
});

test.each([
  ["MessageTooLong", undefined, [413, null]],
  ["TokenBudgetExceeded", { retryAfter: 90 }, [429, "90"]],
])("%s has a status of its own", async (name, details, expected) => {
  const auth = () => Promise.reject(new SkillwrightError(name, "No.", { details }));
  const { status, headers } = await setUpApp([], { app: { auth } }).chat(hello);
  expect([status, headers.get("Retry-After")]).toEqual(expected);
});

describe("a history with no known ids", () => {
  const added = (asked, said) =>
    reconcile(
      asked.map((text, index) => user(text, `asked-${index}`)),
      said.map((text, index) => user(text, `said-${index}`)),
      { isAnswering: true, wasCutShort: false },
    ).added.length;

  test("adds what follows its longest overlap with the thread's start or end", () => {
    const words = fc.array(fc.constantFrom("a", "b"), { minLength: 1, maxLength: 12 });
    const property = fc.property(words, words, (asked, said) => {
      const overlaps = (_, index) => {
        const start = said.slice(0, index + 1).join("");
        return asked.join("").startsWith(start) || asked.join("").endsWith(start);
      };
      expect(added(asked, said)).toBe(said.length - said.findLastIndex(overlaps) - 1);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test("is lined up about as cheaply when it repeats itself as when it does not", () => {
    const asked = ["b", ...many(20_000, "a"), "b"];
    const cost = (word) => {
      const before = process.cpuUsage();
      added(asked, many(20_000, word));
      return process.cpuUsage(before).user;
    };
    const least = (word) => Math.min(cost(word), cost(word), cost(word));
    expect(least("a")).toBeLessThan(10 * least("c") + 50_000);
  });
});
