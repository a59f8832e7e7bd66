import type { Context, MiddlewareHandler } from "hono";
import type { Agent } from "../agent/agent.ts";
import type { AgentSession } from "../agent/session.ts";
import { describeError } from "../core/errors.ts";
import type { Caller } from "../domain/caller.ts";
import type { RequestContext } from "../domain/tool.ts";
import { type Auth, createAuthenticator } from "./auth.ts";
import { checkHead } from "./body.ts";
import { ExpiredToken } from "./jwt.ts";
import { checkLocal } from "./loopback.ts";
import { createRateLimit, MINUTE } from "./rate-limit.ts";

interface GuardOptions {
  agent: Agent;
  auth?: Auth;
  requestContext?(request: Request, caller: Caller): RequestContext | Promise<RequestContext>;
  cors: readonly string[];
  requestsPerMinute: number;
}

/** What a route behind the guard finds in its context. */
export interface Guarded {
  Variables: {
    session: AgentSession;
    /** Only the routes that run tools ask for it. */
    requestContext(): Promise<RequestContext>;
  };
}

const MAX_REFUSALS_PER_MINUTE = 100;
const MAX_ADDRESSES = 10_000;

/** Lets a request through as its caller, or throws. */
export function createGuard(options: GuardOptions): MiddlewareHandler<Guarded> {
  const { agent, auth, cors, requestsPerMinute } = options;
  const identify = auth === undefined ? undefined : createIdentifier(auth, agent);
  const count = createRateLimit({
    limit: requestsPerMinute,
    period: MINUTE,
    problem: `You have passed the rate limit of ${requestsPerMinute} requests a minute.`,
  });
  return async (context, next) => {
    context.header("Cache-Control", "no-store");
    context.header("X-Content-Type-Options", "nosniff");
    checkHead(context.req.raw);
    if (!identify) checkLocal(context.req.raw, cors);
    const session = await agent.session(await identify?.(context));
    const { tenant, subject } = session.storage.caller;
    count(JSON.stringify([tenant, subject]));
    context.set("session", session);
    context.set("requestContext", async () =>
      options.requestContext?.(context.req.raw, session.storage.caller),
    );
    await next();
  };
}

/**
 * Authenticates, and answers 429 in place of 401 to an address that keeps sending bad credentials. They are checked
 * before they are counted: behind a proxy everyone has one address, and a stranger must not lock the others out.
 */
function createIdentifier(auth: Auth, { log }: Agent): (context: Context) => Promise<Caller> {
  const authenticate = createAuthenticator(auth, log);
  const countRefusal = createRateLimit({
    limit: MAX_REFUSALS_PER_MINUTE,
    period: MINUTE,
    maxKeys: MAX_ADDRESSES,
    problem: "These credentials are not valid, and too many such requests have come from this address.",
  });
  return (context) =>
    authenticate(context.req.raw).catch((error) => {
      // A client needs its 401 to know that it should sign in, or renew its token.
      // An auth function may read any header, so its requests always count as having credentials.
      const hasCredentials = typeof auth === "function" || context.req.header("Authorization") !== undefined;
      const isBad = describeError(error).name === "Unauthorized" && !(error instanceof ExpiredToken);
      if (hasCredentials && isBad) countRefusal(addressOf(context));
      throw error;
    });
}

/** The socket's peer on Node, Deno or Bun, if the host passes it on. A client could forge forwarded headers. */
function addressOf({ env, req }: Context): string | undefined {
  return (
    env?.incoming?.socket?.remoteAddress ?? env?.remoteAddr?.hostname ?? env?.requestIP?.(req.raw)?.address
  );
}
