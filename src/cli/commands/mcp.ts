import { createAgent } from "../../agent/agent.ts";
import { serveMcpStdio } from "../../mcp/stdio.ts";
import { agentOptionsOf } from "../../project/agent.ts";
import type { Flags } from "../../project/config/flags.ts";
import type { Project } from "../../project/index.ts";
import { ABSENT_MODEL } from "../../project/models.ts";
import { stopSignal } from "../failure.ts";
import { stdout } from "../output.ts";
import { withProject } from "../project.ts";
import { note, withProgress } from "../terminal.ts";

/** Milliseconds from the start of the process. Hosts give up on a server that is slow to answer `initialize`. */
const READY_BY = 2000;

export function serveMcp(flags: Flags): Promise<void> {
  return withProject(flags, serve, { readyBy: READY_BY });
}

async function serve(project: Project): Promise<void> {
  // The client brings the model, so no provider's SDK is loaded.
  const agent = createAgent({ ...(await agentOptionsOf(project)), adapter: ABSENT_MODEL });
  await withProgress("the database", () => agent.checkHealth());
  if (process.stdin.isTTY) note("Waiting for an MCP client on standard input. Ctrl-D stops.", "dim");
  const { maxBodyBytes, maxDepth } = project.config.server;
  const streams = { input: process.stdin, output: stdout };
  await serveMcpStdio(agent, { ...streams, maxBodyBytes, maxDepth, signal: stopSignal() });
  await agent.close();
}
