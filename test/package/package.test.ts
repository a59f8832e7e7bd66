import { execFile, spawn } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { startModelServer } from "../support/model-server.ts";
import { closedAfter } from "../support/temp.ts";

const INSTALL_MS = 600_000;
const RUNTIMES = [
  ["Node", ["node"]],
  ["Deno", [resolve("node_modules/.bin/deno"), "run", "-A"]],
  ["Bun", [resolve("node_modules/.bin/bun")]],
];
const manifest = JSON.parse(readFileSync("package.json", "utf8"));
const cli = join("node_modules/skillwright", manifest.bin.skillwright);

/** Without what `npm run` adds, which would point the inner npm back at this checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_local)|INIT_CWD|NODE_ENV)/.test(name),
  ),
);

async function run([command, ...args], cwd) {
  return (await promisify(execFile)(command, args, { cwd, env })).stdout;
}

async function pack(folder) {
  const output = await run(
    ["npm", "pack", "--ignore-scripts", "--silent", "--pack-destination", folder],
    ".",
  );
  return join(folder, output.trim().split("\n").at(-1));
}

it("passes publint", async () => {
  expect(await run(["node_modules/.bin/publint", "--strict"], ".")).toContain("All good");
});

describe.each([
  ["its tarball", pack],
  [
    "a git URL",
    async () => `git+${pathToFileURL(".")}#${(await run(["git", "rev-parse", "HEAD"], ".")).trim()}`,
  ],
])("installed from %s into an empty folder", (_source, locate) => {
  const folder = mkdtempSync(join(tmpdir(), "skillwright-user-"));
  const inFolder = (...command) => run(command, folder);

  beforeAll(async () => {
    writeFileSync(join(folder, "package.json"), "{}");
    await inFolder("npm", "install", "--prefer-offline", await locate(folder));
    cpSync("test/package/fixtures", folder, { recursive: true });
  }, INSTALL_MS);
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  it("loads every entry point by require, but for the one that needs a peer", async () => {
    const names = Object.keys(manifest.exports).filter((path) => path !== "./ai-sdk");
    const script = names.map((path) => `require("skillwright${path.slice(1)}");`).join("");
    expect(await inFolder("node", "--print", `${script} "loaded"`)).toBe("loaded\n");
  });

  it.each([
    ["Node by require", ["node"], "by-require.cjs"],
    ...RUNTIMES.map(([name, command]) => [name, command, "by-import.mjs"]),
  ])("learns and reuses on %s", async (name, command, file) => {
    const ask = async () => JSON.parse(await inFolder(...command, file, `${name.length}-${name[0]}.db`));
    expect(await ask()).toMatchObject({ result: 16, saved: { verified: true } });
    expect(await ask()).toBe(81);
  });

  it("puts the command on the path", async () => {
    expect(await inFolder("node_modules/.bin/skillwright", "eval", "return 6 * 7")).toBe("42\n");
  });

  it.each(RUNTIMES)("runs the command and serves the console on %s", async (_name, [command, ...flags]) => {
    expect(await inFolder(command, ...flags, cli, "eval", "[1, 2].length")).toBe("2\n");

    writeFileSync(join(folder, "skillwright.toml"), 'model = "anthropic:claude-sonnet-5-5"\n');
    const model = closedAfter(await startModelServer({ text: "Unused" }));
    const server = spawn(command, [...flags, cli, "serve", "--port", "0"], {
      cwd: folder,
      env: { ...env, ANTHROPIC_API_KEY: "unused", ANTHROPIC_BASE_URL: model.url },
      detached: true,
    });
    onTestFinished(() => void process.kill(-server.pid, "SIGKILL"));
    let output = "";
    for (const stream of [server.stdout, server.stderr]) {
      stream.on("data", (chunk) => {
        output += chunk;
      });
    }
    await vi.waitUntil(() => output.includes("http://") || server.exitCode !== null, 50_000);
    expect(output).toContain("http://127.0.0.1:");
    const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(output);

    const page = await (await fetch(url)).text();
    const script = await fetch(new URL(/<script[^>]* src="([^"]+)"/.exec(page)[1], url));
    expect([script.status, script.headers.get("Content-Type")]).toEqual([
      200,
      expect.stringContaining("javascript"),
    ]);
    expect((await script.text()).length).toBeGreaterThan(100_000);
  });
});
