import { configError, SkillwrightError } from "../core/errors.ts";
import { rewriteMessages } from "../core/json-events.ts";
import { quoteLargeIntegers } from "../core/json-integers.ts";
import { rememberSecret } from "../core/secrets.ts";

export interface EndpointOptions {
  /** `""` sends no key. @default `OPENAI_API_KEY`, or `ANTHROPIC_API_KEY` and then `ANTHROPIC_AUTH_TOKEN` */
  apiKey?: string;
  /** @default `OPENAI_BASE_URL` or `ANTHROPIC_BASE_URL`, and then the vendor's own address */
  baseURL?: string;
  /** Sent with every request, such as `anthropic-beta` or a gateway's own key. */
  headers?: Record<string, string>;
}

export interface Vendor {
  name: string;
  url: string;
  urlVariable: string;
  /** The first that is set is used. Error messages name the first in the list. */
  keyVariables: readonly [string, ...string[]];
  /** Whether a server at another address is tried without a key. */
  hasKeylessServers: boolean;
}

export interface Endpoint {
  vendor: Vendor;
  url: URL;
  apiKey: string | undefined;
  headers: Record<string, string>;
  isVendorsOwn: boolean;
}

export function resolveEndpoint(vendor: Vendor, options: EndpointOptions): Endpoint {
  const url = parseBaseURL(options.baseURL || variable(vendor.urlVariable) || vendor.url, vendor);
  const isVendorsOwn = url.hostname.endsWith(new URL(vendor.url).hostname);
  const apiKey = options.apiKey?.trim() ?? vendor.keyVariables.map(variable).find(Boolean);
  const mayBeKeyless = !isVendorsOwn && (vendor.hasKeylessServers || apiKey === "");

  if (apiKey) rememberSecret(apiKey);
  else if (!mayBeKeyless) throw missingKey(vendor);
  return { vendor, url, apiKey: apiKey || undefined, headers: parseHeaders(options.headers), isVendorsOwn };
}

export function missingKey({ keyVariables }: Vendor, answer = ""): SkillwrightError {
  const advice = `No API key. Set ${keyVariables[0]}, or pass apiKey to the adapter.`;
  return new SkillwrightError("MissingApiKeyError", `${advice} ${answer}`.trim());
}

/** The options that both SDKs' clients take. */
interface ClientOptions {
  apiKey: string;
  baseURL: string;
  defaultHeaders: Record<string, string | null>;
  maxRetries: 0;
  logLevel: "off";
  fetch: typeof fetchExactly;
}

export function clientOptions({ url, apiKey, headers }: Endpoint): ClientOptions {
  // An SDK without a key refuses to start, or looks for credentials on disk.
  const key = apiKey
    ? { apiKey, defaultHeaders: headers }
    : { apiKey: "unused", defaultHeaders: { authorization: null, ...headers } };
  // The adapter retries and logs. The SDKs miss errors inside a stream, and print to the console unredacted.
  return { ...key, baseURL: url.href, maxRetries: 0, logLevel: "off", fetch: fetchExactly };
}

/** Some gateways send a call's arguments as an object and not as text, and an SDK would round its large integers. */
async function fetchExactly(target: string | URL | Request, init?: RequestInit): Promise<Response> {
  return rewriteMessages(await fetch(target, init), (json) =>
    /"(arguments|input)"\s*:\s*{/.test(json) ? quoteLargeIntegers(json) : json,
  );
}

function parseBaseURL(text: string, vendor: Vendor): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return url;
  throw configError(
    `The base URL (baseURL or ${vendor.urlVariable}) must start with http:// or https://, and hold no user name or password.`,
  );
}

/** Gives the names in lower case. */
function parseHeaders(given: EndpointOptions["headers"]): Record<string, string> {
  let headers: [string, string][];
  try {
    headers = [...new Headers(given)];
  } catch {
    // The runtime's own message repeats the value, which may be a key.
    throw configError("headers must map HTTP header names to single lines of Latin-1 text.");
  }
  rememberSecretHeaders(headers);
  return Object.fromEntries(headers);
}

export function rememberSecretHeaders(headers: Iterable<[string, string]>): void {
  for (const [name, value] of headers) {
    if (/auth|key|token|secret|cookie/.test(name)) rememberSecret(value.replace(/^(Bearer|Basic) /i, ""));
  }
}

function variable(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}
