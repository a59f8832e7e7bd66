import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { loadConfig } from "../../src/cli/config/index.ts";
import { projectDir, runCli } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";

it.each([
  [["app"], "app"],
  [["--config", "skillwright.json"], "."],
])("init %j writes a project in which the command that it suggests works", async (args, folder) => {
  const cwd = projectDir();
  const { status, stdout } = await runCli(["init", ...args], { cwd });
  const [, code] = /skillwright eval '(.*)'/.exec(stdout);
  const ran = await runCli(["eval", code], { cwd: join(cwd, folder) });
  expect([status, ran.stdout]).toEqual([0, '{"words":2}\n']);
  expect(ran.stderr).not.toContain("warning");
});

it("init's commented examples are valid settings", async () => {
  const first = projectDir();
  await callCli(["init"], { cwd: first });
  const toml = readFileSync(join(first, "skillwright.toml"), "utf8").replace(/^# (?=\[|\w+ = )/gm, "");
  vi.stubEnv("ACME_TOKEN", "a").stubEnv("PETSTORE_TOKEN", "b");
  onTestFinished(() => void vi.unstubAllEnvs());
  const config = await loadConfig({ config: join(projectDir({ "all.toml": toml }), "all.toml") });
  expect(config).toMatchObject({
    mcpServers: { memory: {} },
    apis: { petstore: {} },
    io: {},
    auth: { tokens: {} },
  });
});

it.each(["skillwright.toml", "toolscript.toml"])("init leaves a folder with a %s alone", async (name) => {
  const cwd = projectDir({ [name]: "# mine" });
  expect(await callCli(["init"], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(name),
  });
  expect(readdirSync(cwd)).toEqual([name]);
  expect(readFileSync(join(cwd, name), "utf8")).toBe("# mine");
});

it("init neither replaces nor runs a module that has the example's name", async () => {
  const cwd = projectDir({ "tools.mjs": "throw 1" });
  const { created } = JSON.parse((await callCli(["init", "--json"], { cwd })).stdout);
  expect(created).toContain("skillwright.toml");
  expect(readFileSync(join(cwd, "tools.mjs"), "utf8")).toBe("throw 1");
  expect((await callCli(["eval", "1"], { cwd })).status).toBe(0);
});
