import { configError } from "../core/errors.ts";
import type { ServeOptions } from "../server/index.ts";
import { isLoopback } from "../server/loopback.ts";
import type { Config } from "./config/index.ts";

/** For `serve()`. Call it before opening the rest, so that a mistake here starts and creates nothing. */
export function serveOptionsOf(config: Config): Omit<ServeOptions, "agent"> {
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
