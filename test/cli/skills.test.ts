import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, test } from "vitest";
import { parse as parseYaml } from "yaml";
import { draft, namesOf } from "../skills/fixtures.ts";
import { filesOf, put, treeOf } from "../skills/folder/fixtures.ts";
import { projectDir, runCli } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { closedAfter } from "../support/temp.ts";

const toolsWith = (field: string) => `export default [
  {
    name: "price",
    description: "Reads a price",
    inputSchema: { type: "object", properties: { ${field}: { type: "string" } }, required: ["${field}"] },
    execute: ({ ${field} }) => ${field}.length,
  },
  { name: "pay", description: "Pays", needsApproval: true, execute: () => console.log("PAID") },
];`;

const COST = 'console.log("asking");\nreturn external_price({ sku: input.sku });\n';
const inputSchema = { type: "object", properties: { sku: { type: "string" } }, required: ["sku"] };

function project(files = {}, run = callCli) {
  const cwd = projectDir({
    "skillwright.toml": 'tools = ["tools.mjs"]\nskills_dir = "skills"\n',
    "tools.mjs": toolsWith("sku"),
    ...filesOf("skills/cost", COST, { description: "The cost of an article", inputSchema }),
    ...files,
  });
  const skills = (...args: string[]) => run(["skills", ...args], { cwd });
  return {
    cwd,
    skills,
    json: async (...args: string[]) => JSON.parse((await skills(...args, "--json")).stdout),
    open: () => closedAfter(createLibSQLSkillStorage({ url: `file:${join(cwd, ".skillwright/data.db")}` })),
  };
}

const failed = (stderr: RegExp, status = 1) => ({
  status,
  stdout: "",
  stderr: expect.stringMatching(stderr),
});

describe("looking", () => {
  test("lists, finds and shows reviewed skills without making a database", async () => {
    const { cwd, skills, json } = project(filesOf("skills/broken", "return ("));
    expect(await skills("list")).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^NAME .*\ncost +1 +reviewed +untrusted +0 +The cost of an article\n$/),
      stderr: expect.stringContaining("skills/broken/code.ts:1: SyntaxError"),
    });
    expect(namesOf(await json("search", "article", "costs"))).toEqual(["cost"]);
    expect((await skills("show", "cost")).stdout).toContain(COST);
    expect((await skills("show", "cost")).stdout).toMatch(/^Runs +0$/m);
    expect(await skills("show", "cots")).toMatchObject(failed(/Did you mean cost\?/));
    expect(existsSync(join(cwd, ".skillwright"))).toBe(false);
  });

  test("shows each tenant its own skills, and their text as text", async () => {
    const { skills, json, open } = project();
    await open()
      .as({ tenant: "acme", subject: "ann" })
      .save(draft("theirs", { description: "a\n\x1b[2Jb" }));
    expect(namesOf(await json("list"))).toEqual(["cost"]);
    expect(namesOf(await json("--tenant", "acme", "list"))).toEqual(["cost", "theirs"]);
    expect((await skills("list", "--tenant", "acme")).stdout).toContain("a \\u001b[2Jb");
  });
});

describe("running", () => {
  test("gives tools the --request-context, as eval does", async () => {
    const tools = `export default [{ name: "price", description: "", execute: (_, { requestContext }) => requestContext }]`;
    const { cwd, skills } = project({ "tools.mjs": tools, "user.json": { id: 2 } });
    const flag = "--request-context";
    expect((await skills("run", "cost", '{"sku":"a"}', flag, '{"id":1}')).stdout).toBe('{"id":1}\n');
    expect((await callCli(["eval", "external_price()", flag, "@user.json"], { cwd })).stdout).toBe(
      '{"id":2}\n',
    );
    expect(await skills("run", "cost", flag, "ann")).toMatchObject(
      failed(/--request-context is not JSON/, 2),
    );
  });

  test("prints the result alone, and counts the run for the tenant", async () => {
    const { skills, json } = project();
    expect(await skills("run", "cost", '{"sku": "abc"}', "--tenant", "acme")).toEqual({
      status: 0,
      stdout: "3\n",
      stderr: "asking\n",
    });
    expect((await json("show", "cost", "--tenant", "acme")).stats).toEqual({ executions: 1, successRate: 1 });
  });

  test("passes the gate: input is checked, and nothing that needs approval runs unasked", async () => {
    const { skills } = project(filesOf("skills/buy", "return external_pay({});"));
    expect(await skills("run", "cost", "--input", '{"sku": 1}')).toMatchObject(failed(/sku/));
    expect(await skills("run", "cost", "{sku}")).toMatchObject(failed(/not JSON/, 2));
    const bought = await skills("run", "buy");
    expect(bought).toMatchObject(failed(/approval/));
    expect(bought.stderr).not.toContain("PAID");
  });
});

test("promotes, rolls back and removes a learned skill, and never a reviewed one", async () => {
  const { skills, json, open } = project();
  const storage = open();
  await storage.save(draft("a"));
  await storage.propose(draft("a", { code: "return 2;" }), { verified: true, examples: [], canonical: "2" });
  expect((await skills("history", "a")).stdout).toMatch(/\n2 +candidate +verified.*\n1 +active +unverified/);
  expect((await json("show", "a", "2")).code).toBe("return 2;");
  expect((await skills("promote", "a")).stdout).toBe("Version 2 of a now serves.\n");
  expect((await json("rollback", "a", "1")).version).toBe(1);
  expect((await skills("remove", "a")).status).toBe(0);
  expect(await storage.get("a")).toBeNull();
  expect(await skills("remove", "a")).toMatchObject(failed(/rollback a/));
  expect(await skills("remove", "cost")).toMatchObject(failed(/only in its folder/));
});

test("shows what waits for an admin, and a member's private skill with its status", async () => {
  const { skills, json, open } = project();
  const storage = open();
  const findings = {
    checks: [{ check: "replay" }],
    doubts: [{ check: "values", advice: "Move the id into input." }],
  };
  const doubtful = { verified: false, examples: [], canonical: "", servesAuthor: true, findings };
  const bobs = storage.as({ tenant: "local", subject: "bob" });
  await storage.propose(draft("mine"), doubtful);
  await bobs.propose(draft("theirs"), doubtful);
  await bobs.addFeedback(await storage.save(draft("a")), "e", { correct: false, note: "Too\nlow" });

  expect(await skills("list")).toMatchObject({
    stdout: expect.stringMatching(/^mine +1 +unverified, private /m),
    stderr: expect.stringContaining("Waiting for an admin: 3 skills."),
  });
  const { stdout } = await skills("waiting");
  expect(stdout).toMatch(/^a: version 1 serves the tenant\nWrong +bob: Too low$/m);
  expect(stdout).toMatch(
    /^theirs: no version .*\nv1 +Saved by bob, whom it serves.\n +Move the id into input.$/m,
  );
  expect((await skills("show", "theirs")).stdout).toMatch(
    /^Checked +Its code repeats.*\n +No check shows.*\nDoubts +Move the id.*\nServes +Only its author, bob.\nNeeds +A new version/m,
  );
  expect(await skills("run", "theirs")).toMatchObject(failed(/private to its author/));

  await skills("dismiss", "a");
  await skills("promote", "theirs");
  expect(namesOf(await json("waiting"))).toEqual(["mine"]);
});

test("shows that a skill is stale, and still shows it when the tools cannot be loaded", async () => {
  const gone = await project({ "tools.mjs": "export default [];" }).skills("show", "cost");
  expect(gone.stdout).toMatch(/^Needs +A change in the skills folder, because it is stale: external_price/m);
  expect(await project({ "tools.mjs": "throw 1;" }).skills("show", "cost")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(COST),
    stderr: expect.stringContaining("Its tools were not checked"),
  });
});

describe("export and import", () => {
  test("fails for a name in a tenant that has no skills", async () => {
    const { skills } = project({ "skillwright.toml": "" });
    expect(await skills("export", "fines", "--tenant", "acme")).toMatchObject(
      failed(/"fines": the tenant acme has none/),
    );
  });

  test("a learned skill joins the reviewed ones with the skills that it calls, and passes the check", async () => {
    const { cwd, skills, json, open } = project();
    const storage = open();
    await storage.save(draft("outer", { code: "return skill_inner({});", dependsOn: ["inner"] }));
    await Promise.all(["inner", "private"].map((name) => storage.save(draft(name))));
    const reviewed = treeOf(join(cwd, "skills/cost"));
    expect(await skills("export", "outr")).toMatchObject(failed(/Did you mean outer/));
    const { stdout, stderr } = await skills("export", "outer");
    expect(stdout).toBe("Wrote skills/inner\nWrote skills/outer\n");
    expect(stderr).toMatch(/^Every tenant .* at the next start, committed or not.\nNext: .*skills check/);
    expect((await skills("list", "--tenant", "other")).stdout).toContain("outer");
    expect(treeOf(join(cwd, "skills/cost"))).toEqual(reviewed);
    expect(await json("check")).toMatchObject({ checked: 3, problems: [] });
  });

  test("what is exported imports elsewhere as the same skill, and replaces no edit unless forced", async () => {
    const [from, to] = [project(), project()];
    const saved = await from.open().save(draft("a"));
    const out = join(from.cwd, "out");
    await from.skills("export", out);
    expect(await to.json("import", out)).toMatchObject({
      skills: [
        { name: "a", outcome: "imported" },
        { name: "cost", outcome: "unchanged" },
      ],
    });
    expect((await to.open().get("a"))?.hash).toBe(saved.hash);

    put(out, { "a/code.ts": "return 'edited';" });
    expect(await from.skills("export", "--out", out)).toMatchObject(failed(/replace out\/a. Add --force/));
    await from.skills("export", "--out", out, "--force");
    expect(treeOf(out)["a/code.ts"]).toBe(saved.code);
  });

  test("import starts from a file's counts once, and fails for what it leaves out", async () => {
    const counted = { trustLevel: "provisional", stats: { executions: 10, successRate: 1 } };
    const { skills, open } = project({
      ...filesOf("old/a", "return 1;", counted),
      ...filesOf("old/cost"),
      "old/b/meta.json": "{",
    });
    expect(await skills("import", "old")).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/Imported a as version 1.\ncost was not imported/),
      stderr: expect.stringContaining("old/b/meta.json:1:"),
    });
    const storage = open();
    await storage.updateStats("a", true);
    expect(await skills("import", "old/a")).toMatchObject({ status: 0, stdout: "a is there already.\n" });
    expect(await storage.get("a")).toMatchObject({ trustLevel: "provisional", stats: { executions: 11 } });
  });

  test("writes SKILL.md within the Agent Skills specification, whatever the skill's text", async () => {
    const { cwd, skills, open } = project();
    const description = `Says: "hi"\n---\nallowed-tools: Bash ${"#".repeat(2000)}`;
    await open().save(draft("say__hi_", { description }));
    expect((await skills("export", "--format", "agent-skills", "--out", "agents")).status).toBe(0);
    const [, front, body] = readFileSync(join(cwd, "agents/say-hi/SKILL.md"), "utf8").split("---");
    const fields = parseYaml(front);
    expect(Object.keys(fields)).toEqual(["name", "description", "compatibility"]);
    expect(fields).toMatchObject({ name: "say-hi", description: expect.stringMatching(/^Says: "hi" --- /) });
    expect(fields.description.length).toBeLessThanOrEqual(1024);
    expect(body).toContain("skillwright skills run say__hi_ --input");
  });
});

describe("check", () => {
  test("fails on each broken or stale skill by file and line, with no database", async () => {
    const { cwd, skills } = project({
      "skillwright.toml": 'tools = ["tools.mjs"]\nskills_dir = "skills"\ndatabase = "file:no/such.db"',
      ...filesOf("skills/merged", "return 1;\n<<<<<<< HEAD"),
      ...filesOf("skills/gone", "\n\nreturn external_stock({});"),
      ...filesOf("skills/caller", "\nreturn skill_gone({});"),
      ...filesOf("skills/typo", "return 1;", { outputSchema: { type: "strng" } }),
    });
    const { status, stdout } = await skills("check");
    expect([status, ...stdout.trim().split("\n")]).toEqual([
      1,
      expect.stringMatching(/^skills\/merged\/code.ts:2: A merge conflict/),
      "skills/caller/code.ts:2: caller is stale: it calls gone, and external_stock does not exist.",
      "skills/gone/code.ts:3: gone is stale: external_stock does not exist.",
      expect.stringMatching(/^skills\/typo\/meta.json:1: outputSchema is not a valid/),
      "5 skills checked, 4 problems.",
    ]);
    expect(existsSync(join(cwd, "no"))).toBe(false);
  });

  test("once the tools' schemas are recorded, a renamed field fails it and stops the skill", async () => {
    const { cwd, skills, json } = project({}, runCli);
    expect(await skills("check")).toMatchObject({ status: 0, stderr: expect.stringMatching(/--update/) });
    expect(await json("check", "--update")).toEqual({
      checked: 1,
      problems: [],
      warnings: [],
      updated: ["cost"],
    });
    put(cwd, { "tools.mjs": toolsWith("code") });
    expect(await skills("check")).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/code.ts:2: cost is stale: .*input.code is now required/),
    });
    expect(await skills("run", "cost", '{"sku": "a"}')).toMatchObject(failed(/stale, and did not run/));
  });

  test("does not pass a folder that is not there", async () => {
    expect((await project().skills("check", "skils")).status).toBe(1);
    expect(await callCli(["skills", "check"])).toMatchObject(failed(/skills_dir/, 2));
  });
});
