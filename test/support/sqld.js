import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { cpSync, existsSync, mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const binary = fileURLToPath(
  new URL(`../../node_modules/@sqld/${process.platform}-${process.arch}/sqld`, import.meta.url),
);

/** The package has no binary for Windows. */
export const hasSqld = existsSync(binary);

/**
 * A real libSQL server on loopback, which starts from a copy of the file `database` if that is given. After `stop()`,
 * `start()` brings it back with its data and address.
 */
export async function startSqld({ flags = [], env, database } = {}) {
  const directory = mkdtempSync(join(tmpdir(), "skillwright-sqld-"));
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  let server;
  if (database) cpSync(database, join(directory, "dbs", "default", "data"));

  async function start() {
    const args = ["-d", directory, "--http-listen-addr", address, "--no-welcome", "--disable-metrics"];
    server = spawn(binary, [...args, ...flags], { stdio: "ignore", env: { ...process.env, ...env } });
    const isUp = () =>
      fetch(`${url}/health`).then(
        ({ ok }) => ok,
        () => false,
      );
    for (const deadline = Date.now() + 30_000; !(await isUp()); await sleep(20)) {
      if (Date.now() > deadline) throw new Error("sqld did not start.");
    }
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

/** Below the range that the system hands out, so that no other socket takes it while the server is down. */
export async function freePort() {
  for (;;) {
    const port = randomInt(20_000, 32_000);
    const probe = createServer().listen(port, "127.0.0.1");
    if (await once(probe, "listening").catch(() => false)) {
      await once(probe.close(), "close");
      return port;
    }
  }
}
