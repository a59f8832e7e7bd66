import type { Readable, Writable } from "node:stream";
import { StdioServerTransport, serveStdio } from "@modelcontextprotocol/server/stdio";
import type { Agent } from "../../agent/agent.ts";
import { createMcpServer } from "./server.ts";

export interface StdioOptions {
  input: Readable;
  output: Writable;
  signal: AbortSignal;
}

/** Serves the local admin until the input ends or the signal is aborted. Calls still under way are then cancelled. */
export async function serveMcpStdio(agent: Agent, { input, output, signal }: StdioOptions): Promise<void> {
  const { log } = agent;
  const transport = new StdioServerTransport(input, output);
  const handle = serveStdio(
    async ({ era }) => createMcpServer({ session: await agent.session(), log, era }),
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
