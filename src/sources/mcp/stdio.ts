import type { ChildProcess, ChildProcessWithoutNullStreams } from "node:child_process";
import { createInterface } from "node:readline";
import { type JSONRPCMessage, ReadBuffer, serializeMessage } from "@modelcontextprotocol/client";
import { getDefaultEnvironment } from "@modelcontextprotocol/client/stdio";
import spawn from "cross-spawn";
import type { DebugLog } from "../../core/debug.ts";
import type { ToolError } from "../../core/errors.ts";
import { unrefChild } from "../../core/runtime.ts";
import { outage } from "../deadline.ts";
import { tooLarge } from "../http.ts";
import type { Endpoint, ServerTransport } from "./connection.ts";
import type { StdioSettings } from "./settings.ts";

export function stdioEndpoint(settings: StdioSettings, log: DebugLog): Endpoint {
  const label = `The MCP server ${settings.name}`;
  // Some servers exit on any request before `initialize`, so the probe comes second.
  return {
    label,
    handshakes: ["legacy", "auto"],
    createTransport: () => new StdioTransport(settings, label, log),
  };
}

/** The SDK's framing over a child of our own. The SDK's transport would leave what `npx` starts running. */
class StdioTransport implements ServerTransport {
  onmessage?: (message: JSONRPCMessage) => void;
  onclose?: () => void;
  failure: ToolError | undefined;
  readonly #settings: StdioSettings;
  readonly #label: string;
  readonly #log: DebugLog;
  readonly #buffer: ReadBuffer;
  #child: Child | undefined;

  constructor(settings: StdioSettings, label: string, log: DebugLog) {
    this.#settings = settings;
    this.#label = label;
    this.#log = log;
    this.#buffer = new ReadBuffer({ maxBufferSize: settings.maxResponseBytes });
  }

  async start(): Promise<void> {
    const { name, command, args, env, cwd } = this.#settings;
    this.#child = startChild({
      command,
      args,
      cwd,
      env: { ...getDefaultEnvironment(), ...env },
      onOutput: (chunk) => this.#read(chunk),
      onErrorLine: (line) => this.#log("tools", `${name}: ${line}`),
      onEnd: (reason) => {
        this.failure ??= outage(`${this.#label} ${reason}`);
        this.onclose?.();
      },
    });
  }

  async send(message: JSONRPCMessage): Promise<void> {
    this.#child?.write(serializeMessage(message));
  }

  async close(): Promise<void> {
    await this.#child?.stop();
  }

  #read(chunk: Buffer): void {
    if (this.failure) return;
    try {
      this.#buffer.append(chunk);
    } catch {
      // There is no telling whose answer it was, so the session ends.
      this.failure = tooLarge(this.#settings.maxResponseBytes);
      void this.close();
    }
    for (let message = this.#next(); message; message = this.#next()) this.onmessage?.(message);
  }

  #next(): JSONRPCMessage | null {
    for (;;) {
      try {
        return this.#buffer.readMessage();
      } catch {
        // A line of JSON that is no message is a stray log line.
      }
    }
  }
}

interface ChildSetup {
  command: string;
  args: readonly string[];
  env: Record<string, string | undefined>;
  cwd: string | undefined;
  onOutput(chunk: Buffer): void;
  onErrorLine(line: string): void;
  /** Called once, with the rest of a sentence such as "ended with status 1." */
  onEnd(reason: string): void;
}

interface Child {
  write(text: string): void;
  /** Closes its input, then asks it to end, then kills it. */
  stop(): Promise<void>;
}

/** Windows has no process groups, but ends a child with its parent by itself. */
const HAS_GROUPS = process.platform !== "win32";
const GRACE = 1000;
const KEPT_ERROR_LINES = 10;

/** Starts a server that neither keeps this process alive nor outlives it. Nor does anything that the server starts. */
function startChild({ command, args, env, cwd, onOutput, onErrorLine, onEnd }: ChildSetup): Child {
  const options = { env, cwd, detached: HAS_GROUPS, windowsHide: true };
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
      // Its last words may still be in the pipes, which a process that left the group could hold open for ever.
      child.on("close", finish);
      setTimeout(finish, GRACE).unref();
    });
  }).then((reason) => {
    isOver = true;
    watchdog?.kill("SIGKILL");
    onEnd(reason);
  });

  child.stdout.on("data", onOutput);
  createInterface({ input: child.stderr }).on("line", (line) => {
    if (lastLines.push(line) > KEPT_ERROR_LINES) lastLines.shift();
    onErrorLine(line);
  });
  // A write to a dead child fails too, but `exit` says why.
  child.stdin.on("error", () => {});
  unrefChild(child);

  return {
    write: (text) => void child.stdin.write(text),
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
