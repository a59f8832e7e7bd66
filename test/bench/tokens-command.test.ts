import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, it } from "vitest";
import { startModelServer } from "../support/model-server.ts";
import { closedAfter, tempDir } from "../support/temp.ts";

const MAIN = resolve("bench/tokens/main.js");

/** Runs in a folder of its own, which has these files, and with none of this process's keys. */
async function bench(line, { files = {}, env = {} } = {}) {
  const cwd = tempDir();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  const options = { cwd, env: { PATH: process.env.PATH, ...env } };
  return new Promise((done) =>
    execFile(process.execPath, [MAIN, ...line.split(" ")], options, (error, stdout, stderr) =>
      done({ status: error?.code ?? 0, stdout, stderr, cwd }),
    ),
  );
}

const project = (tasks) => ({
  "skillwright.toml": 'tools = ["./tools.mjs"]',
  "tools.mjs": `export default [{
    name: "square",
    description: "Square a number",
    inputSchema: { type: "object", properties: { n: { type: "number" } } },
    execute: ({ n }) => n * n,
  }];`,
  "tasks.json": JSON.stringify({ tasks }),
});
const OWN = "--config skillwright.toml --tasks tasks.json --json";

describe("bench:tokens", () => {
  it("prints only JSON with --json, and says there and in the chart that the model is scripted", async () => {
    const { status, stdout, cwd } = await bench("--json --arms direct,skills --limit 3");
    const perfect = { tasks: 3, correct: 3, totalTokens: expect.any(Number), model: "scripted" };
    const figures = { ...perfect, fallible: expect.objectContaining({ ...perfect, seed: 1 }) };
    expect(JSON.parse(stdout)).toEqual({
      workloads: {
        "fan-out": { direct: expect.objectContaining(figures), skills: expect.objectContaining(figures) },
      },
    });
    expect(readFileSync(join(cwd, ".skillwright/tokens.svg"), "utf8")).toMatch(
      /scripted.*fallible: cost with caching.*class="skills"><polyline/s,
    );
    expect(status).toBe(0);
  });

  it("prints tables that lead with the fallible models' cost, and writes them into a page", async () => {
    const files = { "page.md": "Before\n<!-- bench:tokens -->\nOld\n<!-- /bench:tokens -->\nAfter\n" };
    const { stdout, cwd } = await bench("--arms direct,skills --limit 1 --page page.md", { files });
    expect(stdout).toMatch(/^The model is scripted/);
    expect(stdout).toContain("| Correct | 1 of 1 | 1 of 1 |");
    expect(stdout).toMatch(
      /\| fallible \| perfect \|\n.*\n.*cost with caching against `direct` \| [\d.]+ times/,
    );
    expect(readFileSync(join(cwd, "page.md"), "utf8")).toBe(
      `Before\n<!-- bench:tokens -->\n\n${stdout}\n<!-- /bench:tokens -->\nAfter\n`,
    );
  });

  it("runs a user's own config and tasks, and fails on a wrong answer", async () => {
    const script = "return (await external_square({ n: input.n })) + 1;";
    const files = project([
      { prompt: "Square 3 and add one", family: "square_plus_one", script, input: { n: 3 }, expect: [10] },
      { prompt: "One more than 5 squared?", family: "square_plus_one", input: { n: 5 }, expect: [26] },
      { prompt: "And for 6?", family: "square_plus_one", input: { n: 6 }, expect: [36] },
    ]);
    const { status, stdout, stderr } = await bench(`${OWN} --arms direct,codeMode,skills --modes perfect`, {
      files,
    });
    const { direct, codeMode, skills } = JSON.parse(stdout).workloads.own;
    expect([direct.correct, codeMode.correct, skills.correct, skills.reuseRate]).toEqual([2, 2, 2, 0.6667]);
    expect(stderr).toContain('Wrong: own, skills, task 3: "37"');
    expect(status).toBe(1);
  });

  it.each([
    ["--arms skils", /arms.*"skills"/],
    ["--workloads tau2-retail", /Set CORPUS_DIR/],
    [`${OWN} --page tasks.json`, /tasks.json needs the lines/],
    [OWN, /Task 1 of tasks.json has no script/],
  ])("refuses %s", async (line, message) => {
    const { status, stdout, stderr } = await bench(line, {
      files: project([{ prompt: "Hi", expect: ["Hi"] }]),
    });
    expect(stderr).toMatch(message);
    expect([status, stdout]).toEqual([2, ""]);
  });
});

describe("bench:tokens --live", () => {
  const files = project(Array(20).fill({ prompt: "Square 3", expect: [9] }));
  async function live(line, ...answers) {
    const server = closedAfter(await startModelServer(...answers));
    const { url } = server;
    const env = {
      ANTHROPIC_BASE_URL: url,
      ANTHROPIC_API_KEY: "key",
      OPENAI_BASE_URL: url,
      OPENAI_API_KEY: "key",
    };
    return { ...(await bench(`${OWN} ${line}`, { files, env })), requests: server.requests };
  }

  it.each(["anthropic", "openai", "openai-chat"])(
    "runs the tools and reports %s's own usage",
    async (provider) => {
      const { stdout, requests } = await live(
        `--live ${provider}:model --arms direct --limit 1 --price 10,100`,
        { calls: [{ name: "square", input: { n: 3 } }], usage: { input: 1000, output: 30 } },
        { text: "It is 9.", usage: { input: 2000, output: 70 } },
      );
      expect(JSON.stringify(requests[1].body)).toMatch(/"(content|output)":"9"/);
      expect(JSON.parse(stdout).workloads.own.direct).toMatchObject({
        ...{ model: `${provider}:model`, correct: 1, reportedCalls: 2 },
        ...{ inputTokens: 3000, outputTokens: 100, totalTokens: 3100, cost: 0.04 },
      });
    },
  );

  it("stays under its cap when every reply is as long as it may be, and keeps only whole rounds", async () => {
    const longest = ({ body }) => ({ text: "9", usage: { input: 500, output: body.max_tokens } });
    const { stdout, stderr, requests } = await live(
      "--live anthropic:m --arms direct,skills --cap 1.3",
      longest,
    );
    const spent = requests.reduce((sum, { body }) => sum + (500 * 3 + body.max_tokens * 15) / 1e6, 0);
    expect(requests).toHaveLength(5);
    expect(spent).toBeLessThanOrEqual(1.3);
    expect(stderr).toContain("Stopped");
    expect(Object.values(JSON.parse(stdout).workloads.own).map(({ tasks }) => tasks)).toEqual([2, 2]);
  });

  it("charges a reply that reports no usage at its worst", async () => {
    const events = [{ choices: [{ index: 0, delta: { content: "9" }, finish_reason: "stop" }] }];
    const { stdout, requests } = await live("--live openai-chat:m --arms direct --cap 0.6", { events });
    expect(requests).toHaveLength(2);
    expect(JSON.parse(stdout).workloads.own.direct).toMatchObject({ correct: 2, reportedCalls: 0 });
  });

  it("sends nothing when even one call could pass the cap", async () => {
    const { stdout, requests } = await live("--live anthropic:m --arms direct --cap 0.01", { text: "9" });
    expect(requests).toEqual([]);
    expect(JSON.parse(stdout).workloads.own.direct.tasks).toBe(0);
  });

  it("stops at once when the key is refused", async () => {
    const refusal = { status: 401, body: { error: { message: "Wrong key" } } };
    const { status, stderr, requests } = await live("--live anthropic:m --arms direct", refusal);
    expect([status, requests.length]).toEqual([1, 1]);
    expect(stderr).toContain("Wrong key");
  });
});
