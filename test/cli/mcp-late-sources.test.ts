import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { StdioServerTransport } from "@modelcontextprotocol/server/stdio";
import { loadReviewedSkills } from "skillwright/storage";
import { describe, expect, it, vi } from "vitest";
import { serveMcpStdio } from "../../src/mcp/stdio.ts";
import { createMcpSource } from "../../src/sources/mcp/index.ts";
import { setUp } from "../agent/fixtures.ts";
import { projectDir, runCli } from "../support/cli.ts";
import { cliTransport, connect, REVISIONS } from "../support/mcp-client.ts";
import { closedAfter } from "../support/temp.ts";
import { skillFiles } from "./fixtures.ts";

/** A real MCP server that says nothing until the file `go` exists, and ignores the end of its input until then. */
const SLOW_SERVER = `
  import { existsSync, writeFileSync } from "node:fs";
  writeFileSync("pid", String(process.pid));
  while (!existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 20));
  await import(${JSON.stringify(new URL("../sources/fixtures/stdio-server.js", import.meta.url).href)});`;

/** The timeout is longer than a test's, so whatever waits for the silent server fails. */
function project(more = "", seconds = 3600) {
  const cwd = projectDir({
    "slow.mjs": SLOW_SERVER,
    "skillwright.toml": `skills_dir = "skills"
      [mcp_servers.slow]
      command = ${JSON.stringify(process.execPath)}
      args = ["slow.mjs"]
      connect_timeout = ${seconds}
      ${more}`,
    ...skillFiles("inner", "return (await external_slow_large({ size: input.n })).text;"),
    ...skillFiles("outer", "return skill_inner(input);"),
  });
  return { cwd, release: () => writeFileSync(join(cwd, "go"), "") };
}

/** The same server in this process, where a test costs a fraction of one that starts the command. */
async function serveHere(cwd) {
  const options = {
    name: "slow",
    command: process.execPath,
    args: ["slow.mjs"],
    cwd,
    optional: true,
    debug: false,
  };
  const source = closedAfter(await createMcpSource({ ...options, connectTimeout: 3_600_000 }).start(0));
  const { agent, storage } = setUp([], { tools: () => source.tools, sources: [source] });
  loadReviewedSkills(storage, join(cwd, "skills"));
  const [input, output] = [new PassThrough(), new PassThrough()];
  void serveMcpStdio(agent, { input, output, signal: new AbortController().signal });
  return new StdioServerTransport(output, input);
}

function isAlive(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

describe("skillwright mcp with a silent source", () => {
  it.each(REVISIONS)(
    "serves at once in revision %s, and the source joins when it answers",
    async (revision) => {
      const { cwd, release } = project();
      const { client, run, call } = await connect(await serveHere(cwd), { revision });
      const changed = vi.fn();
      client.setNotificationHandler("notifications/tools/list_changed", changed);
      if (revision !== REVISIONS[0]) await client.listen({ toolsListChanged: true });
      expect(client.getInstructions()).toContain("Not listed yet (see list_apis): slow");

      const waiting = [
        run("return external_slow_large({ size: 1 })"),
        call("run_skill", { name: "outer", input: { n: 2 } }),
      ];
      expect((await run("return 1")).data.result).toBe(1);
      const { text } = await call("get_skill", { name: "outer" });
      expect(text).toContain("the source slow is still starting");
      expect(text).not.toContain("stale");

      release();
      const [script, skill] = await Promise.all(waiting);
      expect([script.data.result, skill.text]).toEqual([{ text: "x" }, "xx"]);
      await vi.waitUntil(() => changed.mock.calls.length > 0, 20_000);
      expect((await client.listTools()).tools[0].description).toContain("external_slow_large");
      expect((await call("list_apis")).text).not.toMatch(/starting|down/i);
    },
  );

  it("has a search for skills wait a little for it, and never calls its skills stale", async () => {
    const { cwd, release } = project();
    const { call } = await connect(await serveHere(cwd));
    const search = async () => (await call("search_skills", { query: "outer" })).text;
    expect(await search()).toMatch(/outer is unavailable.*Still starting.*: slow/s);

    release();
    const answers = [];
    do answers.push(await search());
    while (answers.at(-1).includes("Still starting"));
    expect(answers.join()).not.toContain("stale");
    expect(answers.at(-1)).toContain("skill_outer(");
  });

  it("says why a search finds nothing, and stops without waiting or leaving the child behind", async () => {
    const { cwd } = project();
    const { client, call } = await connect(cliTransport(cwd));
    expect((await call("search_docs", { query: "large" })).text).toMatch(/Still starting.*: slow/);
    await client.close();

    const file = join(cwd, "pid");
    const pid = await vi.waitUntil(() => existsSync(file) && Number(readFileSync(file, "utf8")), 20_000);
    await vi.waitUntil(() => !isAlive(pid), 20_000);
    expect(await runCli(["mcp"], { cwd })).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("The source slow is still starting"),
    });
  });

  it("tells a script that waited when the source turns out to be down", async () => {
    const { run } = await connect(cliTransport(project("", 2).cwd));
    expect((await run("return external_slow_large({})")).text).toContain("the source slow is down");
  });

  it("does not serve without it if it is required", async () => {
    expect(await runCli(["mcp"], { cwd: project("required = true", 2.5).cwd })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("did not answer within 2500 ms"),
    });
  });

  it("reports a mistake in another source without waiting for it", async () => {
    expect(
      await runCli(["mcp"], { cwd: project('required = true\n[apis.pets]\nspec = "gone.yaml"').cwd }),
    ).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/apis.pets: .*gone.yaml does not exist/),
    });
  });
});
