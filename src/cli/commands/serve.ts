import { once } from "node:events";
import { createAgent } from "../../agent/agent.ts";
import { configError } from "../../core/errors.ts";
import { agentOptionsOf } from "../../project/agent.ts";
import type { Flags } from "../../project/config/flags.ts";
import type { Config } from "../../project/config/index.ts";
import { findModelProblem } from "../../project/models.ts";
import { type ServeOptions, serve } from "../../server/index.ts";
import { isLoopback } from "../../server/loopback.ts";
import { stopSignal } from "../failure.ts";
import { print, printJson } from "../output.ts";
import { withProject } from "../project.ts";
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

/** For `serve()`. Call it before opening the rest, so that a mistake here starts and creates nothing. */
function serveOptionsOf(config: Config): Omit<ServeOptions, "agent"> {
  const { port, host = "127.0.0.1", cors, maxBodyBytes, maxDepth, requestsPerMinute } = config.server;
  const auth = authOf(config);
  if (!auth && !isLoopback(host)) {
    const advice =
      "Add [auth.tokens] to the config, pass --auth-authority and --auth-audience, or listen on 127.0.0.1.";
    throw configError(`Without auth, anyone who reached ${host} could use your tools. ${advice}`);
  }
  return { port, host, auth, cors, maxBodyBytes, maxDepth, requestsPerMinute };
}

/** An `[auth]` that is empty or half filled in is refused, rather than taken for no auth. */
function authOf({ auth }: Config): ServeOptions["auth"] {
  if (!auth) return undefined;
  const { tokens, authority, audience, ...claims } = auth;
  if (tokens) return { tokens };
  if (authority && audience) return { authority, audience, ...claims };
  const missing = authority ? "audience" : "authority";
  throw configError(`JWT auth needs an ${missing}. Set ${missing} in [auth], or pass --auth-${missing}.`);
}
