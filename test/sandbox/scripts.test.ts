import { stripTypeScript, ToolError } from "skillwright";
import { describe, expect, it } from "vitest";
import { resultOf, runScript, spyTool } from "../support/scripts.ts";

const FENCE = "```";
const idSchema = { type: "object", properties: { id: { type: "integer" } }, required: ["id"] };
const getOrder = () => spyTool("getOrder", ({ id }) => ({ id }), { inputSchema: idSchema, readOnly: true });

describe("the shape of a script", () => {
  it.each([
    [
      "types",
      `interface A { n: number } enum E { X = 40, Y } type B<T> = T[]; declare function external_x(): void;
       import type { C } from "c"; const id = <T,>(x: T): T => x;
       const a = { n: E.Y } satisfies A; return id<number>(a.n as number)! + new Set<number>([1]).size`,
    ],
    ["a fence", `${FENCE}typescript\nreturn 42\n${FENCE}`],
    ["a fence with CRLF", `\r\n${FENCE}ts\r\nreturn 42\r\n${FENCE}\r\n`],
    ["a fence left open", `${FENCE}\nreturn 42`],
    ["a fence that closes on the last line", `${FENCE}js\nreturn 42${FENCE}`],
    ["prose around a fence", `Here is the script:\n${FENCE}ts\nreturn 42\n${FENCE}\nIt gives a number.`],
    ["a fence inside a string", `const text = "\\n${FENCE}"; return 42`],
    ["an arrow function", "async () => { return 42 }"],
    ["a nameless function", "async function () { return 42 }"],
    ["a function of the input", "async ({ n }: { n: number }) => n * 2"],
    ["a function called at once", "(async () => { return 42 })();"],
    ["a default export", "export default async function (input) { return input.n * 2 }"],
    [
      "a default export that is called above",
      "const n = twice({ n: 1 }); export default function twice(i) { return i.n * 2 }",
    ],
    ["a default value", "const n = 42\nexport default n"],
    ["named exports", "export const n = 42\nexport async function main() { return n }\nexport {}"],
    ["a final main()", "async function main() { return 42 }\nmain()"],
    ["main() before its declaration", "await main();\nasync function main() { return 42 }"],
    ["main() with a catch", "const main = async () => 42;\nmain().catch(console.error);"],
    ["a main that is never called", "async function main() { return helper() }\nconst helper = () => 42"],
    ["one function that is never called", "function double({ n }) { return n * 2 }"],
    ["a last expression", "const n = await Promise.resolve(40)\n;[n + 2][0] // the answer"],
    ["its own input", "const input = { n: 42 }; return input.n"],
    ["a shebang", "#!/usr/bin/env node\nreturn 42"],
    ["an undeclared variable", "total = 0; for (n of [20, 22]) total += n; total"],
  ])("runs with %s", async (_what, code) => {
    expect(await resultOf(code, { input: { n: 21 } })).toBe(42);
  });

  it.each(["const a = 1, b = 2;\n{ a, b }", "{ a: 1, b: 2 }", "({ a: 1, b: 2 })"])(
    "gives the object of %j",
    async (code) => {
      expect(await resultOf(code)).toEqual({ a: 1, b: 2 });
    },
  );

  it("runs a helper only as often as the script says", async () => {
    const get = getOrder();
    await resultOf("async function load() { await external_getOrder({ id: 1 }) }\nawait load()", {
      tools: [get],
    });
    expect(get.calls).toHaveLength(1);
  });

  it.each([
    "for (const id of [1]) await external_getOrder({ id })\nfunction unused() { return external_mail({}) }",
    "const order = await external_getOrder({ id: 1 })\nconst unused = () => external_mail({})",
    "const load = () => external_getOrder({ id: 1 }), order = await load()\nconst unused = () => external_mail({})",
  ])("leaves an unused helper uncalled in %j", async (code) => {
    const mail = spyTool("mail");
    await resultOf(code, { tools: [getOrder(), mail] });
    expect(mail.calls).toEqual([]);
  });

  it.each(["return external_mail", "external_mail"])("does not call the tool in %j", async (code) => {
    const mail = spyTool("mail");
    expect((await runScript(code, { tools: [mail] })).error.message).toContain("never called");
    expect(mail.calls).toEqual([]);
  });

  it("cannot close the function that it is wrapped in", async () => {
    expect((await runScript("}); (async () => {")).error.name).toBe("SyntaxError");
  });

  it("keeps its lines when types are stripped", () => {
    expect(stripTypeScript("interface A {\n  n: 1\n}\nreturn 1 as A").split("\n")[3].trim()).toBe("return 1");
  });
});

describe("values", () => {
  it("awaits the promises in a result", async () => {
    const code =
      "return { all: [1, 2].map(id => external_getOrder({ id })), later: new Map([['k', (async () => [Promise.resolve(3)])()]]) }";
    expect(await resultOf(code, { tools: [getOrder()] })).toEqual({
      all: [{ id: 1 }, { id: 2 }],
      later: { k: [3] },
    });
  });

  it("names the missing await in an argument", async () => {
    const { error } = await runScript("\nexternal_getOrder({ id: external_getOrder({ id: 1 }) })", {
      tools: [getOrder()],
    });
    expect(error).toMatchObject({ line: 2, message: expect.stringMatching(/input\.id is a Promise.*await/) });
  });

  it("names the missing await in JSON.stringify", async () => {
    const code = "return JSON.stringify([1, 2].map(id => external_getOrder({ id })))";
    expect((await runScript(code, { tools: [getOrder()] })).error.message).toContain("missing an await");
  });

  it("does not fail on the console's rarer methods", async () => {
    const code = `for (const name of ["groupCollapsed", "timeLog", "count", "countReset", "clear"]) console[name]("a"); 1`;
    expect(await resultOf(code)).toBe(1);
  });

  it("converts what JSON lacks", async () => {
    const code = `return { m: new Map([["a", 1]]), s: new Set([1]), d: new Date(0), n: 10n, e: new RangeError("r"), u: new URL("http://a/") }`;
    expect(await resultOf(code)).toEqual({
      m: { a: 1 },
      s: [1],
      d: "1970-01-01T00:00:00.000Z",
      n: "10",
      e: { name: "RangeError", message: "r" },
      u: "http://a/",
    });
  });

  it("converts what a tool returns in the same way", async () => {
    const tools = [spyTool("get", () => new Map([["ids", new Set([1n])]]))];
    expect(await resultOf("external_get()", { tools })).toEqual({ ids: ["1"] });
  });

  it("gives the path of a cycle", async () => {
    const { error } = await runScript("const a = { list: [{}] }; a.list[0].back = a; return a");
    expect(error.message).toContain("result.list[0].back is a circular reference to result");
  });

  it("logs the content of objects", async () => {
    const code = `const loop = {}; loop.self = loop;
      console.log({ a: 1 }, [new Set([2])], undefined, NaN); console.warn("%s of %d", "one", 2, "!");
      console.error(new TypeError("bad")); console.info(loop, Promise.resolve())`;
    expect((await runScript(code)).logs).toEqual([
      '{"a":1} [[2]] undefined NaN',
      "WARN: one of 2 !",
      "ERROR: TypeError: bad",
      'INFO: {"self":"[a circular reference to value]"} "[a Promise that is missing an await]"',
    ]);
  });

  it("warns of calls that were never awaited, and does not make them", async () => {
    const send = spyTool("send");
    const { logs } = await runScript(
      "[1, 2].forEach(async (to) => { await external_send({ to }) }); return 'sent'",
      { tools: [send] },
    );
    expect(logs).toEqual([expect.stringMatching(/2 call\(s\).*cancelled: external_send/)]);
    expect(send.calls).toEqual([]);
  });
});

describe("errors", () => {
  it.each([
    ["a null dereference", "const a: any = null;\n\na.b;\nreturn 1", 3],
    [
      "one under types and a fence",
      `${FENCE}ts\ninterface A {\n}\nenum E {\n X }\nconst f = (a) =>\n  a.b.c;\nreturn f({})\n${FENCE}`,
      7,
    ],
    ["one with CRLF", "let a;\r\nawait 1;\r\nreturn a.b", 3],
    ["one in a default export", "export default\n\nasync () => {\n  null.x\n}", 4],
    ["a throw", "\n\n\nthrow new Error('no')", 4],
    ["a syntax error", "const a = 1;\nconst b = ;", 2],
    ["a redeclaration", "let a;\n\nlet a;", 3],
    [
      "a failing call",
      "await external_getOrder({ id: 1 });\nawait external_getOrder({ id: 'x' });\nreturn 1",
      2,
    ],
    ["a timer's callback", "await new Promise(() => setTimeout(() => {\n null.x }))", 2],
    ["a host service", "\nnew URL('nonsense')", 2],
  ])("gives the line of %s", async (_what, code, line) => {
    expect((await runScript(code, { tools: [getOrder()] })).error.line).toBe(line);
  });

  it.each([
    ["await external_getOrdr({ id: 1 })", "Did you mean external_getOrder?"],
    ["await getOrder({ id: 1 })", "Did you mean external_getOrder?"],
    ["await external_refund({})", "Available: external_getOrder."],
    ['import x from "y"', "cannot import modules. The external_* functions"],
    ['await import("fs")', "cannot import modules"],
    ['await fetch("/x")', "only through their functions. Available: external_getOrder."],
    ['require("fs")', "only through their functions"],
    ['await search_skills({ query: "x" })', "Call search_skills as a tool, outside the script."],
  ])("says what exists in place of %s, before any call runs", async (mistake, advice) => {
    const get = getOrder();
    const { error } = await runScript(`await external_getOrder({ id: 1 });\n${mistake}`, { tools: [get] });
    expect(error).toMatchObject({ line: 2, message: expect.stringContaining(advice) });
    expect(get.calls).toEqual([]);
  });

  it("lets a script probe for a function, or find one by a computed name", async () => {
    const code = `const old = typeof external_old === "function" ? await external_old() : null;
      return [old, await globalThis["external_get" + "Order"]({ id: 1 })]`;
    expect(await resultOf(code, { tools: [getOrder()] })).toEqual([null, { id: 1 }]);
  });

  it("lists the side effects that came before a failure", async () => {
    const code = `await external_getOrder({ id: 1 });
      await external_mail({ to: "ann" }); await external_mail({ to: "bob" }); throw new Error("boom")`;
    const { error, calls } = await runScript(code, { tools: [getOrder(), spyTool("mail")] });
    expect(error.message.split("\n")).toEqual([
      "boom",
      "Calls that already ran; do not repeat those that are done:",
      'external_mail({"to":"ann"}): done',
      'external_mail({"to":"bob"}): done',
    ]);
    expect(calls.map(({ name, success }) => [name, success])).toEqual([
      ["external_getOrder", true],
      ["external_mail", true],
      ["external_mail", true],
    ]);
  });

  it("names the field of a wrong argument, and never runs the handler", async () => {
    const get = getOrder();
    const { error } = await runScript(`await external_getOrder({ id: "7" })`, { tools: [get] });
    expect(error).toMatchObject({
      name: "InvalidInputError",
      message: expect.stringMatching(/id: .*integer/),
    });
    expect(get.calls).toEqual([]);
  });

  it("refuses positional arguments rather than lose one, but works with map", async () => {
    const tools = [getOrder()];
    expect(
      (await runScript("external_getOrder({ id: 1 }, { full: true })", { tools })).error.message,
    ).toContain("one argument");
    expect(await resultOf("[{ id: 1 }].map(external_getOrder)", { tools })).toEqual([{ id: 1 }]);
  });

  it("lets a script catch a tool's error, with its details", async () => {
    const fail = spyTool("fail", () => {
      throw new ToolError("down", { kind: "unavailable", details: { status: 503 } });
    });
    const code =
      "try { await external_fail() } catch (e) { return [e instanceof Error, e.message, e.kind, e.status] }";
    expect(await resultOf(code, { tools: [fail] })).toEqual([true, "down", "unavailable", 503]);
  });

  it.each([
    ['throw "text"', "text"],
    ["throw { code: 7 }", '{"code":7}'],
    ["throw null", "null"],
    ["throw { get message() { throw 1 } }", "A value that cannot be printed was thrown."],
  ])("describes %s", async (code, message) => {
    expect((await runScript(code)).error).toEqual({ name: "Error", message });
  });

  it("keeps the logs of a script that fails", async () => {
    expect((await runScript("console.log('before'); null.x")).logs).toEqual(["before"]);
  });
});

describe("a tool that throws something odd", () => {
  const catching = (thrown, expression) =>
    resultOf(`try { await external_odd() } catch (error) { return ${expression} }`, {
      tools: [spyTool("odd", () => Promise.reject(thrown))],
    });

  it("gives the script details that JSON lacks", async () => {
    const response = { size: 1n };
    const thrown = new ToolError("No", { details: Object.assign(response, { response }) });
    expect(await catching(thrown, "[error.message, error.size]")).toEqual(["No", "1"]);
  });

  it("fails the call even if the value cannot be read", async () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    expect(await catching(proxy, "error.message")).toContain("cannot be printed");
  });
});

describe("a side effect whose result is refused", () => {
  it.each([
    ["does not fit its schema", "paid", { outputSchema: idSchema }],
    ["has no JSON form", () => {}, {}],
    ["is too large", "x".repeat(2000), {}],
  ])("is listed as done when the result %s", async (_why, result, options) => {
    const tools = [spyTool("pay", () => result, options)];
    const { error } = await runScript("await external_pay({})", { tools, maxValueBytes: 1000 });
    expect(error.message).toContain("external_pay({}): done");
  });
});
