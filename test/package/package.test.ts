import { execFile, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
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

async function run([command, ...args], cwd, moreEnv) {
  return (await promisify(execFile)(command, args, { cwd, env: { ...env, ...moreEnv } })).stdout;
}

const scratch = mkdtempSync(join(tmpdir(), "skillwright-user-"));
afterAll(() => rmSync(scratch, { recursive: true, force: true }), INSTALL_MS);

async function pack() {
  const output = await run(["npm", "pack", "--ignore-scripts", "--silent", "--pack-destination", scratch]);
  return join(scratch, output.trim().split("\n").at(-1));
}

/** Commits the checkout as it is to a new repository, so that git and the tarball have the same sources. Gives its URL. */
async function commitElsewhere() {
  const repository = join(scratch, "repository.git");
  const git = (...args) => run(["git", `--git-dir=${repository}`, "--work-tree=.", ...args]);
  await run(["git", "init", "--bare", repository]);
  await git("add", "--all");
  await git("-c", "user.name=Test", "-c", "user.email=test@example.com", "commit", "--no-gpg-sign", "-qm.");
  return `git+${pathToFileURL(repository)}`;
}

/** Gives the files of the installed package, each with a hash of its content. */
function installedIn(folder) {
  const root = join(folder, "node_modules/skillwright");
  const hashOf = (file) => createHash("sha256").update(readFileSync(file)).digest("hex");
  return Object.fromEntries(
    readdirSync(root, { recursive: true })
      .filter((path) => !path.startsWith("node_modules") && statSync(join(root, path)).isFile())
      .map((path) => [path, hashOf(join(root, path))]),
  );
}

async function install(source, folder, moreEnv) {
  cpSync("test/package/fixtures", folder, { recursive: true });
  writeFileSync(join(folder, "package.json"), "{}");
  await run(["npm", "install", "--prefer-offline", source], folder, moreEnv);
}

const folder = join(scratch, "from-tarball");
const inFolder = (...command) => run(command, folder);
let tarball;
beforeAll(async () => {
  tarball = await pack();
  await install(tarball, folder);
}, INSTALL_MS);

it("passes publint", async () => {
  expect(await run(["node_modules/.bin/publint", "--strict", tarball])).toContain("All good");
});

it("installs from a git URL as the same files as from its tarball", { timeout: INSTALL_MS }, async () => {
  const other = join(scratch, "from-git");
  // npm installs the development packages in its clone before it builds there. A git hook lends it this checkout's.
  await install(await commitElsewhere(), other, {
    GIT_CONFIG_COUNT: "1",
    GIT_CONFIG_KEY_0: "core.hooksPath",
    GIT_CONFIG_VALUE_0: resolve("test/package/hooks"),
    LENT_PACKAGES: resolve("node_modules"),
  });
  expect(Object.keys(installedIn(other))).toContain(manifest.bin.skillwright);
  expect(installedIn(other)).toEqual(installedIn(folder));
  expect(await run(["node_modules/.bin/skillwright", "eval", "return 6 * 7"], other)).toBe("42\n");
});

describe("installed from its tarball into an empty folder", () => {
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
