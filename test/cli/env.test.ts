import { expect, it } from "vitest";
import { projectDir } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";

const PROJECT = {
  "app/skillwright.toml": 'tools = ["./${MODULE:-tools}.mjs"]',
  "app/tools.mjs": `export default [
    { name: "shop", description: "", readOnly: true, execute: () => [process.env.SHOP, process.env.TOWN] },
  ]`,
};

const evaluate = (files, env?) =>
  callCli(["eval", "--config", "app/skillwright.toml", "external_shop()"], {
    cwd: projectDir({ ...PROJECT, ...files }),
    env,
  });

it("reads the .env beside the config, but not over the environment", async () => {
  const files = { "app/.env": "\uFEFFSHOP=Corner\r\nexport TOWN='Oslo'\r\n", ".env": "SHOP=Other" };
  expect(JSON.parse((await evaluate(files, { TOWN: "Bergen" })).stdout)).toEqual(["Corner", "Bergen"]);
});

it("fills the config's variables from it", async () => {
  expect((await evaluate({ "app/.env": "MODULE=other" })).stderr).toContain("other.mjs does not exist");
});

it("passes over a folder named .env, and a line that sets nothing", async () => {
  expect(await evaluate({ "app/.env/pyvenv.cfg": "" })).toMatchObject({
    status: 0,
    stderr: expect.not.stringContaining(".env"),
  });
  const { status, stderr } = await evaluate({ "app/.env": "A=1\nsk-secret" });
  expect([status, stderr]).toEqual([0, expect.stringContaining(".env: line 2")]);
  expect(stderr).not.toContain("sk-secret");
});

it("lets init choose the provider whose key is in it", async () => {
  const cwd = projectDir({ "app/.env": "OPENAI_API_KEY=key" });
  const env = { OPENAI_API_KEY: undefined, ANTHROPIC_API_KEY: undefined };
  expect((await callCli(["init", "app"], { cwd, env })).stdout).toContain("needs OPENAI_API_KEY");
});
