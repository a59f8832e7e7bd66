import {
  createMcpHandler,
  isInitializeRequest,
  isJSONRPCRequest,
  isJSONRPCResponse,
  type JSONRPCResponse,
  type McpServerFactory,
  ProtocolErrorCode,
  type RequestId,
  type Server,
} from "@modelcontextprotocol/server";
import type { Context, Handler } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { untilAborted } from "../../core/async.ts";
import { describeError } from "../../core/errors.ts";
import type { Caller } from "../../domain/caller.ts";
import { offersForms } from "../../mcp/approval.ts";
import type { Elicit } from "../../mcp/call.ts";
import { findOversize } from "../../mcp/message-size.ts";
import { createMcpServer } from "../../mcp/server.ts";
import { readJson } from "../body.ts";
import { statusOf } from "../errors.ts";
import type { Guarded } from "../guard.ts";
import { checkOrigin } from "../loopback.ts";
import type { RouteOptions } from "../routes.ts";

export const SESSION_HEADER = "Mcp-Session-Id";

const NOT_WAITING =
  "No call is waiting for this answer here. It has ended, or is on another replica: route requests by Mcp-Session-Id.";

interface EndpointOptions extends RouteOptions {
  cors: readonly string[];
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
    // MCP requires this check even when there is auth.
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
      const server = await createMcpServer({
        session,
        log,
        era,
        requestContext: await context.var.requestContext(),
        elicit: post && relay.elicitFor(post),
      });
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

/** Adds the headers that the guard has set to the SDK's response. */
function respond(context: Context, response: Response): Response {
  return context.newResponse(response.body, response);
}

function refuse(context: Context, status: ContentfulStatusCode, code: number, message: string): Response {
  return context.json({ jsonrpc: "2.0", id: null, error: { code, message } }, status);
}

/** Ends the session id of a client that supports elicitation. Sessions are not stored, so the id has to carry this. */
const CAN_ASK = ".ask";

/** One POST of a client that has been given a session id. */
interface Post {
  caller: Caller;
  sessionId: string;
  message: Record<string, unknown>;
}

function sessionIdFor(message: unknown): string | undefined {
  if (!isInitializeRequest(message)) return undefined;
  return crypto.randomUUID() + (offersForms(message.params.capabilities) ? CAN_ASK : "");
}

/**
 * Before revision 2026-07-28, a client cancels a call, or answers an elicitation, in a separate POST. The relay takes
 * such messages to the call, if it is under way in this process. It holds nothing once the calls have ended.
 */
class Relay {
  readonly #calls = new Map<string, Server>();
  readonly #waiting = new Map<string, (response: JSONRPCResponse) => void>();

  /** Follows a call until its server closes. */
  follow(post: Post, server: Server): void {
    if (!isJSONRPCRequest(post.message)) return;
    const key = keyOf(post, post.message.id);
    this.#calls.set(key, server);
    server.onclose = () => void (this.#calls.get(key) === server && this.#calls.delete(key));
  }

  /** Sends elicitations on the call's own stream. `undefined` if its client does not support them. */
  elicitFor(post: Post): Elicit | undefined {
    const { message, sessionId } = post;
    if (!isJSONRPCRequest(message) || !sessionId.endsWith(CAN_ASK)) return undefined;
    return (params, signal) => this.#ask(post, message.id, params, signal);
  }

  /** Gives `false` for an answer that no call here is waiting for. */
  deliver(post: Post): boolean {
    const { message } = post;
    if (message.method === "notifications/cancelled")
      void this.#calls.get(keyOf(post, Object(message.params).requestId))?.close();
    if (!isJSONRPCResponse(message)) return true;
    const settle = this.#waiting.get(keyOf(post, message.id));
    settle?.(message);
    return settle !== undefined;
  }

  /** The SDK would number each server's first request 0, and a late answer could then approve another call. */
  async #ask(post: Post, relatedRequestId: RequestId, params: object, signal: AbortSignal): Promise<unknown> {
    signal.throwIfAborted();
    const id = crypto.randomUUID();
    const key = keyOf(post, id);
    const transport = this.#calls.get(keyOf(post, relatedRequestId))?.transport;
    const answer = new Promise((resolve, reject) => {
      this.#waiting.set(key, (response) =>
        "result" in response ? resolve(response.result) : reject(response.error),
      );
      const request = { jsonrpc: "2.0", id, method: "elicitation/create", params: { ...params } } as const;
      transport?.send(request, { relatedRequestId }).catch(reject);
    });
    return untilAborted(answer, signal).finally(() => this.#waiting.delete(key));
  }
}

function keyOf({ caller, sessionId }: Post, id: unknown): string {
  return JSON.stringify([caller.tenant, caller.subject, sessionId, id]);
}
