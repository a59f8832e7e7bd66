import {
  isInitializeRequest,
  isJSONRPCRequest,
  isJSONRPCResponse,
  type JSONRPCResponse,
  type RequestId,
  type Server,
} from "@modelcontextprotocol/server";
import type { Caller } from "../../domain/caller.ts";
import { offersForms } from "../../mcp/approval.ts";
import type { Elicit } from "../../mcp/call.ts";

/** Ends the session id of a client that can be asked. Nothing is kept of a session, so its id has to say this. */
const CAN_ASK = ".ask";

/** One POST of a client that has been given a session id. */
export interface Post {
  caller: Caller;
  sessionId: string;
  message: Record<string, unknown>;
}

export function sessionIdFor(message: unknown): string | undefined {
  if (!isInitializeRequest(message)) return undefined;
  return crypto.randomUUID() + (offersForms(message.params.capabilities) ? CAN_ASK : "");
}

/**
 * Before revision 2026-07-28, a client cancels a call, or answers its question, in a POST of its own. This takes such
 * messages to the call, if it is under way in this process. It holds nothing once the calls have ended.
 */
export class Relay {
  readonly #calls = new Map<string, Server>();
  readonly #questions = new Map<string, (response: JSONRPCResponse) => void>();

  /** Follows a call until its server closes. */
  follow(post: Post, server: Server): void {
    if (!isJSONRPCRequest(post.message)) return;
    const key = keyOf(post, post.message.id);
    this.#calls.set(key, server);
    server.onclose = () => void (this.#calls.get(key) === server && this.#calls.delete(key));
  }

  /** The way to ask on a call's own stream, if its client can be asked. */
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
    const settle = this.#questions.get(keyOf(post, message.id));
    settle?.(message);
    return settle !== undefined;
  }

  /** The SDK would number each server's first request 0, and a late answer could then approve another call. */
  async #ask(post: Post, relatedRequestId: RequestId, params: object, signal: AbortSignal): Promise<unknown> {
    signal.throwIfAborted();
    const id = crypto.randomUUID();
    const key = keyOf(post, id);
    const transport = this.#calls.get(keyOf(post, relatedRequestId))?.transport;
    try {
      return await new Promise((resolve, reject) => {
        signal.addEventListener("abort", () => reject(signal.reason));
        this.#questions.set(key, (response) =>
          "result" in response ? resolve(response.result) : reject(response.error),
        );
        const request = { jsonrpc: "2.0", id, method: "elicitation/create", params: { ...params } } as const;
        transport?.send(request, { relatedRequestId }).catch(reject);
      });
    } finally {
      this.#questions.delete(key);
    }
  }
}

function keyOf({ caller, sessionId }: Post, id: unknown): string {
  return JSON.stringify([caller.tenant, caller.subject, sessionId, id]);
}
