import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { startApi } from "../support/api-server.ts";
import { CLI, projectDir, runCli, startCliOnTerminal } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { MEMORY_SERVER, PETS, skillFiles, TOOLS_MODULE, WITH_TOOLS } from "./fixtures.ts";

const [command, ...args] = MEMORY_SERVER;

it("moves data between an API, an MCP server and files, with the rules of each", async () => {
  const api = await startApi(() => ({ body: [{ name: "Rex" }] }));
  const toml = `[frozen_params]
    api_version = "v1"
    region = "eu"
    [apis.pets]
    spec = "pets.yaml"
    base_url = "${api.url}"
    auth_env = "PETS_TOKEN"
    needs_approval = ["DELETE *"]
    frozen_params = { api_version = "v2" }
    [mcp_servers.memory]
    command = "${command}"
    args = ${JSON.stringify(args)}
    env_file = ".env"
    exclude = ["delete_*"]
    [io]
    dir = "out"`;
  const directory = projectDir({ "toolscript.toml": toml, "pets.yaml": PETS });
  const memory = join(projectDir(), "memory.jsonl");
  writeFileSync(join(directory, ".env"), `MEMORY_FILE_PATH=${memory}\n`);
  const code = `const [{ name }] = await external_pets_listPets();
    await external_memory_create_entities({ entities: [{ name, entityType: "pet", observations: [] }] });
    await external_files_write({ path: "pet.txt", content: name });
    return [await external_pets_deletePets().catch((error) => error.name), typeof external_memory_delete_entities]`;
  const { stdout, stderr } = await runCli(["eval", code, "-c", join(directory, "toolscript.toml")], {
    env: { PETS_TOKEN: "pets-token" },
  });

  expect(JSON.parse(stdout)).toEqual(["ApprovalRequired", "undefined"]);
  expect(api.requests).toMatchObject([
    { url: "/pets?api_version=v2&region=eu", headers: { authorization: "Bearer pets-token" } },
  ]);
  expect(readFileSync(memory, "utf8")).toContain("Rex");
  expect(readFileSync(join(directory, "out/pet.txt"), "utf8")).toBe("Rex");
  expect(stderr).toContain("written: pet.txt");
});

it("signs in to an API with client credentials", async () => {
  const api = await startApi(({ url }) => ({ body: url === "/token" ? { access_token: "granted" } : [] }));
  const toml = `[apis.pets]
    spec = "pets.yaml"
    base_url = "${api.url}"
    follow_redirects = true
    max_concurrent_calls = 2
    oauth = { client_id = 7, client_secret = "s", token_url = "${api.url}/token", scope = ["a", "b"] }`;
  const directory = projectDir({ "skillwright.toml": toml, "pets.yaml": PETS });
  await callCli(["eval", "return external_pets_listPets()", "-c", join(directory, "skillwright.toml")]);

  expect(api.requests).toMatchObject([
    { text: "grant_type=client_credentials&scope=a+b", headers: { authorization: `Basic ${btoa("7:s")}` } },
    { headers: { authorization: "Bearer granted" } },
  ]);
});

it("takes sources from the command line alone, before or after the script", async () => {
  const api = await startApi(() => ({ body: ["Rex"] }));
  const cwd = projectDir({ "pets.yaml": `${PETS}servers: [{ url: "${api.url}" }]` });
  const code =
    "[await external_shop_listPets(), typeof external_memory_read_graph, await external_files_list()]";
  const flags = ["--auth", "PETS_TOKEN", "--mcp", `memory=${command} "${args}"`, "--io-dir", "out"];
  const { stdout } = await callCli(["eval", "shop=pets.yaml", code, ...flags], {
    cwd,
    env: { PETS_TOKEN: "t" },
  });
  expect(JSON.parse(stdout)).toEqual([["Rex"], "function", []]);
  expect(api.requests[0].headers.authorization).toBe("Bearer t");
});

it("reports a source that is down while the rest work, unless it is required", async () => {
  const toml =
    'tools = "tools.mjs"\nskills_dir = "skills"\n[mcp_servers.gone]\ncommand = "./no-such-server"\n';
  const cwd = projectDir({
    ...WITH_TOOLS,
    ...skillFiles("needy", "return external_gone_get(input)"),
    "skillwright.toml": toml,
    "strict.toml": `${toml}required = true`,
  });
  const code = "[await external_double({n: 1}), await skill_needy({n: 1}).catch((error) => error.message)]";
  const { status, stdout, stderr } = await callCli(["eval", code], { cwd });
  expect([status, ...JSON.parse(stdout)]).toEqual([0, 2, expect.stringContaining("the source gone is down")]);
  expect(stderr).toMatch(/^warning: The source gone is down.*no-such-server/);
  expect(await callCli(["eval", "1", "-c", "strict.toml"], { cwd })).toMatchObject({ status: 1, stdout: "" });
});

it("stops a client's file from starting skillwright with that file for ever", async () => {
  const self = { command: process.execPath, args: [CLI, "eval", "1", "--config", ".mcp.json"] };
  const cwd = projectDir({ ".mcp.json": { mcpServers: { self } } });
  const { stdout, stderr } = await runCli(["eval", "2", "--config", ".mcp.json"], { cwd });
  expect(stdout).toBe("2\n");
  expect(stderr).toContain(".mcp.json has skillwright start itself.");
});

it.each([
  [
    { "skillwright.toml": '\n[apis.pets]\nspec = "pets.yaml"' },
    /toml:2: apis.pets: .*pets.yaml does not exist/,
  ],
  [{ "skillwright.toml": 'tools = ["gone.js"]' }, /toml:1: tools\[0\]: gone.js does not exist/],
  [{ ...WITH_TOOLS, "tools.mjs": "export const tools = []" }, /tools.mjs must end in: export default/],
  [{ ...WITH_TOOLS, "tools.mjs": "export default [{}]" }, /item 1 is not a tool/],
  [{ ...WITH_TOOLS, "tools.mjs": "\nnull.x" }, /tools.mjs could not be loaded \(line 2\). TypeError/],
  [
    { ...WITH_TOOLS, "skillwright.toml": 'tools = ["tools.mjs", "tools.mjs"]' },
    /Two tools are named "double"/,
  ],
])("says what is wrong with the files %#", async (files, message) => {
  const { status, stderr } = await runCli(["eval", "1"], { cwd: projectDir(files) });
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect(status).toBe(2);
});

it.each([
  ["await new Promise(() => {})", "A promise will never settle"],
  [
    'Promise.reject(new Error("stray")); export default []',
    "perhaps in a tool module (--debug shows where): stray",
  ],
])("fails in one line if a module does %s", async (module, message) => {
  const { status, stderr } = await runCli(["eval", "1"], {
    cwd: projectDir({ ...WITH_TOOLS, "tools.mjs": module }),
  });
  expect(stderr.trim().split("\n")).toEqual([expect.stringContaining(message)]);
  expect(status).toBe(1);
});

it("shows what it is waiting for on a terminal, and never in a pipe", async () => {
  const slow = `await new Promise((resolve) => setTimeout(resolve, 1200));${TOOLS_MODULE}`;
  const cwd = projectDir({ ...WITH_TOOLS, "tools.mjs": slow });
  const [shown, piped] = await Promise.all([
    startCliOnTerminal(["eval", "1"], { cwd }).ended,
    runCli(["eval", "1"], { cwd }),
  ]);
  expect(shown.stderr).toContain("Waiting for tools.mjs");
  expect(shown.stderr.endsWith("\r\x1b[K")).toBe(true);
  expect(piped.stderr).toBe("");
});
