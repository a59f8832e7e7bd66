import {
  chat,
  createCodeMode,
  createCodeModeSystemPrompt,
  createCodeModeTool,
  createQuickJSIsolateDriver,
  toolDefinition,
  toolsToBindings,
} from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, it } from "vitest";
import * as z from "zod";
import { ScriptRunner } from "../../src/code-mode/runner.ts";
import { never, resultOf, runScript, spyTool } from "../support/scripts.ts";

const weather = toolDefinition({
  name: "weather",
  description: "Current weather for a city",
  inputSchema: z.object({ city: z.string().describe("Its English name") }),
  outputSchema: z.object({ celsius: z.number() }),
  readOnly: true,
}).server(({ city }) => ({ celsius: city.length }));

async function shownToModel(typescriptCode, config = {}) {
  const adapter = scriptedText([
    { toolCalls: [{ name: "execute_typescript", input: { typescriptCode } }] },
    "Done",
  ]);
  const { tools } = createCodeMode({ tools: [weather], ...config });
  for await (const _event of chat({ adapter, tools, messages: [{ role: "user", content: "Go" }] }));
  return adapter.requests[1].messages.at(-1).content;
}

describe("execute_typescript", () => {
  it("gives the result, the calls and the bytes kept from the model", async () => {
    const tools = [spyTool("rows", () => Array(100).fill(1))];
    expect(
      await runScript("(await external_rows({ table: input.table })).length", {
        tools,
        input: { table: "t" },
      }),
    ).toEqual({
      success: true,
      result: 100,
      logs: [],
      executionId: expect.any(String),
      calls: [
        {
          name: "external_rows",
          args: { table: "t" },
          success: true,
          duration: expect.any(Number),
          bytes: 201,
        },
      ],
      bytesKeptOut: 198,
    });
  });

  it.each([[undefined], [{}], [{ typescriptCode: 7 }], [{ typescriptCode: "1", input: { run() {} } }]])(
    "resolves with an error for the input %j",
    async (input) => {
      expect(await createCodeModeTool({ tools: [] }).execute(input)).toMatchObject({ success: false });
    },
  );

  it("shows the model a lean result", async () => {
    const shown = await shownToModel(`console.log("hi"); return external_weather({ city: "Oslo" })`);
    expect(shown).toBe('{"success":true,"result":{"celsius":4},"logs":["hi"]}');
  });

  it.each([
    [`"z".repeat(900000)`, "900000"],
    [`Array(50000).fill('"')`, "250001"],
    [`for (let i = 0; i < 900; i++) console.log("y".repeat(60)); return "z".repeat(900000)`, "900000"],
  ])("shows the model a preview and the full size of %s", async (code, size) => {
    const shown = await shownToModel(code);
    expect(shown.length).toBeLessThanOrEqual(24_000);
    expect(shown.length).toBeGreaterThan(20_000);
    expect(JSON.parse(shown).result).toContain(`${size} characters`);
  });

  it("tells the model of a failed call that the script never heard of", async () => {
    const code = `[{}].forEach(async (input) => await external_weather(input));
      await new Promise((done) => setTimeout(done, 20)); await external_weather({ city: "Oslo" }); return "done"`;
    expect(JSON.parse(await shownToModel(code))).toEqual({
      success: true,
      result: "done",
      failedCalls: expect.stringMatching(/^1, first external_weather: .*city/),
    });
  });

  it("does not wait past its time limit for getSkillBindings", async () => {
    expect((await runScript("1", { getSkillBindings: never, timeout: 20 })).error.name).toBe("TimeoutError");
  });

  it("gives scripts and programs whole values", async () => {
    const tools = [spyTool("big", () => "z".repeat(900_000))];
    expect(await resultOf("external_big()", { tools })).toHaveLength(900_000);
  });

  it("refuses a call that needs approval when it is outside a run", async () => {
    const pay = spyTool("pay", undefined, { needsApproval: true });
    expect((await runScript("await external_pay()", { tools: [pay] })).error.name).toBe("ApprovalRequired");
    expect(pay.calls).toEqual([]);
  });

  it("passes the caller on to tools", async () => {
    const caller = { tenant: "acme", subject: "ann" };
    const tools = [spyTool("whoami", (_input, context) => context.caller)];
    expect(await resultOf("external_whoami()", { tools, context: { caller } })).toEqual(caller);
  });

  it("asks getSkillBindings at each execution", async () => {
    let n = 0;
    const getSkillBindings = async () => {
      const value = ++n;
      return { skill_n: { name: "skill_n", description: "", inputSchema: {}, execute: async () => value } };
    };
    const tool = createCodeModeTool({ tools: [], getSkillBindings });
    const run = async () => (await tool.execute({ typescriptCode: "skill_n()" })).result;
    expect([await run(), await run()]).toEqual([1, 2]);
  });

  it.each([[{ timeout: 0 }], [{ maxCalls: -1 }], [{ memoryLimit: "64" }], [{ tools: undefined }]])(
    "refuses the config %j",
    (config) => {
      expect(() => createCodeMode({ tools: [], ...config })).toThrow(Object.keys(config)[0]);
    },
  );
});

describe("events", () => {
  async function eventsOf(code, config) {
    const events = [];
    await runScript(code, {
      ...config,
      context: { emitCustomEvent: (name, value) => events.push({ name, ...value }) },
    });
    return events;
  }

  it("follow the execution", async () => {
    const code = `console.warn("hi"); await external_weather({ city: "Oslo" }); await external_weather({})`;
    expect(await eventsOf(code, { tools: [weather] })).toMatchObject([
      { name: "code_mode:execution_started", codeLength: code.length, timestamp: expect.any(Number) },
      { name: "code_mode:console", level: "warn", message: "hi" },
      { name: "code_mode:external_call", function: "external_weather", args: { city: "Oslo" } },
      { name: "code_mode:external_result", result: { celsius: 4 }, duration: expect.any(Number) },
      { name: "code_mode:external_call", args: {} },
      { name: "code_mode:external_error", error: expect.stringContaining("city") },
      { name: "code_mode:execution_finished", status: "failed", calls: 2 },
    ]);
  });

  it("carry previews of large values, which redact sees first and whole", async () => {
    const echo = spyTool("echo");
    const redact = (value) => ({ ...value, card: `ends ${value.card.slice(-4)}` });
    const code = `await external_echo({ card: "4".repeat(5000) + "1234", text: "x".repeat(50000) })`;
    const [, { args }, { result }] = await eventsOf(code, { tools: [echo], redact });
    for (const shown of [args, result])
      expect(shown).toMatch(/^\{"card":"ends 1234","text":"x{1,2000}… \[cut/);
    expect(echo.calls[0].card).toHaveLength(5004);
  });

  it("withhold a value when redact throws", async () => {
    const redact = () => {
      throw new Error("broken");
    };
    expect((await eventsOf("console.log('secret')", { redact }))[1].message).toBe("[withheld]");
  });
});

describe("the prompt", () => {
  it("declares each tool", () => {
    const prompt = createCodeModeSystemPrompt({ tools: [weather] });
    for (const part of ["external_weather(", "Current weather", "Its English name", "celsius"])
      expect(prompt).toContain(part);
  });

  it("reports a tool whose schema is broken, and the others work", async () => {
    const errors = [];
    const broken = spyTool("broken", undefined, { inputSchema: { $ref: "#/nowhere" } });
    const config = {
      tools: [broken, weather],
      debug: { logger: { debug() {}, error: (line) => errors.push(line) } },
    };
    expect(await resultOf(`external_weather({ city: "Rome" })`, config)).toEqual({ celsius: 4 });
    expect(errors).toEqual([expect.stringContaining("external_broken")]);
    expect((await runScript("external_broken()", config)).error.name).toBe("SchemaError");
  });

  it("gives any tool names distinct identifiers, whatever their order", async () => {
    const tools = ["get-x", "get.x", "get_x", "1 ü"].map((name) => spyTool(name, () => name));
    const bindings = toolsToBindings(tools, "external_");
    const names = Object.keys(bindings);
    expect(Object.keys(toolsToBindings(tools.toReversed(), "external_"))).toEqual(names.toReversed());
    expect(names.slice(2)).toEqual(["external_get_x", "external_1_ü"]);
    expect(await resultOf(`[${names.map((name) => `${name}()`)}]`, { tools })).toEqual([
      "get-x",
      "get.x",
      "get_x",
      "1 ü",
    ]);
  });
});

describe("directTools", () => {
  const mail = spyTool("mail");
  const offered = (directTools, tools = [weather, mail]) =>
    createCodeMode({ tools, directTools })
      .tools.map(({ name }) => name)
      .slice(1);

  it.each([
    [undefined, []],
    [false, []],
    [true, ["weather", "mail"]],
    [["mail"], ["mail"]],
    ["auto", ["weather", "mail"]],
  ])("of %j offers %j", (directTools, names) => {
    expect(offered(directTools)).toEqual(names);
  });

  it("offers none of a large set on auto", () => {
    expect(
      offered(
        "auto",
        Array.from({ length: 50 }, (_, i) => spyTool(`t${i}`)),
      ),
    ).toEqual([]);
  });

  it("describes a direct tool once, adding only what it returns", () => {
    const prompt = createCodeModeSystemPrompt({ tools: [weather, mail], directTools: ["weather"] });
    expect(prompt).not.toMatch(/Current weather|Its English name/);
    expect(prompt).toMatch(/external_weather\(.*celsius/);
    expect(prompt).toContain("The mail tool");
  });

  it("refuses an unknown name", () => {
    expect(() => offered(["wether"])).toThrow("Did you mean weather?");
  });
});

describe("drivers", () => {
  /** Ours, cut down to the members that other projects' drivers have. */
  const plainDriver = {
    async createContext(config) {
      const { execute, dispose } = await createQuickJSIsolateDriver().createContext(config);
      return { execute, dispose };
    },
  };

  it("run code against bindings, which pass the gate", async () => {
    const bindings = toolsToBindings(
      [weather, spyTool("pay", undefined, { needsApproval: true })],
      "external_",
    );
    const context = await createQuickJSIsolateDriver().createContext({ bindings });
    expect(await context.execute(`console.log(1); return await external_weather({ city: "Bern" })`)).toEqual({
      success: true,
      value: { celsius: 4 },
      logs: ["1"],
    });
    expect((await context.execute("await external_weather({})")).error.name).toBe("InvalidInputError");
    expect((await context.execute("await external_pay({})")).error.name).toBe("ApprovalRequired");
    await context.dispose();
    expect((await context.execute("1")).error.name).toBe("DisposedError");
  });

  it("lend their limits to code mode", async () => {
    const driver = createQuickJSIsolateDriver({ timeout: 40 });
    expect((await runScript("for (;;);", { driver })).error.message).toContain("40 ms");
  });

  it("need only createContext, execute and dispose", async () => {
    const code =
      "export default async (input: { city: string }) => { console.log('hi'); return external_weather(input) }";
    expect(
      await runScript(code, { driver: plainDriver, tools: [weather], input: { city: "Bern" } }),
    ).toMatchObject({
      result: { celsius: 4 },
      logs: ["hi"],
      calls: [{ name: "external_weather", success: true }],
    });
  });

  it("are held to the time limit even if they ignore it", async () => {
    const driver = { createContext: async () => ({ execute: never, dispose: never }) };
    expect((await runScript("1", { driver, timeout: 20 })).error.name).toBe("TimeoutError");
  });

  it("refuse a call that would pause, if they cannot replay", async () => {
    const pay = spyTool("pay", undefined, { needsApproval: true });
    expect(await shownToModel("await external_pay()", { driver: plainDriver, tools: [pay] })).toContain(
      "ApprovalRequired",
    );
    expect(pay.calls).toEqual([]);
  });
});

describe("reading a script", () => {
  const { inspect } = new ScriptRunner({ tools: [] });

  it.each([
    ["return 8", []],
    ["// input.n\nreturn 'input.n'", []],
    ["const input = { n: 4 }; return input.n", []],
    ["const { a, b: c } = input; return input?.d + input['e']", ["a", "b", "d", "e"]],
    ["export default ({ n }) => n", ["n"]],
    ["async function main(args) { return args.n }", ["n"]],
    ["return external_x(input)", "any"],
    ["const { ...rest } = input", "any"],
  ])("finds the input that %j reads", async (source, fields) => {
    expect((await inspect(source)).inputFields).toEqual(fields);
  });

  it("finds the functions that it needs", async () => {
    const source =
      "const local = () => parseInt('1'); // external_no\n[1].map(skill_a); missing(local(), external_b())";
    expect((await inspect(source)).functions.sort()).toEqual(["external_b", "missing", "skill_a"]);
  });

  it("sees through types, comments, quotes and layout", async () => {
    const [a, b, c] = await Promise.all(
      ["const n: string = 'a b'; // why\nreturn n;", 'const n="a b"\nreturn n', 'const n="ab"\nreturn n'].map(
        inspect,
      ),
    );
    expect(a.canonical).toBe(b.canonical);
    expect(a.canonical).not.toBe(c.canonical);
  });

  it("reports a syntax error with its line", async () => {
    expect((await inspect("\nreturn (")).error).toMatchObject({ name: "SyntaxError", line: 2 });
  });
});

describe("a binding that a program has wrapped", () => {
  it("runs the wrapper, not the tool behind it", async () => {
    const pay = spyTool("pay");
    const guarded = { ...toolsToBindings([pay]).pay, execute: () => Promise.reject(new Error("Not today")) };
    const { error } = await runScript("await skill_pay({})", {
      getSkillBindings: () => ({ skill_pay: guarded }),
    });
    expect(error.message).toContain("Not today");
    expect(pay.calls).toEqual([]);
  });
});
