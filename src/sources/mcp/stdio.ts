import { type JSONRPCMessage, ReadBuffer, serializeMessage } from "@modelcontextprotocol/client";
import { getDefaultEnvironment } from "@modelcontextprotocol/client/stdio";
import type { DebugLog } from "../../core/debug.ts";
import type { ToolError } from "../../core/errors.ts";
import { outage } from "../deadline.ts";
import { tooLarge } from "../http.ts";
import { type Child, startChild } from "./child.ts";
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
