import { createMcpHandler, type McpServerFactory, ProtocolErrorCode } from "@modelcontextprotocol/server";
import type { Context, Handler } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { Agent } from "../../agent/agent.ts";
import { describeError } from "../../core/errors.ts";
import type { BodyLimits } from "../../core/json-body.ts";
import { findOversize } from "../../mcp/message-size.ts";
import { createMcpServer } from "../../mcp/server.ts";
import { readJson } from "../body.ts";
import { statusOf } from "../errors.ts";
import type { Guarded } from "../guard.ts";
import { checkOrigin } from "../loopback.ts";
import { Relay, sessionIdFor } from "./relay.ts";

export const SESSION_HEADER = "Mcp-Session-Id";

const NOT_WAITING =
  "No call is waiting for this answer here. It has ended, or is on another replica: route requests by Mcp-Session-Id.";

export interface EndpointOptions extends BodyLimits {
  agent: Agent;
  cors: readonly string[];
  heartbeat: number;
}

/** Streamable HTTP, behind the guard. Each request gets a server of its own, made for its caller. */
export function createMcpEndpoint(options: EndpointOptions): Handler<Guarded> {
  const { log } = options.agent;
  const relay = new Relay();
  const handler = createMcpHandler(callFactoryOfRequest, {
    // A silent response would be cut by a proxy while a long script runs.
    responseMode: "sse",
    keepAliveMs: options.heartbeat,
    onerror: (error) => log("request", `An MCP request was refused: ${error.message}`),
  });

  return async (context) => {
    const request = context.req.raw;
    // The protocol asks for this with auth too.
    checkOrigin(request, options.cors);
    if (request.method !== "POST") return respond(context, await handler.fetch(request));

    let message: Record<string, unknown>;
    try {
      message = await readJson(request, options);
    } catch (thrown) {
      const error = describeError(thrown);
      return refuse(context, statusOf(error) ?? 400, ProtocolErrorCode.ParseError, error.message);
    }
    const problem = findOversize(message);
    if (problem) return refuse(context, 400, ProtocolErrorCode.InvalidRequest, problem);
    const session = context.get("session");
    const sessionId = context.req.header(SESSION_HEADER);
    const post = sessionId ? { caller: session.storage.caller, sessionId, message } : undefined;
    if (post && !relay.deliver(post))
      return refuse(context, 409, ProtocolErrorCode.InvalidRequest, NOT_WAITING);

    const factory: McpServerFactory = async ({ era }) => {
      const server = await createMcpServer({ session, log, era, elicit: post && relay.elicitFor(post) });
      if (post) relay.follow(post, server);
      return server;
    };
    const authInfo = { token: "", clientId: "", scopes: [], extra: { factory } };
    context.header(SESSION_HEADER, sessionIdFor(message));
    return respond(context, await handler.fetch(request, { parsedBody: message, authInfo }));
  };
}

/** `authInfo` is the SDK's way to pass something from a request to the factory. */
const callFactoryOfRequest: McpServerFactory = (context) => Object(context.authInfo?.extra).factory(context);

/** With the headers that the guard has set. */
function respond(context: Context, response: Response): Response {
  return context.newResponse(response.body, response);
}

function refuse(context: Context, status: ContentfulStatusCode, code: number, message: string): Response {
  return context.json({ jsonrpc: "2.0", id: null, error: { code, message } }, status);
}
