import { execFile, execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, realpathSync, symlinkSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { promisify } from "node:util";
import { onTestFinished, vi } from "vitest";

const LOCAL_BASE = `localhost/skillwright-test-base:${process.version}`;

// It needs no OCI runtime or cgroups, so it works inside a container too.
process.env.BUILDAH_ISOLATION ??= "chroot";

const run = promisify(execFile);
const buildah = async (...args) => (await run("buildah", args, { maxBuffer: 2 ** 26 })).stdout.trim();

/** Debian from its packages, with this machine's Node and npm. It needs no image registry, and is made once. */
async function localBase() {
  if (await buildah("images", "--quiet", LOCAL_BASE).catch(() => "")) return LOCAL_BASE;
  const container = await buildah("from", "scratch");
  const copy = (from, to = from) => buildah("copy", container, from, to);
  const setEnv = (setting) => buildah("config", "--env", setting, container);
  try {
    const root = await buildah("mount", container);
    await run("mmdebstrap", ["--variant=apt", "--dpkgopt=force-unsafe-io", "bookworm", root]);
    const node = realpathSync(process.execPath);
    await copy(node, "/usr/local/bin/node");
    await copy(join(dirname(node), "../lib/node_modules/npm"), "/usr/local/lib/node_modules/npm");
    symlinkSync("../lib/node_modules/npm/bin/npm-cli.js", join(root, "usr/local/bin/npm"));
    await setEnv("PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin");
    // Behind a proxy, apt and npm need the settings and certificates that they have on this machine.
    await copy("/etc/apt/apt.conf.d");
    if (process.env.NODE_EXTRA_CA_CERTS) {
      await copy(process.env.NODE_EXTRA_CA_CERTS, "/etc/extra-ca.pem");
      await setEnv("NODE_EXTRA_CA_CERTS=/etc/extra-ca.pem");
    }
    await buildah("commit", container, LOCAL_BASE);
    return LOCAL_BASE;
  } finally {
    await buildah("rm", container);
  }
}

/** Builds a stage of the Dockerfile on the image that `BASE` names, or else on one made here. Gives the image's name. */
export async function buildImage(target) {
  const image = `localhost/skillwright-test-${target}`;
  const cache = join(homedir(), ".npm");
  mkdirSync(cache, { recursive: true });
  await buildah(
    "build",
    "--layers",
    // The OCI format has no HEALTHCHECK.
    "--format=docker",
    "--network=host",
    `--volume=${cache}:/root/.npm`,
    `--build-arg=BASE=${process.env.BASE ?? (await localBase())}`,
    `--target=${target}`,
    `--tag=${image}`,
    ".",
  );
  return image;
}

/**
 * A container on this machine's network, removed when the test ends. `buildah run` takes the user, environment and
 * folder from the image, but not the entry point, command or health check, so those are read from the image here.
 */
export async function createContainer(image, { env = {}, volumes = [], capDrop = [] }) {
  const { config } = JSON.parse(await buildah("inspect", "--type=image", image)).Docker;
  const name = await buildah("from", "--pull-never", image);
  onTestFinished(() => buildah("rm", name));
  const argsFor = (command) => [
    "run",
    "--network=host",
    ...Object.entries(env).map(([key, value]) => `--env=${key}=${value}`),
    ...volumes.map((volume) => `--volume=${volume}`),
    ...capDrop.map((capability) => `--cap-drop=${capability}`),
    name,
    "--",
    ...command,
  ];
  const exec = (...command) => buildah(...argsFor(command));
  const isHealthy = () =>
    exec(...config.Healthcheck.Test.slice(1)).then(
      () => true,
      () => false,
    );

  async function start() {
    const child = spawn("buildah", argsFor([...config.Entrypoint, ...config.Cmd]));
    let output = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
    const ended = once(child, "close").then(([status]) => ({ status, output }));
    /** The entry point, then all that runs under it. */
    const processes = () => {
      const init = descendantsOf(child.pid).find(
        ({ command }) => basename(command.split(" ")[0]) === config.Entrypoint[0],
      );
      return init ? [init, ...descendantsOf(init.pid)] : [];
    };
    onTestFinished(async () => {
      for (const { pid } of processes().reverse()) spawnSync("kill", ["-KILL", String(pid)]);
      await ended;
    });
    await vi.waitUntil(async () => child.exitCode !== null || (await isHealthy()), {
      timeout: 120_000,
      interval: 1000,
    });
    if (child.exitCode !== null) throw new Error(`The container ended: ${(await ended).output}`);
    return { ended, processes, stop: () => process.kill(processes()[0].pid, "SIGTERM") };
  }
  return { exec, isHealthy, start };
}

function descendantsOf(ancestor) {
  const all = execFileSync("ps", ["-A", "-ww", "-o", "pid=,ppid=,uid=,args="], { encoding: "utf8" })
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .map(([pid, parent, uid, ...words]) => ({
      pid: +pid,
      parent: +parent,
      uid: +uid,
      command: words.join(" "),
    }));
  const under = (pid) =>
    all.filter(({ parent }) => parent === pid).flatMap((one) => [one, ...under(one.pid)]);
  return under(ancestor);
}
