import type { Readable, Writable } from "node:stream";
import { ProtocolErrorCode } from "@modelcontextprotocol/server";
import { StdioServerTransport, serveStdio } from "@modelcontextprotocol/server/stdio";
import type { Agent } from "../agent/agent.ts";
import type { BodyLimits } from "../core/json-body.ts";
import { boundInput, type Refuse } from "./bounded-input.ts";
import { createMcpServer } from "./server.ts";

/** The limits are on each message. */
export interface StdioOptions extends Partial<BodyLimits> {
  input: Readable;
  output: Writable;
  signal: AbortSignal;
}

/** Serves the local admin until the input ends or the signal is aborted. Calls still under way are then cancelled. */
export async function serveMcpStdio(agent: Agent, options: StdioOptions): Promise<void> {
  const { input, output, signal, maxBodyBytes = 10 * 1024 * 1024, maxDepth = 64 } = options;
  const { log } = agent;
  const refuse: Refuse = (message, id) => {
    log("errors", `An MCP message was refused. ${message}`);
    const error = { code: ProtocolErrorCode.InvalidRequest, message };
    // Sending fails only once the client has gone.
    if (id !== undefined) transport.send({ jsonrpc: "2.0", id, error }).catch(() => {});
  };
  const messages = boundInput(input, { maxBodyBytes, maxDepth }, refuse);
  const transport = new StdioServerTransport(messages, output, { maxBufferSize: maxBodyBytes + 1 });
  const handle = serveStdio(
    async ({ era }) => createMcpServer({ session: await agent.session(), log, era, canNotify: true }),
    {
      transport,
      onerror: (error) => log("errors", `MCP: ${error.message}`),
    },
  );
  // The handle has no way to say that the connection has ended.
  const { onclose } = transport;
  await new Promise<void>((resolve) => {
    transport.onclose = () => resolve(onclose?.());
    signal.addEventListener("abort", () => resolve());
  });
  await handle.close();
}
