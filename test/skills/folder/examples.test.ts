import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { recordExamples } from "../../../src/skills/folder/examples/record.ts";
import { openLibrary, skillToTool } from "../../../src/skills/run/skill-tools.ts";
import { projectDir } from "../../support/cli.ts";
import { callCli } from "../../support/cli-in-process.ts";
import { closedAfter } from "../../support/temp.ts";
import { draft, newStorage } from "../fixtures.ts";
import { filesOf, put, treeOf } from "./fixtures.ts";

const TOOLS = `export default [
  {
    name: "orders",
    description: "Lists orders",
    readOnly: true,
    execute({ count = 3 }) {
      console.log("CALLED");
      return Array.from({ length: count }, (_, id) => ({ id, status: id % 50 === 1 ? "late" : "paid", total: id + 10, card: "4242" }));
    },
  },
  { name: "remind", description: "Sends a reminder", execute({ id }) { if (id === 0) throw new Error("Bounced"); return { id }; } },
];`;

const PAID = `const orders = await external_orders({ count: input.count });
const paid = orders.filter((order) => order.status === "paid");
if (paid.length > 9000) return external_remind({ id: orders[0].id });
return { total: paid.reduce((sum, order) => sum + order.total, 0) };
`;
const CONFIG = 'tools = ["tools.mjs"]\nskills_dir = "skills"\n';

function project(files = {}) {
  const cwd = projectDir({
    "skillwright.toml": CONFIG,
    "tools.mjs": TOOLS,
    ...filesOf("skills/paid", PAID),
    ...files,
  });
  const skills = (...args: string[]) => callCli(["skills", ...args], { cwd });
  const textOf = (name: string) => readFileSync(join(cwd, "skills", name, "examples.json"), "utf8");
  return {
    cwd,
    skills,
    textOf,
    open: () => closedAfter(createLibSQLSkillStorage({ url: `file:${join(cwd, ".skillwright/data.db")}` })),
    async record(name: string, input: object) {
      expect((await skills("run", name, JSON.stringify(input))).status).toBe(0);
      const { stderr } = await skills("export", name, "--examples");
      const isWritten = existsSync(join(cwd, "skills", name, "examples.json"));
      return { stderr, examples: isWritten ? JSON.parse(textOf(name)) : undefined };
    },
  };
}

const EXAMPLE = {
  input: { count: 3 },
  calls: [
    {
      function: "external_orders",
      args: { count: 3 },
      readOnly: true,
      result: [
        { id: 0, status: "paid", total: 10 },
        { id: 1, status: "late", total: 11 },
        { id: 2, status: "paid", total: 12 },
      ],
    },
  ],
  result: { total: 22 },
};
const withExample = (code = PAID, text = JSON.stringify([EXAMPLE], null, 1)) =>
  project({ "skills/paid/code.ts": code, "skills/paid/examples.json": text });

describe("check --update, after a tool has changed and the code has not", () => {
  const closed = (properties) => ({
    type: "object",
    properties,
    required: Object.keys(properties),
    additionalProperties: false,
  });
  const [number, string] = [{ type: "number" }, { type: "string" }];
  const rowsOf = (total) => ({
    type: "array",
    minItems: 9,
    items: closed({ id: number, status: { ...string, format: "uuid" }, card: string, ...total }),
  });

  test.each([
    [
      "a renamed parameter",
      { inputSchema: closed({ limit: number }) },
      /would refuse its arguments: .*limit/,
    ],
    ["a renamed field", { outputSchema: rowsOf({ sum: number }) }, /cannot give its result: 0.total/],
    [
      "a field of another type",
      { outputSchema: rowsOf({ total: string }) },
      /cannot give its result: 0.total/,
    ],
    [
      "nothing but what an example leaves out",
      { inputSchema: closed({ count: number }), outputSchema: rowsOf({ total: number }) },
      undefined,
    ],
  ])("judges the examples by %s", async (_, schemas, problem) => {
    const { skills } = project({
      "tools.mjs": TOOLS.replace("readOnly: true,", `readOnly: true, ...${JSON.stringify(schemas)},`),
      "skills/paid/examples.json": [EXAMPLE],
    });
    expect(await skills("check", "--update")).toMatchObject({
      status: problem ? 1 : 0,
      stdout: expect.stringMatching(problem ?? /0 problems/),
    });
  });

  /** An API's schema leaves its results open, and the API gives `status` without declaring it. */
  async function changeApi(fields) {
    const toolsWith = (properties) => {
      const outputSchema = { type: "array", items: { type: "object", properties } };
      const more = JSON.stringify({ source: { name: "shop" }, outputSchema });
      return { "tools.mjs": TOOLS.replace("readOnly: true,", `readOnly: true, ...${more},`) };
    };
    const examples = { "skills/paid/examples.json": [EXAMPLE] };
    const before = project({ ...toolsWith({ id: number, total: number, card: string }), ...examples });
    expect((await before.skills("check", "--update")).status).toBe(0);
    const meta = readFileSync(join(before.cwd, "skills/paid/meta.json"), "utf8");
    return project({ ...toolsWith(fields), ...examples, "skills/paid/meta.json": meta });
  }

  test.each([
    ["renames a field", { id: number, sum: number }, "output[].total is gone"],
    ["changes a field's type", { id: number, total: string }, "output[].total is now string"],
  ])("keeps the skill stale when an API %s that its example has", async (_, fields, change) => {
    const { skills } = await changeApi(fields);
    const { status, stdout } = await skills("check", "--update");
    expect([status, stdout]).toEqual([
      1,
      expect.stringContaining(`not updated. In external_orders, ${change}`),
    ]);
    expect(await skills("check")).toMatchObject({ status: 1, stdout: expect.stringContaining("is stale") });
  });

  test.each([
    ["drops a field that its example lacks", { id: number, total: number }],
    ["widens a field", { id: { type: "integer" }, total: { type: ["number", "null"] }, card: string }],
  ])("records the schemas when an API %s", async (_, fields) => {
    const { skills } = await changeApi(fields);
    expect((await skills("check")).status).toBe(1);
    expect((await skills("check", "--update")).status).toBe(0);
  });

  test("records them once the code and the example use the new field", async () => {
    const { cwd, skills } = await changeApi({ id: number, sum: number });
    const [call] = EXAMPLE.calls;
    const result = call.result.map(({ total, ...order }) => ({ ...order, sum: total }));
    writeFileSync(join(cwd, "skills/paid/code.ts"), PAID.replace("order.total", "order.sum"));
    writeFileSync(
      join(cwd, "skills/paid/examples.json"),
      JSON.stringify([{ ...EXAMPLE, calls: [{ ...call, result }] }]),
    );
    expect((await skills("check", "--update")).status).toBe(0);
  });
});

describe("export --examples", () => {
  test("gives a hand-written skill its runs, without the fields that it never names, and warns of data", async () => {
    const { cwd, skills, record } = project();
    const before = treeOf(join(cwd, "skills"));
    expect((await skills("export", "--examples")).stderr).toMatch(/paid has no example.*skills run paid/);
    const { stderr, examples } = await record("paid", { count: 3 });
    expect(stderr).toMatch(/^warning: examples.json holds real data/);
    expect(examples).toEqual([{ ...EXAMPLE, date: expect.stringMatching(/^20.*Z$/) }]);
    expect(treeOf(join(cwd, "skills"))).toMatchObject(before);
    expect((await record("paid", { count: 1 })).examples).toMatchObject([EXAMPLE, { result: { total: 10 } }]);
  });

  test("copies a reviewed skill with its examples, and drops one that fails only if forced", async () => {
    const { cwd, skills, textOf } = withExample(PAID, JSON.stringify([EXAMPLE, { ...EXAMPLE, result: 1 }]));
    await skills("export", "--examples", "-o", "out");
    expect(JSON.parse(treeOf(join(cwd, "out"))["paid/examples.json"])).toEqual([EXAMPLE]);
    expect((await skills("export", "--examples")).stderr).toMatch(/Add --force/);
    expect((await skills("export", "--examples", "--force")).stderr).toMatch(/Dropped 1 example of paid/);
    expect(JSON.parse(textOf("paid"))).toEqual([EXAMPLE]);
  });

  test("keeps the date, the seed and the errors that a replay needs", async () => {
    const code = `const sent = await external_remind({ id: 0 }).catch((error) => error.message);
      return [sent, await external_remind({ id: 1 }), Math.random(), Date.now(), "\\u202e"];`;
    const { skills, record, textOf } = project(filesOf("skills/dice", code));
    expect((await record("dice", {})).examples).toMatchObject([
      { seed: expect.any(String), calls: [{ error: { message: "Bounced" } }, { result: { id: 1 } }] },
    ]);
    expect(textOf("dice")).toContain("\\u202e");
    expect(await skills("check")).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^1 example replayed/),
    });
  });

  test("keeps the zone of a run that depends on it, and of no other", async () => {
    vi.stubEnv("TZ", "Asia/Tokyo");
    onTestFinished(() => void vi.unstubAllEnvs());
    const { skills, record } = project(filesOf("skills/hour", "return new Date(0).getHours();"));
    expect((await record("hour", {})).examples).toMatchObject([{ timeZone: "Asia/Tokyo", result: 9 }]);
    expect((await record("paid", { count: 3 })).examples[0]).not.toHaveProperty("timeZone");
    vi.stubEnv("TZ", "America/Lima");
    expect((await skills("check")).status).toBe(0);
  });

  test("cuts hundreds of records and calls to a sample on which a wrong comparison still shows", async () => {
    const code = `const ids = [];
      for (const order of await external_orders(input))
        if (order.status === "paid") ids.push((await external_remind({ id: order.id + 1 })).id);
      return ids;`;
    const { cwd, skills, record } = project(filesOf("skills/chase", code));
    const [{ note, calls, result }] = (await record("chase", { count: 120 })).examples;
    const paid = calls[0].result.filter(({ status }) => status === "paid");
    expect([note, calls[0].result.length, paid.length]).toEqual([expect.stringMatching(/^Cut down/), 10, 9]);
    expect([calls.length, result]).toEqual([10, paid.map(({ id }) => id + 1)]);
    expect((await skills("check")).status).toBe(0);
    put(cwd, { "skills/chase/code.ts": code.replace("===", "!==") });
    expect((await skills("check")).status).toBe(1);
  });

  test("leaves out a run that no cut keeps meaningful", async () => {
    const { record } = project(
      filesOf("skills/last", "return (await external_orders(input))[899]?.total ?? 0;"),
    );
    expect(await record("last", { count: 900 })).toEqual({
      stderr: expect.stringMatching(/A run of last was left out: it is too large.*\n.*last has no example/),
      examples: undefined,
    });
  });

  test("applies redact, and leaves out a run whose result needs what it hides", async () => {
    const storage = newStorage();
    const tools = [{ name: "staff", description: "", execute: () => ({ pay: 90, mail: "ann@example.com" }) }];
    const redact = (value) => JSON.parse(JSON.stringify(value).replace("ann@", "*@"));
    const library = openLibrary({ storage, config: { tools, redact } });
    async function recorded(code: string) {
      const skill = await storage.save(draft("a", { code }));
      await skillToTool(library, skill).execute({});
      return recordExamples(library, skill, []);
    }
    expect((await recorded("return (await external_staff({})).mail;")).examples).toMatchObject([
      { calls: [{ result: { mail: "*@example.com" } }], result: "*@example.com" },
    ]);
    expect(await recorded("return (await external_staff({})).mail.length;")).toMatchObject({
      examples: [],
      leftOut: [expect.stringContaining("redact")],
    });
  });

  test("exports a member's private version only by number, with its doubts and without its subject", async () => {
    const { cwd, skills, open, textOf } = project();
    const call = { index: 0, name: "external_orders", args: "{}", answer: { value: "[1]" } };
    const tape = { source: "", input: "{}", seed: "1".repeat(32), turns: [], calls: [call] };
    await open()
      .as({ tenant: "local", subject: "member-7" })
      .propose(draft("mine", { code: "return external_orders({});" }), {
        verified: false,
        servesAuthor: true,
        canonical: "",
        findings: { checks: [], doubts: [{ check: "values", advice: "Move the address into input." }] },
        examples: [{ tape, result: "[1]", subject: "member-7" }],
      });
    await skills("export");
    expect(await skills("export", "mine")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("mine@1"),
    });
    expect([existsSync(join(cwd, "skills/mine")), existsSync(join(cwd, "mine"))]).toEqual([false, false]);

    const { stderr } = await skills("export", "mine@1", "--examples");
    expect(stderr).toMatch(/warning: mine is not verified. Move the address into input.\n.*not been shared/);
    expect(JSON.parse(textOf("mine"))).toMatchObject([{ result: [1] }]);
    expect(JSON.stringify(treeOf(join(cwd, "skills")))).not.toContain("member-7");
  });

  test("a plain export writes none, and removes those of other code only if forced", async () => {
    const { cwd, skills, open } = project();
    const storage = open();
    await storage.save(draft("a", { code: PAID }));
    await skills("run", "a", "{}");
    const hasExamples = () => existsSync(join(cwd, "out/a/examples.json"));
    expect((await skills("export", "a", "-o", "out")).stderr).toMatch(/warning: a is not verified/);
    expect(hasExamples()).toBe(false);
    await skills("export", "a", "-o", "out", "--examples");
    await skills("export", "a", "-o", "out");
    expect(hasExamples()).toBe(true);

    await storage.save(draft("a", { code: PAID.replace("===", "!==") }));
    expect((await skills("export", "a", "-o", "out")).stderr).toMatch(/replace .*examples.json. Add --force/);
    expect((await skills("export", "a", "-o", "out", "--force")).stderr).toMatch(
      /Removed out.a.examples.json/,
    );
    expect(hasExamples()).toBe(false);
  });
});

describe("check", () => {
  test.each([
    [
      "===",
      "!==",
      /examples.json:33: Example 1 has another result.\n {2}result.total: expected 22, got 11\n/,
    ],
    ["paid.reduce", "piad.reduce", /code.ts:4: piad is not defined. Did you mean paid\?/],
    ["orders[0]", "order[0]", /^skills.paid.code.ts:3: order is not defined.*\n1 example/],
    ["if (paid", 'throw new Error("no");\nif (paid', /code.ts:3: Example 1 fails. Error: no\n/],
    [
      "input.count",
      "4",
      /examples.json:6: .*external_orders\({"count":4}\).*\n {2}recorded: external_orders\({"count":3}\)/,
    ],
    [
      "const paid",
      "// \u202e\u{e0041}\nconst paid",
      /code.ts:2: .*invisible characters: \\u202e \\udb40\\udc41\./,
    ],
  ])("fails when %j becomes %j, shows the difference, and runs no tool", async (from, to, difference) => {
    const { status, stdout, stderr } = await withExample(PAID.replace(from, to)).skills("check");
    expect([status, stdout]).toEqual([1, expect.stringMatching(difference)]);
    expect(stderr).not.toContain("CALLED");
  });

  test("passes a harmless edit, and only warns of the invisible part of an emoji", async () => {
    const { status, stderr } = await withExample(`// ⚠\ufe0f\n${PAID.replaceAll("sum", "all")}`).skills(
      "check",
    );
    expect([status, stderr]).toEqual([0, expect.stringMatching(/code.ts:1: .*\\ufe0f/)]);
  });

  test("fails an example that the schemas would refuse", async () => {
    const { cwd, skills } = withExample();
    put(cwd, filesOf("skills/paid", PAID, { outputSchema: { type: "array" } }));
    expect((await skills("check")).stdout).toMatch(/Example 1 does not fit outputSchema/);
  });

  test("--accept takes the results of a change that was meant, and --update does not", async () => {
    const { skills, textOf } = withExample(PAID.replace("===", "!=="));
    expect(await skills("check", "--update")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("--accept"),
    });
    expect((await skills("check", "--accept")).status).toBe(0);
    expect(JSON.parse(textOf("paid"))).toEqual([{ ...EXAMPLE, result: { total: 11 } }]);
  });

  test("replays while the source is down, though a branch calls a function that no example does", async () => {
    const renamed = (text: string) => text.replaceAll("external_", "external_shop_");
    const { cwd, skills } = withExample(renamed(PAID), renamed(JSON.stringify([EXAMPLE])));
    put(cwd, { "skillwright.toml": `${CONFIG}[mcp_servers.shop]\ncommand = "node"\nargs = ["-e", ""]\n` });
    expect(await skills("check")).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/may be stale: .*down/),
    });
  });

  test.each([
    ['[\n{"input": {},}]', /:2: Invalid JSON/],
    ['[{},\n{"calls": [\n{"function": "a",\n"reslt": 1}]}]', /:4: Example 2, calls.0: .*"reslt"/],
    ['[{\n"date": "31/01/2026"}]', /:2: Example 1, date: Expected a date/],
    ["[\n<<<<<<< HEAD\n]", /:2: A merge conflict/],
    ["{}", /:1: Expected a list/],
  ])("reports a broken examples.json by line, and the skill still runs: %j", async (text, problem) => {
    const { skills } = withExample(PAID, text);
    expect(await skills("check")).toMatchObject({ status: 1, stdout: expect.stringMatching(problem) });
    expect(await skills("run", "paid", "{}")).toMatchObject({ status: 0, stdout: '{"total":22}\n' });
  });
});
