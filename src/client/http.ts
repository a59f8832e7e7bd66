import { describeError, type ErrorCode, SkillwrightError } from "../core/errors.ts";
import { preview } from "../core/preview.ts";

/** A function is called again for each request, which suits a token that expires. */
export type Lazy<Value> = Value | (() => Value | Promise<Value>);

export interface HttpOptions {
  headers?: Lazy<HeadersInit>;
  credentials?: RequestCredentials;
  /** @default fetch */
  fetchClient?: typeof fetch;
}

export interface HttpRequest {
  method?: string;
  /** Sent as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** A response that is not OK. Its `name` is the server's error code, where it gave one. */
export class HttpError extends SkillwrightError {
  readonly status: number;

  constructor(status: number, code: string, message: string, body?: Record<string, unknown>) {
    super(code as ErrorCode, message, { details: body });
    this.status = status;
  }
}

export async function resolve<Value>(lazy: Lazy<Value>): Promise<Value> {
  return typeof lazy === "function" ? (lazy as () => Value | Promise<Value>)() : lazy;
}

/** Gives a response that is OK. Throws an `HttpError`, a `ConnectionError` or the signal's reason. */
export async function send(url: string, options: HttpOptions, request: HttpRequest = {}): Promise<Response> {
  const { credentials, fetchClient = fetch } = options;
  const { body, method = body === undefined ? "GET" : "POST", signal } = request;
  const json = JSON.stringify(body);
  const headers = {
    ...(body !== undefined && { "Content-Type": "application/json" }),
    ...request.headers,
  };
  const merged = merge(await resolve(options.headers), headers);
  const init = { method, credentials, signal, body: json, headers: merged };
  throwIfAborted(signal);
  const response = await fetchClient(url, init).catch((cause) => {
    // A query may hold a token.
    throw connectionError(`The server at ${url.replace(/[?#].*/s, "")} cannot be reached`, cause, signal);
  });
  if (response.ok) return response;
  throw await toHttpError(response);
}

export function connectionError(what: string, cause: unknown, signal: AbortSignal | undefined): unknown {
  if (signal?.aborted) return reasonOf(signal);
  const message = `${what} (${describeError(cause).message}). Check the network, and that the server is running.`;
  return new SkillwrightError("ConnectionError", message, { cause });
}

/** React Native's signals have neither this method nor a `reason`. */
export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw reasonOf(signal);
}

function reasonOf({ reason }: AbortSignal): unknown {
  if (reason !== undefined) return reason;
  return Object.assign(new Error("The request was aborted."), { name: "AbortError" });
}

/** Our headers override the application's, whatever the case of their names. */
function merge(given: HeadersInit | undefined, ours: Record<string, string>): Record<string, string> {
  const taken = new Headers(ours);
  const entries = given instanceof Headers || Array.isArray(given) ? [...given] : Object.entries(given ?? {});
  return { ...Object.fromEntries(entries.filter(([name]) => !taken.has(name))), ...ours };
}

async function toHttpError(response: Response): Promise<HttpError> {
  const { status, statusText } = response;
  const body = await response.json().catch(() => undefined);
  const { code, message } = Object(body?.error);
  if (typeof code !== "string" || typeof message !== "string") {
    return new HttpError(status, "HttpError", `The server answered ${`${status} ${statusText}`.trim()}.`);
  }
  return new HttpError(status, code, `${preview(message, 2000)} (HTTP ${status})`, body);
}
