import { SkillwrightError } from "../../core/errors.ts";
import { fetchOnce } from "../../core/runtime.ts";
import { decodeText } from "../../core/text-file.ts";
import type { Call } from "../catalog.ts";
import { parseJsonOrText } from "../decode.ts";
import { connectionError, httpError, limitBody } from "../http.ts";
import { BYTES, essenceOf, isText, kindOf } from "./media.ts";
import type { ApiRequest } from "./request.ts";

interface Exchange extends Pick<Call, "signal" | "censor"> {
  /** The operation, for errors. */
  label: string;
  maxBytes: number;
  expectsJson: boolean;
}

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 5;

/** Sends a request once. Whether a failed one is safe to repeat is for the script to judge. */
export async function send(request: ApiRequest, exchange: Exchange): Promise<unknown> {
  const { label, maxBytes, signal } = exchange;
  let response: Response;
  let bytes: Buffer;
  try {
    response = await fetchWithinOrigin(request, label, signal);
    bytes = Buffer.from(await limitBody(response, maxBytes).arrayBuffer());
  } catch (error) {
    throw connectionError(label, error);
  }
  const contentType = response.headers.get("content-type") ?? "";
  if (response.ok) return toData(bytes, contentType, exchange);
  const text = decodeBody(bytes, contentType) ?? bytes.toString();
  throw httpError(label, response.status, text, response.headers.get("retry-after"));
}

/** Left to itself, `fetch` would take API keys, frozen headers and the body to any host. */
async function fetchWithinOrigin(first: ApiRequest, label: string, signal: AbortSignal): Promise<Response> {
  let request = first;
  for (let followed = 0; ; followed++) {
    const { url, method, headers, body } = request;
    const response = await fetchOnce(url, { method, headers, body, signal, redirect: "manual" });
    const { status } = response;
    const location = response.headers.get("location");
    if (!REDIRECTS.includes(status) || !location || !URL.canParse(location, url)) return response;
    await response.body?.cancel();

    const target = new URL(location, url);
    if (target.origin !== url.origin || followed === MAX_REDIRECTS) {
      const where = followed === MAX_REDIRECTS ? "too many times" : `to another origin, ${target.origin}`;
      const message = `${label} was redirected ${where}, with HTTP ${status}. The redirect was not followed.`;
      throw new SkillwrightError("RedirectError", message, { details: { status } });
    }
    const becomesGet = status === 303 ? method !== "HEAD" : status < 303 && method === "POST";
    if (becomesGet) headers.delete("content-type");
    request = becomesGet ? { url: target, method: "GET", headers } : { ...request, url: target };
  }
}

/** JSON as data, text as a string, anything else in base64, and nothing as `null`. */
function toData(bytes: Buffer, contentType: string, { expectsJson, censor }: Exchange): unknown {
  if (bytes.length === 0) return null;
  const text = isText(contentType) || contentType === "" ? decodeBody(bytes, contentType) : undefined;
  if (text !== undefined) {
    // Servers mislabel JSON, but a text such as `42` is parsed only if the content type says JSON.
    const mayBeJson = kindOf(contentType) === "json" || (expectsJson && /^\s*[[{]/.test(text));
    return mayBeJson ? parseJsonOrText(text) : text;
  }
  // A secret could not be recognised once it is base64.
  const data = Buffer.from(censor.data(bytes.toString("latin1")), "latin1").toString("base64");
  return { data, mimeType: essenceOf(contentType) || BYTES };
}

/** Gives `undefined` for bytes that are not text in the declared encoding. */
function decodeBody(bytes: Buffer, contentType: string): string | undefined {
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1];
  try {
    if (charset) return new TextDecoder(charset).decode(bytes);
    return decodeText(bytes, "The response", { keepLineEndings: true });
  } catch {
    return undefined;
  }
}
