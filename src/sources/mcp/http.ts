import { setTimeout as delay } from "node:timers/promises";
import {
  isJSONRPCRequest,
  type JSONRPCMessage,
  StreamableHTTPClientTransport,
  type TransportSendOptions,
} from "@modelcontextprotocol/client";
import { type Auth, isSecretName } from "../credentials.ts";
import { outage } from "../deadline.ts";
import { limitBody, tooLarge } from "../http.ts";
import { type Authorizer, authorizedFetch, fixedAuthorizer } from "./authorize.ts";
import type { Endpoint } from "./connection.ts";
import { exactFetch } from "./integers.ts";
import type { HttpSettings } from "./settings.ts";
import { createSseTransport, type HttpOptions } from "./sse.ts";

const TERMINATE_TIMEOUT = 1000;

export function httpEndpoint(settings: HttpSettings, authorizer: Authorizer): Endpoint {
  const { url, headers, maxResponseBytes } = settings;
  const label = `The MCP server ${settings.name}`;
  const options = { requestInit: { headers }, fetch: authorizedFetch(settings, authorizer) };
  return {
    label,
    handshakes: ["auto", "legacy"],
    signInAdvice: authorizer.advice,
    createTransport: () => new HttpTransport(url, options, maxResponseBytes, label),
    createOlderTransport: () => createSseTransport(url, options, maxResponseBytes),
  };
}

/** The same server with a request's own credentials. No configured one is sent. */
export function endpointAs(settings: HttpSettings, auths: readonly Auth[]): Endpoint {
  const headers = Object.fromEntries(
    Object.entries(settings.headers).filter(([name]) => !isSecretName(name)),
  );
  const url = new URL(settings.url);
  for (const name of settings.url.searchParams.keys()) if (isSecretName(name)) url.searchParams.delete(name);
  return httpEndpoint({ ...settings, url, headers }, fixedAuthorizer(settings.name, auths));
}

/** The SDK's transport, which follows no redirect to another origin, with bounds on size and on waiting. */
class HttpTransport extends StreamableHTTPClientTransport {
  readonly #explainEnd: () => Error;

  constructor(url: URL, { requestInit, fetch }: HttpOptions, maxBytes: number, label: string) {
    let isOver = false;
    super(url, {
      requestInit,
      fetch: exactFetch(async (target, init) => {
        const response = await fetch(target, init);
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
