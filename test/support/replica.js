import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const pathTo = (relative) => fileURLToPath(new URL(relative, import.meta.url));

const RUNTIMES = {
  node: [process.execPath],
  deno: [pathTo("../../node_modules/.bin/deno"), "run", "-A"],
  bun: [pathTo("../../node_modules/.bin/bun"), "run"],
};

/** Starts a program whose first line of output is the URL that it serves. */
export async function startProgram(file, argument, runtime = "node") {
  const [command, ...flags] = RUNTIMES[runtime];
  const child = spawn(command, [...flags, file, JSON.stringify(argument)], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  const [url] = await Promise.race([once(createInterface(child.stdout), "line"), exited]);
  if (typeof url !== "string") throw new Error(`${file} did not start on ${runtime}.`);

  const signal = (name) => void child.kill(name);
  const close = () => signal("SIGKILL") ?? exited;
  return { url, pid: child.pid, exited, signal, close };
}

/**
 * A server from dist/ on `database`, with the tools `read`, `mail` and `pay` (which needs approval). Each takes
 * `{id, wait?}` and writes a line to the file `ledger`. Other options are the agent's.
 */
export async function startReplica({ runtime, ...options }) {
  const replica = await startProgram(pathTo("replica-main.js"), options, runtime);
  const request = (path, init) => fetch(`${replica.url}/api${path}`, init);
  return {
    ...replica,
    request,
    chat: (body) => request("/chat", { method: "POST", body: JSON.stringify(body) }),
  };
}

/** A user's message that has a replica's scripted model make this call. */
export function order(name, input) {
  return { id: crypto.randomUUID(), role: "user", content: JSON.stringify({ name, input }) };
}

export function readLedger(ledger) {
  return existsSync(ledger) ? readFileSync(ledger, "utf8").split("\n").slice(0, -1) : [];
}
