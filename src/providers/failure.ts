import { describeError, type ErrorCode, SkillwrightError } from "../core/errors.ts";
import { preview } from "../core/preview.ts";
import { hideSecrets } from "../core/secrets.ts";
import { type Endpoint, missingKey } from "./endpoint.ts";

/** What went wrong with a request, whichever SDK or server reported it. */
export interface Failure {
  cause: "key" | "rate" | "size" | "outage" | "connection" | "request";
  /** The provider's own words. */
  message: string;
  /** The part of the request that OpenAI objects to, such as `tools[2].parameters`. */
  param?: string;
  status?: number;
  retryAfterMs?: number;
}

/** An error that arrived as an event of a stream. Like the SDKs' errors, it has the body in `error`. */
export class StreamError extends Error {
  readonly error: unknown;

  constructor(body: unknown) {
    super("The stream reported an error.");
    this.error = body;
  }
}

const MAX_RETRIES = 2;
const FIRST_DELAY_MS = 500;
const MAX_DELAY_MS = 60_000;
const MAX_MESSAGE_CHARS = 2_000;

const BAD_KEY = /authentication_error|(incorrect|invalid|pass a valid).api.key|api key not valid/i;
const TOO_LONG =
  /context.(length|window|size|limit)|(prompt|input) (is )?too long|maximum prompt length|input token count.*exceeds|reduce the length of the messages|exceeded model token limit/i;

export function readFailure(thrown: unknown): Failure {
  const { status, headers, error } = Object(thrown) as {
    status?: number;
    headers?: Headers;
    error?: unknown;
  };
  if (thrown instanceof SyntaxError) return { cause: "request", message: "The stream is not valid JSON." };
  if (status === undefined && error === undefined) return { cause: "connection", message: rootCause(thrown) };

  const body = innermost(error ?? describeError(thrown).message);
  const message = messageOf(body);
  // An error inside a stream has no status of its own, but gateways pass on the one they got.
  const code = status ?? [body.status_code, body.code].find((value) => typeof value === "number");
  const cause = causeOf(code, `${body.type} ${body.code} ${message}`);
  const param = typeof body.param === "string" ? body.param : undefined;
  return { cause, message, param, status: code, retryAfterMs: headers && retryAfter(headers) };
}

/** How long to wait before the next try, or `undefined` when trying again is no use. */
export function retryDelay(failure: Failure, retries: number): number | undefined {
  if (!isTransient(failure) || retries >= MAX_RETRIES) return undefined;
  const delay = failure.retryAfterMs ?? FIRST_DELAY_MS * 2 ** retries * (1 - Math.random() / 4);
  return delay <= MAX_DELAY_MS ? delay : undefined;
}

const ERROR_NAMES: Partial<Record<Failure["cause"], ErrorCode>> = {
  key: "AuthenticationError",
  rate: "RateLimitError",
  size: "ContextLengthError",
};

export function toEndpointError(failure: Failure, endpoint: Endpoint, advice?: string): SkillwrightError {
  const { url, vendor, apiKey } = endpoint;
  if (failure.cause !== "key") return toProviderError(failure, url.host, advice);
  if (!apiKey) return missingKey(vendor, describeAnswer(failure, url.host));
  return toProviderError(failure, url.host, `Check ${vendor.keyVariables[0]}, or the adapter's apiKey.`);
}

export function toProviderError(failure: Failure, server: string, advice?: string): SkillwrightError {
  const { cause, status, retryAfterMs } = failure;
  const answer = describeAnswer(failure, server);
  const message = advice ? `${answer}\n${advice}` : answer;
  // The SDK's error is not kept as the cause: some servers repeat the key in their answer.
  return new SkillwrightError(ERROR_NAMES[cause] ?? "ProviderError", message, {
    kind: isTransient(failure) ? "unavailable" : undefined,
    details: { status, retryAfterMs },
  });
}

function describeAnswer({ cause, status, message }: Failure, server: string): string {
  const lead =
    cause === "connection"
      ? `The connection to ${server} failed`
      : `${server} answered ${status ?? "with an error"}`;
  return `${lead}: ${preview(hideSecrets(message), MAX_MESSAGE_CHARS)}`;
}

function isTransient({ cause }: Failure): boolean {
  return cause === "rate" || cause === "outage" || cause === "connection";
}

function causeOf(status: number | undefined, text: string): Failure["cause"] {
  // OpenAI reports an empty account as a 429, but waiting does not refill it.
  if (text.includes("insufficient_quota")) return "request";
  if (status === 401 || status === 403 || BAD_KEY.test(text)) return "key";
  if (status === 413) return "size";
  if (status === 429 || text.includes("rate_limit")) return "rate";
  if (TOO_LONG.test(text)) return "size";
  const isOutage = status
    ? status >= 500 || status === 408
    : /overloaded|(api|server|timeout)_error/.test(text);
  return isOutage ? "outage" : "request";
}

type Body = Record<string, unknown>;

/** Servers wrap an error in any number of `{error}` objects, and Gemini wraps those in a list. */
function innermost(body: unknown): Body {
  if (typeof body !== "object" || body === null) return { message: body };
  if (Array.isArray(body)) return innermost(body[0]);
  const { error, ...outer } = body as Body;
  if (typeof error === "string") return { message: error, ...outer };
  return error ? innermost(error) : outer;
}

function messageOf(body: Body): string {
  const words = body.message ?? body.detail ?? body;
  // OpenRouter says only "Provider returned error", and puts the upstream answer here.
  const upstream: unknown = Object(body.metadata).raw;
  return [words, upstream]
    .filter(Boolean)
    .map((part) => (typeof part === "string" ? part : JSON.stringify(part)))
    .join(": ");
}

/** "Connection error" and "fetch failed" say nothing. The reason is at the end of the chain. */
function rootCause(thrown: unknown): string {
  const { cause, code } = Object(thrown) as { cause?: unknown; code?: unknown };
  return cause ? rootCause(cause) : describeError(thrown).message || String(code);
}

function retryAfter(headers: Headers): number | undefined {
  const after = headers.get("retry-after") ?? "";
  const wait = [
    Number.parseFloat(headers.get("retry-after-ms") ?? ""),
    Number.parseFloat(after) * 1000,
    Date.parse(after) - Date.now(),
  ].find(Number.isFinite);
  return wait === undefined ? undefined : Math.max(0, wait);
}
