import { Hono } from "hono";
import { cors } from "hono/cors";
import * as z from "zod";
import type { Agent } from "../agent/agent.ts";
import { describeError, SkillwrightError } from "../core/errors.ts";
import { DEFAULT_BODY_LIMITS } from "../core/json-body.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../core/options.ts";
import { parseOrThrow } from "../core/parse.ts";
import { preview } from "../core/preview.ts";
import type { Caller } from "../domain/caller.ts";
import type { RequestContext } from "../domain/tool.ts";
import { aiSdkRoutes } from "./ai-sdk/routes.ts";
import type { Auth } from "./auth.ts";
import { toErrorResponse } from "./errors.ts";
import { createGuard } from "./guard.ts";
import { createMcpEndpoint, SESSION_HEADER } from "./mcp/http.ts";
import { resourceMetadata } from "./mcp/metadata.ts";
import { type ConsoleOptions, servePage } from "./page.ts";
import { consoleRoutes, runRoutes, skillRoutes, threadRoutes } from "./routes.ts";

export interface AppOptions {
  agent: Agent;
  /** Without it, every request is the local admin's, and must come from this machine and from no other site. */
  auth?: Auth;
  /** Makes the `requestContext` of each chat, skill run and MCP request, once it is authenticated. */
  requestContext?(request: Request, caller: Caller): RequestContext | Promise<RequestContext>;
  /** The origins whose pages may call the API, such as `"https://app.example.com"`. @default [] */
  cors?: readonly string[];
  /** @default 10485760 (10 MiB) */
  maxBodyBytes?: number;
  /** How deeply arrays and objects may nest in a body. @default 64 */
  maxDepth?: number;
  /** Counted for each subject, on each replica. @default 6000 */
  requestsPerMinute?: number;
  /** Milliseconds of silence after which a stream sends a heartbeat. @default 5000 */
  heartbeat?: number;
  /** The page at `/`. With `false`, that route is left free. @default {} */
  console?: ConsoleOptions | false;
}

/** Names under which people look for `auth`, and the fields that belong inside it. */
const AUTH_NAMES = `authentication authenticate authenticator authorization authorize authToken authTokens token tokens
  bearer bearerToken bearerAuth basicAuth apiKey apiKeys password jwt oauth oidc authority audience jwksUri`;
const CORS_NAMES = "origin origins allowOrigin allowOrigins allowedOrigins corsOrigin corsOrigins";

const meaning = (option: string, names: string): Record<string, string> =>
  Object.fromEntries(names.split(/\s+/).map((name) => [name, option]));

export const APP_OPTIONS: OptionRules = {
  known: {
    agent: "plain",
    auth: "safety",
    requestContext: "plain",
    cors: "safety",
    maxBodyBytes: "plain",
    maxDepth: "plain",
    requestsPerMinute: "plain",
    heartbeat: "plain",
    console: "plain",
  } satisfies OptionKinds<AppOptions>,
  mistakes: {
    ...meaning("auth", AUTH_NAMES),
    ...meaning("cors", CORS_NAMES),
    rateLimit: "requestsPerMinute",
    bodyLimit: "maxBodyBytes",
  },
};

const Origin = z.string().refine((origin) => URL.canParse(origin) && !/\/\/.*\//.test(origin), {
  error: 'An origin has no path, as in "https://app.example.com".',
});

const Settings = z.object({
  agent: z.custom<Agent>(
    (agent) => typeof Object(agent).session === "function",
    "Give one from createAgent().",
  ),
  requestContext: z
    .custom<AppOptions["requestContext"]>(
      (given) => typeof given === "function",
      "Give a function of the request and its caller.",
    )
    .optional(),
  cors: z.array(Origin).default([]),
  maxBodyBytes: z.int().positive().default(DEFAULT_BODY_LIMITS.maxBodyBytes),
  maxDepth: z.int().positive().default(DEFAULT_BODY_LIMITS.maxDepth),
  requestsPerMinute: z.int().positive().or(z.literal(Number.POSITIVE_INFINITY)).default(6000),
  // Bun.serve cuts a stream after about 10 s of silence.
  heartbeat: z.int32().positive().default(5000),
  console: z
    .literal(false)
    .or(z.object({ suggestions: z.array(z.object({ title: z.string(), prompt: z.string() })).optional() }))
    .default({}),
});

/** Listed one by one, so that an app which mounts this one keeps the rest of `/api` for itself. */
const GUARDED = [
  "/api/chat",
  "/api/ai-sdk/*",
  "/api/runs/*",
  "/api/executions/*",
  "/api/threads/*",
  "/api/skills/*",
  "/api/waiting",
  "/api/console/*",
  "/mcp",
];

const DATABASE_FAILURE = /^(Store\w+|DatabaseTooNew)$/;

/**
 * The agent's HTTP API, MCP endpoint and console, as a Hono app that you can serve or mount in your own.
 * @example
 * app.route("/agent", createApp({ agent, auth: { tokens: { acme: token } } }));
 */
export function createApp(options: AppOptions): Hono {
  return buildApp(checkOptions("createApp()", options, APP_OPTIONS));
}

/** `createApp` without the check for misspelt options, which `serve` makes itself. */
export function buildApp(options: AppOptions): Hono {
  const settings = { ...parseOrThrow(Settings, options, "ConfigError"), auth: options.auth };
  const { agent } = settings;
  const app = new Hono();

  const guard = createGuard(settings);
  if (settings.auth) app.route("/", resourceMetadata(settings.auth));
  const exposeHeaders = ["Retry-After", "WWW-Authenticate", SESSION_HEADER];
  for (const path of GUARDED) {
    if (settings.cors.length > 0) app.use(path, cors({ origin: settings.cors, exposeHeaders }));
    app.use(path, guard);
  }

  app.get("/healthz", async (context) => {
    await agent.checkHealth().catch((cause) => {
      if (!DATABASE_FAILURE.test(describeError(cause).name)) throw cause;
      // The message may name the database's file, and anyone may ask for this route.
      agent.log("errors", describeError(cause).message);
      const message = "The database is unavailable. The log says why.";
      throw new SkillwrightError(cause.name, message, { kind: "unavailable" });
    });
    return context.json({ status: "ok" });
  });
  for (const routes of [runRoutes(settings), threadRoutes(), skillRoutes(settings), consoleRoutes(settings)])
    app.route("/api", routes);
  app.route("/api/ai-sdk", aiSdkRoutes(settings));
  app.all("/mcp", createMcpEndpoint(settings));
  if (settings.console) app.get("/", servePage);

  app.onError((error, context) => toErrorResponse(error, context, agent.log));
  app.notFound((context) => {
    const message = `There is no route for ${context.req.method} ${preview(context.req.path, 200)}.`;
    return toErrorResponse(new SkillwrightError("NotFound", message), context, agent.log);
  });
  return app;
}
