import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { vi } from "vitest";

const binary = fileURLToPath(
  new URL(`../../node_modules/@sqld/${process.platform}-${process.arch}/sqld`, import.meta.url),
);

/** The package has no binary for Windows. */
export const hasSqld = existsSync(binary);

/** A real libSQL server on loopback. After `stop()`, `start()` brings it back with its data and address. */
export async function startSqld() {
  const directory = mkdtempSync(join(tmpdir(), "skillwright-sqld-"));
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  let server: ChildProcess | undefined;

  async function start() {
    const args = ["-d", directory, "--http-listen-addr", address, "--no-welcome", "--disable-metrics"];
    server = spawn(binary, args, { stdio: "ignore" });
    await vi.waitUntil(
      () =>
        fetch(`${url}/health`).then(
          ({ ok }) => ok,
          () => false,
        ),
      { timeout: 30_000, interval: 20 },
    );
  }

  async function stop() {
    if (server?.kill("SIGKILL")) await once(server, "exit");
    server = undefined;
  }

  async function close() {
    await stop();
    rmSync(directory, { recursive: true, force: true });
  }

  await start();
  return { url, start, stop, close };
}

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}
