/** What every engine must do. Here it runs on QuickJS, and `test/engines/` runs it on the other two. */
import { describe, expect, it } from "vitest";
import { GUEST_GLOBALS } from "../../src/sandbox/guest/globals.ts";
import { script, setUp } from "../agent/fixtures.ts";
import { createBank } from "../chat/fixtures.ts";
import { createShop, draft, newStorage, openRequest, TOTAL } from "../skills/fixtures.ts";
import { decide, resultsOf } from "../support/events.ts";
import { resultOf, runScript, spyTool } from "../support/scripts.ts";

const errorOf = async (code, options) => (await runScript(code, options)).error;

describe("a script's world", () => {
  it("has the listed globals and no others, own or inherited", async () => {
    const code = `[Object.getOwnPropertyNames(globalThis), Object.getPrototypeOf(globalThis) === Object.prototype]`;
    const [names, inheritsNothing] = await resultOf(code);
    const portable = (list) => list.filter((name) => !/^(Float16Array|InternalError)$/.test(name)).sort();
    expect(portable(names)).toEqual(portable([...GUEST_GLOBALS, "get_function_docs", "search_docs"]));
    expect(inheritsNothing).toBe(true);
  });

  it("is its own, whatever the last script did to its globals", async () => {
    const code = `JSON.stringify = JSON.parse = () => "forged"; URL = performance = Intl = 1;
      const thousand = (1000).toLocaleString("en");
      Object.prototype.toJSON = () => "forged"; Object.prototype.planted = 1; globalThis.left = 1;
      return [await external_echo({ list: [1, { a: "b" }] }), thousand]`;
    expect(await resultOf(code, { tools: [spyTool("echo")] })).toEqual([{ list: [1, { a: "b" }] }, "1,000"]);
    expect(await resultOf("[typeof left, typeof ({}).planted]")).toEqual(["undefined", "undefined"]);
  });

  it("has the newer parts of the language", async () => {
    const expected = {
      "Object.groupBy([1, 2, 3], (n) => n % 2)": { 0: [2], 1: [1, 3] },
      "Map.groupBy('abc', (_, at) => at > 0).get(true)": ["b", "c"],
      "['union', 'intersection', 'difference', 'symmetricDifference'].map((how) => new Set([1, 2, 3])[how](new Set([3, 2, 4])))":
        [[1, 2, 3, 4], [2, 3], [1], [1, 4]],
      "['isSubsetOf', 'isSupersetOf', 'isDisjointFrom'].map((how) => new Set([1])[how](new Map([[1, 0], [2, 0]])))":
        [true, false, false],
      "(function* () { for (let n = 0; ; n++) yield n })().drop(1).filter((n) => n % 2).map((n, at) => [n, at]).take(2).flatMap((pair) => pair).toArray()":
        [1, 0, 3, 1],
      "['some', 'every', 'find'].map((how) => [1, 2].values()[how]((n) => n > 1))": [true, false, 2],
      "[Iterator.from([1, 2]).reduce((a, b) => a + b), [].values().reduce(Math.max, 7)]": [3, 7],
      "new Map().getOrInsert('a', [])": [],
      "RegExp.escape('a.b c-\\n')": "\\x61\\.b\\x20c\\x2d\\n",
      "(({ promise, resolve }) => (resolve(Promise.try((n) => n + 1, 1)), promise))(Promise.withResolvers())": 2,
      "new WeakRef(Math).deref() === Math": true,
    };
    expect(await resultOf(`[${Object.keys(expected)}]`)).toEqual(Object.values(expected));
  });

  it("goes on past a rejection that nothing handles", async () => {
    const code = `Promise.reject(new Error("a")); await new Promise((done) => setTimeout(() => { Promise.reject(1); done() }, 1));
      return await external_echo({ n: 1 })`;
    expect(await resultOf(code, { tools: [spyTool("echo")] })).toEqual({ n: 1 });
  });

  it.each([
    [
      "a fault",
      "let total: number;\nfor (const n of [1]) await 0;\ntotal.x",
      /^cannot read property 'x' of undefined. Check/,
    ],
    ["a failing call", "\n\nawait external_fail()", /^down/],
    ["a name that is not defined", "\n\nprocess.env", /is not defined. .*only through their functions/],
    [
      "a missing await",
      "\n\nfor (const row of external_fail());",
      /is not iterable. Check for a missing await/,
    ],
    ["a syntax error", "\nlet a;\nlet a;", /already been declared/],
  ])("gives the line of %s, and advice", async (_what, code, message) => {
    const tools = [spyTool("fail", () => Promise.reject(new Error("down")))];
    expect(await errorOf(code, { tools })).toMatchObject({
      line: 3,
      message: expect.stringMatching(message),
    });
  });

  it("keeps a message that only looks like the engine's", async () => {
    const message = "see script:9\n    at fault";
    expect(await errorOf(`\nthrow new Error(${JSON.stringify(message)})`)).toEqual({
      name: "Error",
      message,
      line: 2,
    });
  });
});

describe("a limit holds against", () => {
  it.each([
    ["a loop", "while (true) {}", { timeout: 60 }, "TimeoutError"],
    [
      "a chain of promises",
      "const spin = () => Promise.resolve().then(spin); await spin()",
      { timeout: 60 },
      "TimeoutError",
    ],
    [
      "a loop that catches",
      "for (;;) try { await (async () => { for (;;); })() } catch {}",
      { timeout: 60 },
      "TimeoutError",
    ],
    ["recursion", "const down = (n) => down(n + 1) + 1; down(0)", {}, "StackOverflowError"],
    ["a flood of calls", "for (;;) try { external_echo() } catch {}", { maxCalls: 5 }, "CallLimitError"],
    ["a large result", `return "x".repeat(2000)`, { maxValueBytes: 1000 }, "ValueLimitError"],
    ["a string that is too long", `"x".repeat(2 ** 29)`, {}, "MemoryLimitError"],
    ["a wait for nothing", "await new Promise(() => {})", {}, "StalledError"],
  ])("%s", async (_what, code, limits, name) => {
    const echo = spyTool("echo");
    expect(await errorOf(code, { tools: [echo], ...limits })).toMatchObject({ name });
    expect(echo.calls).toEqual([]);
  });

  it("a flood of logs", async () => {
    const { result, logs } = await runScript(`for (let n = 0; n < 99; n++) console.log("line"); 1`, {
      maxLogBytes: 10,
    });
    expect([result, logs]).toEqual([1, ["line", "line", expect.stringContaining("LogLimitError")]]);
  });

  it("work that goes on after the script has returned", async () => {
    expect(await resultOf("(async () => { for (;;) await null })(); return 1", { timeout: 600_000 })).toBe(1);
  });
});

describe("under an agent", () => {
  it("a skill that another calls pauses for approval, and resumes with nothing repeated", async () => {
    const [{ pay, paid }, note] = [createBank(), spyTool("note")];
    const { say, storage } = setUp([script("return skill_outer({})"), "Done"], { tools: [note, pay] });
    const code = `const amount = Math.random(); await external_note({ amount, at: Date.now() });
      return (await external_pay({ amount })).paid === amount`;
    await storage.save(draft("inner", { code }));
    await storage.save(draft("outer", { code: "return [await skill_inner({})]" }));

    const paused = await say("Go");
    expect(paid).toEqual([]);
    const resumed = await say([], { resume: decide(paused, { approved: true }) });
    expect(JSON.parse(resultsOf(resumed)[0])).toMatchObject({ success: true, result: [true] });
    expect(note.calls).toEqual([{ amount: paid[0], at: expect.any(Number) }]);
  });

  it("a script is verified, unless it reads a field that is never there", async () => {
    const { learn } = await openRequest(newStorage(), { config: { tools: createShop().tools } });
    expect(await learn("total", TOTAL, { id: "A1" })).toMatchObject({ verified: true });
    const misreading = TOTAL.replace("order.total", "{ total: order.total, tax: order.tax }");
    expect(await learn("taxed", misreading, { id: "A1" })).toMatchObject({
      verified: false,
      note: expect.stringContaining("tax, which is never there"),
    });
  });
});
