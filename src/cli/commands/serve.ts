import { once } from "node:events";
import { createAgent } from "../../agent/agent.ts";
import { agentOptionsOf } from "../../project/agent.ts";
import type { Flags } from "../../project/config/flags.ts";
import { findModelProblem } from "../../project/models.ts";
import { serveOptionsOf } from "../../project/server.ts";
import { serve } from "../../server/index.ts";
import { print, printJson } from "../output.ts";
import { withProject } from "../project.ts";
import { stopSignal } from "../signals.ts";
import { note, warn, withProgress } from "../terminal.ts";

export function serveProject(flags: Flags): Promise<void> {
  return withProject(flags, async (project) => {
    const { config } = project;
    const options = serveOptionsOf(config);
    // MCP clients bring their own model, and running a skill needs none.
    const problem = findModelProblem(config);
    if (problem) warn(`${problem.message} Until then, the server does all that needs no model.`);

    const agent = createAgent({ ...(await agentOptionsOf(project)), ...(await project.models()) });
    await withProgress("the database", () => agent.checkHealth());
    const server = await serve({ ...options, agent });
    const stopped = once(stopSignal(), "abort");
    if (flags.json) printJson({ url: server.url });
    else print(`Listening on ${server.url}`);

    await stopped;
    note("Stopping once the runs under way have ended. Another signal stops at once.", "dim");
    await server.close({ grace: config.server.shutdownGrace });
  });
}
