import { describe, expect, it } from "vitest";
import { projectDir, runCli, startCli } from "../support/cli.ts";
import { accept, cliTransport, connect, REVISIONS } from "../support/mcp-client.ts";

const PROJECT = {
  "skillwright.toml": 'model = "anthropic:claude-sonnet-5-5"\ntools = ["./tools.mjs"]',
  "tools.mjs": `
    console.log("loading");
    process.stdout.write("still loading");
    setInterval(() => {}, 1000);
    export default [
      { name: "pay", description: "Pays", needsApproval: true, execute: (input) => (console.log("paying"), input) },
      { name: "hang", description: "Hangs", execute: (_, { signal }) => new Promise(() => {
        console.log("hanging");
        signal.onabort = () => console.log("told to stop");
      }) },
    ];`,
};

const line = (message) => `${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`;
const INITIALIZE = line({
  id: 1,
  method: "initialize",
  params: { protocolVersion: REVISIONS[0], capabilities: {}, clientInfo: { name: "test", version: "1" } },
});

describe("skillwright mcp", () => {
  it.each(REVISIONS)("serves the official client in revision %s, with no model's key", async (revision) => {
    const { run, asked } = await connect(cliTransport(projectDir(PROJECT)), { revision, answer: accept });
    expect((await run("return external_pay({ amount: 5 })")).data.result).toEqual({ amount: 5 });
    expect(asked).toHaveLength(1);
  });

  it("writes only protocol to standard output, outlives a broken line, and ends with its input", async () => {
    const { child, ended, waitFor } = startCli(["mcp"], { cwd: projectDir(PROJECT) });
    const params = { name: "execute_typescript", arguments: { typescriptCode: "await external_hang({})" } };
    child.stdin.write(`${INITIALIZE}not json\n${line({ id: 2, method: "tools/call", params })}`);
    await waitFor(/hanging/);
    child.stdin.end();

    const { status, stdout, stderr } = await ended;
    expect(status).toBe(0);
    expect(
      stdout
        .trimEnd()
        .split("\n")
        .map((text) => JSON.parse(text).id),
    ).toEqual([1]);
    expect(stderr).toMatch(/loading.*still loading.*told to stop/s);
  });

  it("answers a handshake that is piped in, with no config at all", async () => {
    const { status, stdout } = await runCli(["mcp"], { input: INITIALIZE });
    expect([status, JSON.parse(stdout).result.serverInfo.name]).toEqual([0, "skillwright"]);
  });

  it("ends on SIGTERM", async () => {
    const { child, ended, waitFor } = startCli(["mcp"]);
    child.stdin.write(INITIALIZE);
    await waitFor(/serverInfo/);
    // After `child.kill`, Deno reports the signal whatever the status was.
    process.kill(child.pid, "SIGTERM");
    expect((await ended).status).toBe(0);
  });

  it("reports a source that is down, serves the rest, and reads the catalogue's budget", async () => {
    const toml = `${PROJECT["skillwright.toml"]}\n[limits]\nmax_stub_tokens = 0\n[mcp_servers.crm]\ncommand = "./missing"`;
    const { client, call, run } = await connect(
      cliTransport(projectDir({ ...PROJECT, "skillwright.toml": toml })),
    );

    expect((await call("list_apis")).data).toMatchObject([
      { name: "local" },
      { name: "crm", down: expect.any(String) },
    ]);
    expect((await run("return external_crm_find({})")).text).toContain("the source crm is down");
    expect(client.getInstructions()).toContain("external_* (2): hang pay");
  });
});
