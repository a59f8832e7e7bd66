import type { ChildProcess, ChildProcessWithoutNullStreams } from "node:child_process";
import { createInterface } from "node:readline";
import { type JSONRPCMessage, serializeMessage } from "@modelcontextprotocol/client";
import { getDefaultEnvironment } from "@modelcontextprotocol/client/stdio";
import spawn from "cross-spawn";
import type { DebugLog } from "../../core/debug.ts";
import { unmarkIntegers } from "../../core/json-integers.ts";
import { unrefChild } from "../../core/runtime.ts";
import { outage } from "../deadline.ts";
import { tooLarge } from "../http.ts";
import type { Endpoint, ServerTransport } from "./connection.ts";
import { MessageBuffer } from "./integers.ts";
import type { StdioSettings } from "./settings.ts";

/** Windows has no process groups, but ends a child with its parent by itself. */
const HAS_GROUPS = process.platform !== "win32";
const GRACE = 1000;
const KEPT_ERROR_LINES = 10;

export function stdioEndpoint(settings: StdioSettings, log: DebugLog): Endpoint {
  const label = `The MCP server ${settings.name}`;
  // Some servers exit on any request before `initialize`, so the probe comes second.
  return {
    label,
    handshakes: ["legacy", "auto"],
    createTransport: () => createTransport(settings, label, log),
  };
}

/** The SDK's message framing over our own child process. The SDK's transport would leave what `npx` starts running. */
function createTransport(settings: StdioSettings, label: string, log: DebugLog): ServerTransport {
  const buffer = new MessageBuffer(settings.maxResponseBytes);
  let child: Child | undefined;
  const transport: ServerTransport = {
    async start() {
      child = startChild(settings, (line) => log("tools", `${settings.name}: ${line}`));
      child.stdout.on("data", read);
      child.ended.then((reason) => {
        transport.failure ??= outage(`${label} ${reason}`);
        transport.onclose?.();
      });
    },
    send: async (message) => void child?.stdin.write(unmarkIntegers(serializeMessage(message))),
    close: async () => child?.stop(),
  };

  function read(chunk: Buffer): void {
    if (transport.failure) return;
    try {
      buffer.append(chunk);
    } catch {
      // There is no telling which call the oversized answer was for, so the session ends.
      transport.failure = tooLarge(settings.maxResponseBytes);
      void transport.close();
    }
    for (let message = nextIn(buffer); message; message = nextIn(buffer)) transport.onmessage?.(message);
  }

  return transport;
}

function nextIn(buffer: MessageBuffer): JSONRPCMessage | null {
  for (;;) {
    try {
      return buffer.readMessage();
    } catch {
      // A line that is no message is a stray log line.
    }
  }
}

interface Child extends Pick<ChildProcessWithoutNullStreams, "stdin" | "stdout"> {
  /** Resolves to the rest of a sentence, such as "ended with status 1." */
  ended: Promise<string>;
  /** Closes its input, then asks it to end, then kills it. */
  stop(): Promise<void>;
}

/** Starts a server that neither keeps this process alive nor outlives it. Nor does anything that the server starts. */
function startChild({ command, args, env, cwd }: StdioSettings, onErrorLine: (line: string) => void): Child {
  const options = {
    env: { ...getDefaultEnvironment(), ...env },
    cwd,
    detached: HAS_GROUPS,
    windowsHide: true,
  };
  const child = spawn(command, args, options) as ChildProcessWithoutNullStreams;
  const watchdog = HAS_GROUPS && child.pid !== undefined ? startWatchdog(child.pid) : undefined;
  const lastLines: string[] = [];
  let isOver = false;

  function signal(name: NodeJS.Signals): void {
    try {
      if (HAS_GROUPS && child.pid !== undefined) process.kill(-child.pid, name);
      else child.kill(name);
    } catch {
      // The group is empty already.
    }
  }

  const ended = new Promise<string>((resolve) => {
    child.on("error", ({ code, message }: NodeJS.ErrnoException) => {
      const missing = `"${command}"${cwd ? `, or the folder ${cwd},` : ""} was not found`;
      resolve(`could not be started: ${code === "ENOENT" ? missing : message}.`);
    });
    child.on("exit", (status, killer) => {
      signal("SIGKILL");
      const finish = (): void =>
        resolve(`ended with ${killer ?? `status ${status}`}. ${lastLines.join("\n")}`.trim());
      // Its last output may still be in the pipes, which a process that left the group could hold open for ever.
      child.on("close", finish);
      setTimeout(finish, GRACE).unref();
    });
  }).then((reason) => {
    isOver = true;
    watchdog?.kill("SIGKILL");
    return reason;
  });

  createInterface({ input: child.stderr }).on("line", (line) => {
    if (lastLines.push(line) > KEPT_ERROR_LINES) lastLines.shift();
    onErrorLine(line);
  });
  // A write to a dead child fails too, but `exit` says why.
  child.stdin.on("error", () => {});
  unrefChild(child);

  return {
    stdin: child.stdin,
    stdout: child.stdout,
    ended,
    async stop() {
      if (isOver) return;
      child.ref();
      child.stdin.end();
      const timers = [setTimeout(signal, GRACE, "SIGTERM"), setTimeout(signal, 3 * GRACE, "SIGKILL")];
      await ended;
      for (const timer of timers) clearTimeout(timer);
    },
  };
}

/**
 * A shell that waits for its input to close, which happens however this process ends, and then ends the group.
 * No handler of our own would run after a SIGKILL. Where there is no shell, the server still sees its input close.
 */
function startWatchdog(group: number): ChildProcess {
  const script = 'read _; sleep 1; kill -s TERM -- "-$0" && sleep 2 && kill -s KILL -- "-$0"';
  const watchdog = spawn("/bin/sh", ["-c", script, String(group)], {
    stdio: ["pipe", "ignore", "ignore"],
    env: { PATH: process.env.PATH },
    detached: true,
  });
  watchdog.on("error", () => {});
  unrefChild(watchdog);
  return watchdog;
}
