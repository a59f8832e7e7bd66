import { setTimeout as delay } from "node:timers/promises";
import { SkillwrightError, ToolError } from "../../core/errors.ts";
import { fetchOnce } from "../../core/runtime.ts";
import { decodeDeclared } from "../../core/text-file.ts";
import type { Call } from "../catalog.ts";
import type { Censor } from "../censor.ts";
import type { Auth, Authenticator } from "../credentials.ts";
import { parseJsonOrText } from "../decode.ts";
import { connectionError, httpError, limitBody } from "../http.ts";
import { BYTES, essenceOf, isText, kindOf } from "./media.ts";
import type { ApiRequest } from "./request.ts";
import { waitAskedBy } from "./retry-after.ts";

interface Exchange extends Pick<Call, "signal" | "censor" | "integers"> {
  /** The operation, for errors. */
  label: string;
  maxBytes: number;
  expectsJson: boolean;
  authenticator: Authenticator;
  /** Milliseconds from the start, past which a read waits for no rate limit. */
  patience: number;
  /** Whether to download what another origin holds. */
  followRedirects: boolean;
  /** The script asked for the status and headers, so a redirect is an answer too. */
  wantsResponse: boolean;
}

/** A success. */
export interface Reply {
  status: number;
  headers: Headers;
  body: unknown;
  /** Where it came from, after any redirects. */
  url: URL;
}

/** The last response of a chain of redirects. */
interface Received {
  response: Response;
  bytes: Buffer;
  url: URL;
  followed: number;
  /** The chain has left the API's origin. */
  isAbroad: boolean;
}

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 5;
/** Each wait is this much longer than the last, so that `Retry-After: 0` starts no busy loop. */
const BACKOFF_MS = 50;

/**
 * Sends the request that `build` makes from the credentials. A read is repeated for as long as the server asks it to
 * wait. A write is repeated only after a 401, which says that it was not carried out.
 */
export async function send(
  build: (auths: readonly Auth[]) => ApiRequest,
  exchange: Exchange,
): Promise<Reply> {
  const { authenticator, signal } = exchange;
  const waitsUntil = performance.now() + exchange.patience;
  let auths = await authenticator.current(signal);
  let mayRenew = true;
  for (let attempt = 1; ; attempt++) {
    const request = build(auths);
    const received = await receive(request, exchange);
    authenticator.keepHidden(auths);
    const { response, followed, isAbroad } = received;
    const isRead = isReading(request);

    // A write that was redirected may have had its effect.
    if (response.status === 401 && mayRenew && !isAbroad && (isRead || followed === 0)) {
      const renewed = await authenticator.renew(auths, signal);
      if (!renewed) return toReply(received, exchange);
      [auths, mayRenew] = [renewed, false];
      continue;
    }
    const wait = (waitAskedBy(response) ?? Infinity) + attempt * BACKOFF_MS;
    if (!isRead || performance.now() + wait >= waitsUntil) return toReply(received, exchange);
    await delay(wait, undefined, { signal });
  }
}

export function isReading({ method }: Pick<ApiRequest, "method">): boolean {
  return method === "GET" || method === "HEAD";
}

/** Follows redirects itself. `fetch` would take API keys, frozen headers and the body to any host. */
async function receive(first: ApiRequest, exchange: Exchange): Promise<Received> {
  const { label, maxBytes, signal, censor, followRedirects } = exchange;
  let request = first;
  let isAbroad = false;
  try {
    for (let followed = 0; ; followed++) {
      const { url, method, headers, body } = request;
      const response = await fetchOnce(url, { method, headers, body, signal, redirect: "manual" });
      const target = followed < MAX_REDIRECTS ? targetOf(response, url) : undefined;
      const next = target && redirected(request, response.status, target);
      const leaves: boolean = isAbroad || target?.origin !== first.url.origin;
      if (!next || (leaves && !(followRedirects && isDownload(next, url)))) {
        const bytes = Buffer.from(await limitBody(response, maxBytes).arrayBuffer());
        return { response, bytes, url, followed, isAbroad };
      }
      await response.body?.cancel();
      isAbroad = leaves;
      request = isAbroad ? withoutCredentials(next, censor) : next;
    }
  } catch (error) {
    throw connectionError(label, error);
  }
}

function targetOf({ status, headers }: Response, base: URL): URL | undefined {
  const location = REDIRECTS.includes(status) && headers.get("location");
  return location && URL.canParse(location, base) ? new URL(location, base) : undefined;
}

function redirected(request: ApiRequest, status: number, url: URL): ApiRequest {
  const { method } = request;
  const becomesGet = status === 303 ? method !== "HEAD" : status < 303 && method === "POST";
  if (!becomesGet) return { ...request, url };
  const headers = new Headers(request.headers);
  headers.delete("content-type");
  return { url, method: "GET", headers };
}

/** No body is sent on, and nothing goes from HTTPS to plain HTTP. */
function isDownload(request: ApiRequest, from: URL): boolean {
  const { protocol, username, password } = request.url;
  return (
    isReading(request) && (protocol === "https:" || protocol === from.protocol) && !username && !password
  );
}

/** A server may copy the request's query, with an API key in it, into the new address. */
function withoutCredentials({ method, url, headers }: ApiRequest, censor: Censor): ApiRequest {
  const bare = new URL(url);
  const pairs = url.search.slice(1).split("&");
  bare.search = pairs.filter((pair) => censor.data(pair) === pair).join("&");
  const kept = [...headers].filter(([name]) => name === "accept" || name === "range");
  return { method, url: bare, headers: new Headers(kept) };
}

function toReply({ response, bytes, url, followed }: Received, exchange: Exchange): Reply {
  const { label, censor, integers, wantsResponse } = exchange;
  const { status, headers } = response;
  const contentType = headers.get("content-type") ?? "";
  const target = targetOf(response, url);
  if (target && followed === MAX_REDIRECTS) {
    const message = `${label} was redirected too many times, with HTTP ${status}. The redirect was not followed.`;
    throw new SkillwrightError("RedirectError", message, { details: { status } });
  }
  if (response.ok || (wantsResponse && (target || status === 304)))
    return { status, headers, url, body: toData(bytes, contentType, exchange) };
  if (target) {
    const message = `${label} was redirected to another origin, ${target.href} (HTTP ${status}), which was not followed. With $response: true, that address is the result's headers.location.`;
    throw new SkillwrightError("RedirectError", message, {
      details: { status, url: censor.data(target.href) },
    });
  }

  const text = decodeDeclared(bytes, contentType) ?? bytes.toString();
  // A conflict, say, names the record that the script goes on to use.
  integers.learn(text);
  const wait = waitAskedBy(response);
  const retryAfter =
    headers.get("retry-after") ?? (wait === undefined ? null : String(Math.ceil(wait / 1000)));
  const { message, kind, details } = httpError(label, status, text, retryAfter);
  throw new ToolError(message, {
    kind: wait === undefined ? kind : "unavailable",
    details: { ...details, ...(wantsResponse && { headers: censor.data(visibleHeaders(headers)) }) },
  });
}

/** By lower-case name. A cookie is a credential that no censor knows of. */
export function visibleHeaders(headers: Headers): Record<string, string> {
  return Object.fromEntries([...headers].filter(([name]) => name !== "set-cookie"));
}

/** JSON as data, text as a string, anything else in base64, and nothing as `null`. */
function toData(bytes: Buffer, contentType: string, { expectsJson, censor, integers }: Exchange): unknown {
  if (bytes.length === 0) return null;
  const text = isText(contentType) || contentType === "" ? decodeDeclared(bytes, contentType) : undefined;
  if (text !== undefined) {
    // Servers mislabel JSON, but a text such as `42` is parsed only if the content type says JSON.
    const mayBeJson = kindOf(contentType) === "json" || (expectsJson && /^\s*[[{]/.test(text));
    if (mayBeJson) integers.learn(text);
    return mayBeJson ? parseJsonOrText(text) : text;
  }
  // A secret could not be recognised once it is base64.
  const data = Buffer.from(censor.data(bytes.toString("latin1")), "latin1").toString("base64");
  return { data, mimeType: essenceOf(contentType) || BYTES };
}
