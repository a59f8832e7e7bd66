import type { MiddlewareHandler } from "hono";
import type { Agent } from "../agent/agent.ts";
import type { AgentSession } from "../agent/session.ts";
import { type Auth, createAuthenticator } from "./auth.ts";
import { checkLocal } from "./loopback.ts";
import { createRateLimit } from "./rate-limit.ts";

export interface GuardOptions {
  agent: Agent;
  auth?: Auth;
  cors: readonly string[];
  requestsPerMinute: number;
}

/** What a route behind the guard finds in its context. */
export interface Guarded {
  Variables: { session: AgentSession };
}

/** Lets a request through as its caller, or throws. */
export function createGuard({
  agent,
  auth,
  cors,
  requestsPerMinute,
}: GuardOptions): MiddlewareHandler<Guarded> {
  const authenticate = auth === undefined ? undefined : createAuthenticator(auth);
  const count = createRateLimit(requestsPerMinute);
  return async (context, next) => {
    context.header("Cache-Control", "no-store");
    context.header("X-Content-Type-Options", "nosniff");
    if (!authenticate) checkLocal(context.req.raw, cors);
    const session = await agent.session(await authenticate?.(context.req.raw));
    count(session.storage.caller);
    context.set("session", session);
    await next();
  };
}
