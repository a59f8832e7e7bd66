import type { FetchLike } from "@modelcontextprotocol/client";
import { fetchOnce } from "../../core/runtime.ts";
import { type Auth, authorizationOf, unusableCredentials } from "../credentials.ts";
import { withDeadline } from "../deadline.ts";

/** Where the credentials of a server's requests come from: fixed ones, a token function or OAuth. */
export interface Authorizer {
  current(signal: AbortSignal): Promise<readonly Auth[]>;
  /** The credentials to try in place of those that got the 401 in `refusal`, or `undefined` if there are no others. */
  renew(
    rejected: readonly Auth[],
    signal: AbortSignal,
    refusal: Response,
  ): Promise<readonly Auth[] | undefined>;
  /** What to do about a 401 that stands, as a sentence. */
  readonly advice?: string;
  /** Waits for a renewal that is under way. */
  close?(): Promise<void>;
}

interface Destination {
  name: string;
  connectTimeout: number;
}

export function fixedAuthorizer(source: string, auths: readonly Auth[], advice?: string): Authorizer {
  for (const auth of auths) if (auth.type === "apiKey") keyNameOf(source, auth);
  return { current: async () => auths, renew: async () => undefined, advice };
}

/**
 * A `fetch` that adds the credentials. After a 401 it sends the request once more if there are new
 * credentials, which is safe for a write too: the server has turned it away. The SDK's transports call it for no
 * origin but the server's.
 */
export function authorizedFetch(destination: Destination, authorizer: Authorizer): FetchLike {
  const { name, connectTimeout: timeout } = destination;

  function send(target: string | URL, init: RequestInit, auths: readonly Auth[]): Promise<Response> {
    const url = new URL(target);
    const headers = new Headers(init.headers);
    for (const auth of auths) {
      if (auth.type !== "apiKey") headers.set("authorization", authorizationOf(auth));
      else if (auth.in === "query") url.searchParams.set(keyNameOf(name, auth), auth.token);
      else if (auth.in === "cookie") headers.set("cookie", `${keyNameOf(name, auth)}=${auth.token}`);
      else headers.set(keyNameOf(name, auth), auth.token);
    }
    return fetchOnce(url, { ...init, headers });
  }

  return async (target, init = {}) => {
    const subject = `The supplier of the token for ${name}`;
    const deadline = { timeout, subject, signals: init.signal ? [init.signal] : [] };
    const auths = await withDeadline(deadline, (signal) => authorizer.current(signal));
    const response = await send(target, init, auths);
    if (response.status !== 401) return response;
    const discard = (): void => void response.body?.cancel().catch(() => {});
    const renewed = await withDeadline(deadline, (signal) => authorizer.renew(auths, signal, response)).catch(
      (error) => {
        discard();
        throw error;
      },
    );
    if (!renewed) return response;
    discard();
    return send(target, init, renewed);
  };
}

/** An MCP server has no document that says where its key goes. */
function keyNameOf(source: string, { name }: { name?: string }): string {
  if (name) return name;
  throw unusableCredentials(source, "Give the API key's name, such as X-API-Key.");
}
