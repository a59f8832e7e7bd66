import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { startApi } from "../support/api-server.ts";
import { projectDir } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { PETS } from "./fixtures.ts";

async function setUp() {
  const { url } = await startApi(({ headers }) => ({
    status: 503,
    body: `Not now, ${headers.authorization}`,
  }));
  const toml = `tools = ["own.mjs"]
    [apis.pets]
    spec = "pets.yaml"
    base_url = "${url}"
    trust_hints = true
    needs_approval = ["DELETE *"]
    exclude = ["nothing"]
    [apis.lost]
    spec = "lost.yaml"
    [mcp_servers.wiki]
    url = "${url}/mcp"
    auth = "wiki-token-123"
    required = true`;
  const own = `export default [{ name: "pay-out", description: "Pays\\u001b[2J\\nMore", needsApproval: () => true, execute() {} }]`;
  return projectDir({ "toolscript.toml": toml, "pets.yaml": PETS, "own.mjs": own });
}

it("lists tools and problems while sources are down, and makes no database", async () => {
  const cwd = await setUp();
  const { status, stdout, stderr } = await callCli(["tools"], { cwd });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  expect(stdout).toMatch(
    /^From modules: 1 tool\n {2}external_pay_out {2}may need approval {2}Pays\\u001b\[2J\n\n/,
  );
  expect(stdout).toMatch(/pets: up, 2 tools\n {2}problem: exclude has "nothing"/);
  expect(stdout).toMatch(/external_pets_deletePets +needs approval.*\n +external_pets_listPets +read-only/);
  expect(stdout).toMatch(/lost: down, 0 tools\n {2}error: .*lost\.yaml does not exist/);
  expect(stdout).toMatch(/wiki: down, 0 tools\n {2}error: .*HTTP 503/);
  expect(stdout).not.toContain("wiki-token-123");
  expect(existsSync(join(cwd, ".skillwright"))).toBe(false);
});

it("prints the same as JSON", async () => {
  const { stdout } = await callCli(["tools", "--json"], { cwd: await setUp() });
  expect(JSON.parse(stdout)).toMatchObject({
    sources: [
      { name: "pets", state: "up", problems: [expect.stringContaining("matches no tool")] },
      { name: "lost", state: "down" },
      { name: "wiki", state: "down", error: expect.stringContaining("HTTP 503") },
    ],
    tools: [
      { name: "pay-out", function: "external_pay_out", approval: "sometimes" },
      { name: "pets_deletePets", source: "pets", readOnly: false, approval: "always" },
      { name: "pets_listPets", source: "pets", readOnly: true, approval: "never" },
    ],
  });
});

it("says so when there are none", async () => {
  expect(await callCli(["tools"])).toEqual({
    status: 0,
    stdout: "",
    stderr: expect.stringContaining("no tools"),
  });
});
