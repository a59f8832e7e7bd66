import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { version } from "../../package.json";
import { CLI, projectDir, runCli } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { WITH_TOOLS } from "./fixtures.ts";

it("prints its version and its help on standard output", async () => {
  expect(await runCli(["--version"])).toEqual({ status: 0, stdout: `${version}\n`, stderr: "" });
  expect(await runCli(["eval", "--help"])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("--max-api-calls"),
    stderr: "",
  });
});

it.each([
  [[], "Usage: skillwright"],
  [["evl", "1"], "Did you mean eval?"],
  [["eval"], "missing required argument 'code'"],
  [["eval", "1", "--timeot", "3"], "Did you mean --timeout?"],
  [["eval", "1", "--timeout", "soon"], "Give a number from"],
  [["eval", "1", "--config", "gone.toml"], "Cannot read gone.toml. There is no such file."],
])("ends the wrong call %j with status 2", async (args, message) => {
  const { status, stdout, stderr } = await callCli(args);
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect({ status, stdout }).toEqual({ status: 2, stdout: "" });
});

it("takes --config before the command too", async () => {
  const config = `${projectDir(WITH_TOOLS)}/skillwright.toml`;
  const { stdout } = await callCli(["--config", config, "eval", "external_double({n: 4})"]);
  expect(stdout).toBe("8\n");
});

it("reports an error as JSON with --json, and with its stack with --debug", async () => {
  const { stderr } = await runCli(["run", "gone.ts", "--json"]);
  expect(JSON.parse(stderr)).toEqual({
    error: { code: "UsageError", message: expect.stringContaining("gone.ts") },
  });
  expect((await runCli(["run", "gone.ts", "--debug"])).stderr).toMatch(/^\s+at /m);
});

it.each([
  [["--help"], ["commander"]],
  [
    ["eval", "1"],
    ["commander", "zod"],
  ],
])("%j loads no SDK, database or server", async (args, expected) => {
  const hooks = `import { appendFileSync } from "node:fs";
    export function load(url, context, next) { appendFileSync("loaded.txt", url + "\\n"); return next(url, context); }`;
  const register = 'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);';
  const cwd = projectDir({ "hooks.mjs": hooks, "register.mjs": register });
  execFileSync(process.execPath, ["--import", "./register.mjs", CLI, ...args], { cwd });
  const loaded = readFileSync(join(cwd, "loaded.txt"), "utf8");
  // A chunk of the build names each file that went into it.
  const chunks = loaded
    .match(/^file:.*\/dist\/chunks\/.*/gm)
    .map((url) => readFileSync(new URL(url), "utf8"));
  const inlined = chunks.flatMap((chunk) => chunk.match(/^\/\/.*node_modules\/.*/gm) ?? []);
  const packages = [
    ...new Set([loaded, ...inlined].join("\n").match(/(?<=node_modules\/)(@[^/]+\/)?[^/]+/g)),
  ];
  expect(packages).toEqual(expect.arrayContaining(expected));
  expect(packages.join(" ")).not.toMatch(/anthropic|openai|modelcontext|libsql|drizzle|hono|jose|yaml/);
});
