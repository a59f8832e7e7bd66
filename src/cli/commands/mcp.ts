import { createAgent } from "../../agent/agent.ts";
import { serveMcpStdio } from "../../server/mcp/stdio.ts";
import type { Flags } from "../flags.ts";
import { stdout } from "../output.ts";
import { agentOptionsOf } from "../project/agent.ts";
import { withProject } from "../project/index.ts";
import { ABSENT_MODEL } from "../project/models.ts";
import { stopSignal } from "../signals.ts";
import { note, withProgress } from "../terminal.ts";

export function serveMcp(flags: Flags): Promise<void> {
  return withProject(flags, async (project) => {
    // The client brings the model, so no provider's SDK is loaded.
    const agent = createAgent({ ...(await agentOptionsOf(project)), adapter: ABSENT_MODEL });
    await withProgress("the database", () => agent.checkHealth());
    if (process.stdin.isTTY) note("Waiting for an MCP client on standard input. Ctrl-D stops.", "dim");
    await serveMcpStdio(agent, { input: process.stdin, output: stdout, signal: stopSignal() });
    await agent.close();
  });
}
