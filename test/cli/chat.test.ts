import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, it, vi } from "vitest";
import { projectDir, runCli, startCliOnTerminal } from "../support/cli.ts";
import { payments, script, scriptedProvider, WITH_SKILL, WITH_TOOLS } from "./fixtures.ts";

const CHAT = ["chat", "--model", "openai-chat:test"];
const said = ({ body }) => body.messages.filter(({ role }) => role === "user").map(({ content }) => content);

describe("chat with piped input", () => {
  it("answers each line in one conversation, with only the model's words on standard output", async () => {
    const { env, requests } = await scriptedProvider(
      script("return external_double({n: 2})"),
      { text: "Four" },
      { text: "Bye" },
    );
    const { status, stdout, stderr } = await runCli(CHAT, {
      cwd: projectDir(WITH_TOOLS),
      env,
      input: "Double 2\r\n\nThanks",
    });
    expect({ status, stdout }).toEqual({ status: 0, stdout: "Four\nBye\n" });
    expect(stderr).toContain('  │ return external_double({n: 2})\n  external_double({"n":2})');
    expect(said(requests.at(-1))).toEqual(["Double 2", "Thanks"]);
  });

  it("goes on with a thread in another process, and prints events with --json", async () => {
    const { env, requests } = await scriptedProvider({ text: "Yes" });
    const cwd = projectDir();
    await runCli([...CHAT, "--thread", "t"], { cwd, env, input: "One" });
    const { stdout } = await runCli([...CHAT, "--thread", "t", "--json"], { cwd, env, input: "Two" });
    expect(said(requests[1])).toEqual(["One", "Two"]);
    expect(readFileSync(`${cwd}/.skillwright/.gitignore`, "utf8")).toBe("*\n");
    expect(
      stdout
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line))
        .at(-1),
    ).toMatchObject({ type: "RUN_FINISHED", threadId: "t" });
  });

  it.each([
    ["Pay\ny\n", [5], 0],
    ["Pay\nyesterday's news\n", [], 0],
    ["Pay\n", [], 1],
  ])("takes the next line of %j as the answer to an approval", async (input, paid, status) => {
    const { env } = await scriptedProvider(script("return external_pay({amount: 5})"), { text: "Done" });
    const cwd = projectDir(WITH_TOOLS);
    expect(await runCli(CHAT, { cwd, env, input })).toMatchObject({
      status,
      stderr: expect.stringContaining('"amount": 5'),
    });
    expect(payments(cwd)).toEqual(paid);
  });

  it("reports a provider's error once, and ends with status 1", async () => {
    const { env } = await scriptedProvider({ status: 400, body: { error: { message: "No such model" } } });
    const { status, stderr } = await runCli(CHAT, { env, input: "Hello" });
    expect(stderr).toMatch(/^error: .*No such model.*\n$/);
    expect(status).toBe(1);
  });

  it("approves the rest of one message's calls after all, and asks again for the next", async () => {
    const loop = script("for (const amount of [1, 2, 3]) await external_pay({ amount })");
    const { env } = await scriptedProvider(loop, { text: "Paid" }, loop, { text: "Not paid" });
    const cwd = projectDir(WITH_TOOLS);
    const { stderr } = await runCli(CHAT, { cwd, env, input: "Pay\nall\nPay again\nn\n" });
    expect(payments(cwd)).toEqual([1, 2, 3]);
    expect(stderr.match(/Allow it\?/g)).toHaveLength(2);
    expect(stderr.match(/pay is approved:/g)).toHaveLength(2);
  });

  it("answers /help and /skills itself, and reads the key from .env", async () => {
    const { env, requests } = await scriptedProvider({ text: "A folder" });
    const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
    const cwd = projectDir({ ...WITH_SKILL, ".env": variables.join("\n") });
    const { stdout, stderr } = await runCli(CHAT, { cwd, input: "/help\n/skills\n/tmp" });
    expect(stdout).toBe("A folder\n");
    expect(stderr).toMatch(/\/skills +Lists.*^quadruple \(untrusted\): /ms);
    expect(requests.map(said)).toEqual([["/tmp"]]);
  });

  it("says so when a run ends at max_iterations", async () => {
    const { env } = await scriptedProvider(script("1"));
    const cwd = projectDir({ "skillwright.toml": "max_iterations = 1" });
    expect((await runCli(CHAT, { cwd, env, input: "Go" })).stderr).toContain("raise max_iterations");
  });

  it.each([
    [[], "--model"],
    [["--model", "openai:test"], "OPENAI_API_KEY"],
  ])("names what %j lacks before it makes anything", async (flags, message) => {
    const cwd = projectDir();
    expect(await runCli(["chat", ...flags], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    });
    expect(readdirSync(cwd)).toEqual([]);
  });
});

describe("chat on a terminal", () => {
  it("streams, cancels the run on Ctrl-C, goes on, and leaves on the next", async () => {
    const { env, requests } = await scriptedProvider(
      { text: "Working", ...script("external_hang()") },
      { text: "Still here" },
    );
    const { child, ended, waitFor } = startCliOnTerminal(CHAT, { cwd: projectDir(WITH_TOOLS), env });
    child.stdin.write("Go\n");
    await waitFor(/Working/);
    await waitFor(/hanging/);
    child.stdin.write("\x03");
    await waitFor(/tool aborted.*Cancelled\..*> /s);
    child.stdin.write("First line\nSecond line\n");
    await waitFor(/Still here/);
    await waitFor(/Second line.*> /s);
    child.stdin.write("\x03");
    expect(await ended).toMatchObject({ status: 0, stderr: expect.stringContaining("chat --thread ") });
    expect(said(requests[1]).at(-1)).toContain("First line\nSecond line");
  });

  it("takes nothing that was typed ahead as an approval", async () => {
    let release;
    const { env } = await scriptedProvider(
      () =>
        new Promise((resolve) => {
          release = resolve;
        }),
      { text: "Not paid" },
    );
    const cwd = projectDir(WITH_TOOLS);
    const { child, waitFor } = startCliOnTerminal(CHAT, { cwd, env });
    child.stdin.write("Pay\n");
    await vi.waitUntil(() => release, 30_000);
    child.stdin.write("y\ny");
    await waitFor(/y\s+y/);
    release(script("return external_pay({amount: 5})"));
    await waitFor(/Allow it\?/);
    child.stdin.write("\n");
    await waitFor(/Not paid/);
    expect(payments(cwd)).toEqual([]);
  });
});
