import { execFile, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, mkdtempSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, vi } from "vitest";

/** Without what `npm run` adds, which would point the inner npm back at this checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_local)|INIT_CWD|NODE_ENV)/.test(name),
  ),
);

export async function run([command, ...args], cwd, moreEnv) {
  return (await promisify(execFile)(command, args, { cwd, env: { ...env, ...moreEnv } })).stdout;
}

/** Starts a server that ends with the test, and gives the address that it prints. */
export async function startServer([command, ...args], cwd, moreEnv, onTestFinished) {
  const server = spawn(command, args, { cwd, env: { ...env, ...moreEnv }, detached: true });
  onTestFinished(() => void process.kill(-server.pid, "SIGKILL"));
  let output = "";
  for (const stream of [server.stdout, server.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
    });
  }
  await vi.waitUntil(() => output.includes("http://") || server.exitCode !== null, 150_000);
  expect(output).toContain("http://127.0.0.1:");
  return /http:\/\/127\.0\.0\.1:\d+/.exec(output)[0];
}

export const scratch = mkdtempSync(join(tmpdir(), "skillwright-user-"));

export async function pack() {
  const output = await run(["npm", "pack", "--ignore-scripts", "--silent", "--pack-destination", scratch]);
  return join(scratch, output.trim().split("\n").at(-1));
}

/** Commits the checkout as it is to a new repository, so that git and the tarball have the same sources. Gives its URL. */
export async function commitElsewhere() {
  const repository = join(scratch, "repository.git");
  const git = (...args) => run(["git", `--git-dir=${repository}`, "--work-tree=.", ...args]);
  await run(["git", "init", "--bare", repository]);
  await git("add", "--all");
  await git("-c", "user.name=Test", "-c", "user.email=test@example.com", "commit", "--no-gpg-sign", "-qm.");
  return `git+${pathToFileURL(repository)}#${(await git("rev-parse", "HEAD")).trim()}`;
}

/** Gives the files of the installed package, each with a hash of its content. */
export function installedIn(folder) {
  const root = join(folder, "node_modules/skillwright");
  const hashOf = (file) => createHash("sha256").update(readFileSync(file)).digest("hex");
  return Object.fromEntries(
    readdirSync(root, { recursive: true })
      .filter((path) => !path.startsWith("node_modules") && statSync(join(root, path)).isFile())
      .map((path) => [path, hashOf(join(root, path))]),
  );
}

export async function install(source, folder, moreEnv) {
  cpSync("test/package/fixtures", folder, { recursive: true });
  writeFileSync(join(folder, "package.json"), "{}");
  await run(["npm", "install", "--prefer-offline", "--no-audit", "--no-fund", source], folder, moreEnv);
}
