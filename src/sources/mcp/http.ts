import { setTimeout as delay } from "node:timers/promises";
import {
  isJSONRPCRequest,
  type JSONRPCMessage,
  StreamableHTTPClientTransport,
  type TransportSendOptions,
} from "@modelcontextprotocol/client";
import { fetchOnce } from "../../core/runtime.ts";
import { type Auth, authorizationOf, isSecretName, unusableCredentials } from "../credentials.ts";
import { outage } from "../deadline.ts";
import { limitBody, tooLarge } from "../http.ts";
import type { Endpoint } from "./connection.ts";
import { exactFetch } from "./integers.ts";
import type { HttpSettings } from "./settings.ts";

const TERMINATE_TIMEOUT = 1000;

/** With an `override`, no configured credential is sent. */
export function httpEndpoint(settings: HttpSettings, override?: readonly Auth[]): Endpoint {
  const keeps = ([name]: [string, string]): boolean => !override || !isSecretName(name);
  const headers = new Headers(Object.entries(settings.headers).filter(keeps));
  const url = new URL(settings.url);
  for (const entry of settings.url.searchParams) if (!keeps(entry)) url.searchParams.delete(entry[0]);

  for (const auth of override ?? settings.auth) {
    if (auth.type !== "apiKey") headers.set("authorization", authorizationOf(auth));
    else if (!auth.name)
      throw unusableCredentials(settings.name, "Give the API key's name, such as X-API-Key.");
    else if (auth.in === "query") url.searchParams.set(auth.name, auth.token);
    else if (auth.in === "cookie") headers.set("cookie", `${auth.name}=${auth.token}`);
    else headers.set(auth.name, auth.token);
  }
  const label = `The MCP server ${settings.name}`;
  return {
    label,
    handshakes: ["auto", "legacy"],
    createTransport: () => new HttpTransport(url, headers, settings.maxResponseBytes, label),
  };
}

/** The SDK's transport, which follows no redirect to another origin, with bounds on size and on waiting. */
class HttpTransport extends StreamableHTTPClientTransport {
  readonly #explainEnd: () => Error;

  constructor(url: URL, headers: Headers, maxBytes: number, label: string) {
    let isOver = false;
    super(url, {
      requestInit: { headers },
      fetch: exactFetch(async (target, init) => {
        const response = await fetchOnce(target, init);
        const isStream = response.headers.get("content-type")?.includes("event-stream") === true;
        return limitBody(response, maxBytes, () => {
          isOver = isStream;
        });
      }),
    });
    // The SDK does not say why a stream ended, but one that we cut ends straight away.
    this.#explainEnd = () => {
      const error = isOver ? tooLarge(maxBytes) : outage(`${label} hung up before it answered.`);
      isOver = false;
      return error;
    };
  }

  /** The SDK would wait for ever on a call whose stream has ended. Failing a call that has its answer does nothing. */
  override send(message: JSONRPCMessage | JSONRPCMessage[], options?: TransportSendOptions): Promise<void> {
    if (!isJSONRPCRequest(message) || message.method !== "tools/call") return super.send(message, options);
    return new Promise((_resolve, reject) => {
      const onRequestStreamEnd = (): void => void setTimeout(reject, 0, this.#explainEnd());
      super.send(message, { ...options, onRequestStreamEnd }).catch(reject);
    });
  }

  override terminateSession(): Promise<void> {
    return Promise.race([super.terminateSession(), delay(TERMINATE_TIMEOUT, undefined, { ref: false })]);
  }
}
