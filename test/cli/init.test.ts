import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { MODELS } from "../../src/domain/models.ts";
import { loadConfig } from "../../src/project/config/index.ts";
import { openModels } from "../../src/project/models.ts";
import { projectDir, runCli } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { serveModel } from "../support/provider-run.ts";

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

it.each(Object.keys(MODELS))(
  "init names models that %s takes, and a selector that does not reason",
  async (vendor) => {
    const server = await serveModel("anthropic", { text: "Fine." });
    vi.stubEnv("ANTHROPIC_API_KEY", "").stubEnv(`${vendor.toUpperCase()}_API_KEY`, "test-key");
    vi.stubEnv("ANTHROPIC_BASE_URL", server.url).stubEnv("OPENAI_BASE_URL", server.url);
    onTestFinished(() => void vi.unstubAllEnvs());
    const cwd = projectDir();
    await callCli(["init"], { cwd });
    const written = readFileSync(join(cwd, "skillwright.toml"), "utf8");
    async function sentBy(role, toml) {
      const config = await loadConfig({ config: join(projectDir({ "a.toml": toml }), "a.toml") });
      return (await server.run({ adapter: (await openModels(config))[role] })).sent;
    }

    const { main, selector, selectorOptions } = MODELS[vendor];
    const [option] = Object.keys(selectorOptions);
    expect(await sentBy("selector", written)).toMatchObject({ model: selector, ...selectorOptions });
    const [ofMain, withOwn] = [
      await sentBy("adapter", written),
      await sentBy("selector", `selector_options = { service_tier = "auto" }\n${written}`),
    ];
    expect([ofMain.model, ofMain[option]]).toEqual([main, undefined]);
    expect([withOwn.service_tier, withOwn[option]]).toEqual(["auto", undefined]);
  },
);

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

it("init keeps .env out of git, and leaves a .gitignore that is there alone", async () => {
  const [fresh, own] = [projectDir({ ".env": "" }), projectDir({ ".gitignore": "dist\n" })];
  for (const cwd of [fresh, own]) await callCli(["init"], { cwd });
  const git = (...args) => execFileSync("git", args, { cwd: fresh, encoding: "utf8" });
  git("init", "--quiet");
  expect(git("check-ignore", ".env", "skillwright.toml")).toBe(".env\n");
  expect(readFileSync(join(own, ".gitignore"), "utf8")).toBe("dist\n");
});
