import { readdirSync } from "node:fs";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, it } from "vitest";
import { projectDir, runCli, startCli, startCliOnTerminal } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { closedAfter } from "../support/temp.ts";
import { payments, skillFiles, WITH_SKILL, WITH_TOOLS } from "./fixtures.ts";

describe("eval and run", () => {
  it("work with no config, and leave nothing behind", async () => {
    const cwd = projectDir();
    const ended = await runCli(["eval", "const n: number = 2; return { n }"], { cwd });
    expect(ended).toEqual({ status: 0, stdout: '{"n":2}\n', stderr: "" });
    expect(readdirSync(cwd)).toEqual([]);
  });

  it("print only the result on standard output, whatever a tool module prints or leaves open", async () => {
    const noisy = `import { log } from "node:console";
      console.log("loading"); setInterval(() => {}, 1000);
      export default [{ name: "rows", description: "", execute() {
        log("imported"); process.stdout.write("raw\\n"); return Array(1000).fill("0123456");
      } }];`;
    const cwd = projectDir({ ...WITH_TOOLS, "tools.mjs": noisy });
    const code = 'console.log("x".repeat(3000)); return (await external_rows({})).length';
    const { status, stdout, stderr } = await runCli(["eval", code], { cwd });
    expect({ status, stdout }).toEqual({ status: 0, stdout: "1000\n" });
    expect(stderr).toContain(`loading\n${"x".repeat(3000)}\nimported\nraw\nexternal_rows({}) → 9.8 KB`);
    expect(stderr).toContain(`1 call, ${10_001 - 4 - 3000} bytes kept out`);
  });

  it("put the logs and the call log in one JSON object with --json", async () => {
    const args = ["eval", "--json", 'console.log("hi"); await external_double({n: 1});;'];
    const { stdout, stderr } = await callCli(args, { cwd: projectDir(WITH_TOOLS) });
    expect(stdout).toBe("2\n");
    expect(JSON.parse(stderr)).toMatchObject({
      success: true,
      logs: ["hi"],
      calls: [{ name: "external_double" }],
    });
  });

  it("print null for a script with no result", async () => {
    expect((await callCli(["eval", "const unused = 1"])).stdout).toBe("null\n");
  });

  it("take the script and its input from files, arguments or standard input", async () => {
    const utf16 = Buffer.from("\ufeffreturn input.n + 1;\r\n", "utf16le");
    const cwd = projectDir({ "next.ts": utf16, "input.json": { n: 2 } });
    const runs = await Promise.all([
      await callCli(["run", "next.ts", "--input", '{"n": 1}'], { cwd }),
      await callCli(["run", "next.ts", "--input", "@input.json"], { cwd }),
      runCli(["run", "next.ts", "--input", "-"], { cwd, input: '{"n": 3}' }),
      runCli(["run", "-", "--input", '{"n": 4}'], { cwd, input: utf16 }),
      runCli(["eval", "-"], { cwd, input: "6" }),
    ]);
    expect(runs.map(({ stdout }) => Number(stdout))).toEqual([2, 3, 4, 5, 6]);
  });

  it.each([
    [["eval", " "], "The script is empty."],
    [["eval", "1", "--input", "{n: 1}"], "--input is not JSON"],
    [["eval", "-", "--input", "-"], "not both"],
    [["eval", "return", "1"], "put a script in quotes"],
    [["run", "."], "It is a folder."],
    [["run", "pets=pets.yaml"], "skillwright mcp pets=pets.yaml"],
  ])("refuse %j as a wrong call", async (args, message) => {
    expect(await callCli(args)).toEqual({ status: 2, stdout: "", stderr: expect.stringContaining(message) });
  });

  it("fail with the file and line of a script's error", async () => {
    const cwd = projectDir({ "bad.ts": "const a = null;\n\nreturn a.b;" });
    const ended = await callCli(["run", "bad.ts"], { cwd });
    expect(ended).toEqual({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(/^TypeError at bad.ts:3: .*\n$/),
    });
  });

  it("spell out control characters that a script logs", async () => {
    const { stderr } = await callCli(["eval", 'console.log("\\x1b[2J\\u202e")']);
    expect(stderr).toBe("\\u001b[2J\\u202e\n");
  });

  it.each([
    [["--timeout", "0.3"], "while (true) {}", /TimeoutError.*300 ms/],
    [["--max-api-calls", "1"], "await external_rows(); await external_rows()", /CallLimitError/],
    [["--memory-limit", "16"], "new Uint8Array(40e6).length", /MemoryLimitError/],
  ])("obey %j", async (flags, code, error) => {
    const ended = await callCli(["eval", code, ...flags], { cwd: projectDir(WITH_TOOLS) });
    expect(ended).toMatchObject({ status: 1, stderr: expect.stringMatching(error) });
  });

  it("flush a large result whole through a pipe", async () => {
    const { stdout } = await runCli(["eval", '"é".repeat(5e6)']);
    expect(stdout === `"${"é".repeat(5e6)}"\n`).toBe(true);
  });

  it("end quietly when the reader leaves", async () => {
    const { child, ended } = startCli(["eval", '"z".repeat(5e6)']);
    child.stdout.once("data", () => child.stdout.destroy());
    expect(await ended).toMatchObject({ status: 0, stderr: "" });
  });

  it("cancel the running tool on SIGINT", async () => {
    const { child, ended, waitFor } = startCli(["eval", "external_hang()"], { cwd: projectDir(WITH_TOOLS) });
    await waitFor(/hanging/);
    child.kill("SIGINT");
    expect(await ended).toEqual({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(/tool aborted.*AbortError/s),
    });
  });
});

describe("skills in a script", () => {
  it("come from the folder without a database being made, and a broken one is only reported", async () => {
    const cwd = projectDir({ ...WITH_SKILL, ...skillFiles("broken", "1"), "skills/broken/meta.json": "{" });
    const { stdout, stderr } = await callCli(["eval", "skill_quadruple({n: 2})"], { cwd });
    expect(stdout).toBe("8\n");
    expect(stderr).toMatch(/^warning: skills.broken.meta.json:1: /);
    expect(readdirSync(cwd).sort()).toEqual(["skills", "skillwright.toml", "tools.mjs"]);
  });

  it("come from a database that exists, and are counted there by the config's strategy", async () => {
    const toml =
      'database = "file:a #1/data.db"\n[trust]\nprovisional = { executions = 1, success_rate = 1 }';
    const directory = projectDir({ "skillwright.toml": toml });
    const storage = closedAfter(createLibSQLSkillStorage({ url: `file:${directory}/a %231/data.db` }));
    await storage.save({ name: "next", description: "Adds one", code: "return input.n + 1" });
    const { stdout } = await callCli([
      "eval",
      "skill_next({n: 1})",
      "--config",
      `${directory}/skillwright.toml`,
    ]);
    expect(stdout).toBe("2\n");
    expect(await storage.get("next")).toMatchObject({ trustLevel: "provisional", stats: { executions: 1 } });
  });

  it("are not looked for with a model's tools when one is unknown", async () => {
    const { stderr } = await callCli(["eval", "skill_nope({})"]);
    expect(stderr).toContain("No such skill is available.");
    expect(stderr).not.toContain("search_skills");
  });

  it("obey the trust policy", async () => {
    const toml = `${WITH_SKILL["skillwright.toml"]}[trust]\nmin_level = "trusted"\nbelow = "refuse"`;
    const cwd = projectDir({ ...WITH_SKILL, "skillwright.toml": toml });
    const { stderr } = await callCli(["eval", "skill_quadruple({n: 2})"], { cwd });
    expect(stderr).toContain("SkillNotTrusted");
  });
});

describe("a call that needs approval", () => {
  it("is refused without a terminal, even if yes is piped in", async () => {
    const cwd = projectDir(WITH_TOOLS);
    const ended = await runCli(["eval", "external_pay({amount: 5})"], { cwd, input: "y\n" });
    expect(ended).toMatchObject({ status: 1, stderr: expect.stringContaining("ApprovalRequired") });
    expect(payments(cwd)).toEqual([]);
  });

  it("is put to a terminal with its arguments, each time, while the script's logs show once", async () => {
    const cwd = projectDir(WITH_TOOLS);
    const code = `console.log("began");
      return [await external_pay({amount: 5}), await external_pay({amount: 6}).catch((error) => error.message)]`;
    const { child, ended, waitFor } = startCliOnTerminal(["eval", code], { cwd });
    await waitFor(/"amount": 5.*Allow it\?/s);
    child.stdin.write("y\n");
    await waitFor(/"amount": 6.*Allow it\?/s);
    child.stdin.write("too much\n");
    const { stdout, stderr } = await ended;
    expect(JSON.parse(stdout)).toEqual(["paid", "The call to pay was denied: too much"]);
    expect(stderr.match(/began/g)).toHaveLength(1);
    expect(payments(cwd)).toEqual([5]);
  });

  it("ends the script if the user presses Ctrl-C instead, and says what had been done", async () => {
    const cwd = projectDir(WITH_TOOLS);
    const code = "await external_pay({amount: 5}); await external_pay({amount: 6})";
    const { child, ended, waitFor } = startCliOnTerminal(["eval", code], { cwd });
    await waitFor(/Allow it\?/);
    child.stdin.write("yes\n");
    await waitFor(/"amount": 6.*Allow it\?/s);
    child.stdin.write("\x03");
    expect(await ended).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/cancelled.*external_pay\(\{"amount":5/s),
    });
    expect(payments(cwd)).toEqual([5]);
  });
});
