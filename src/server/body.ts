import { SkillwrightError } from "../core/errors.ts";
import { formatBytes } from "../core/limits.ts";
import { findExcessInText, type ShapeLimits } from "../core/parse.ts";
import { isObject } from "../core/schema.ts";

export interface BodyLimits {
  maxBodyBytes: number;
  /** Of arrays and objects inside one another. */
  maxDepth: number;
}

const MAX_DISCARDED_BYTES = 32 * 1024 * 1024;
/** Of the URL, and of all headers together. Node stops at 16 KB by default, but another host may not. */
const MAX_HEAD_CHARS = 128 * 1024;
/**
 * Once parsed, the 3 bytes of `{},` take about 64, and a key in a huge object takes more. These limits keep a body's
 * memory within a small multiple of `maxBodyBytes`. Real data takes more bytes than this for each.
 */
const BYTES_PER_CONTAINER = 10;
const BYTES_PER_KEY = 40;
/** A low `maxBodyBytes` is its own protection. */
const LEAST_COUNT_LIMIT = 100_000;

/** Refuses a request whose path, query or headers are too long to be read. */
export function checkHead({ url, headers }: Request): void {
  if (url.length > MAX_HEAD_CHARS) throw invalid(`The URL is over ${MAX_HEAD_CHARS} characters.`);
  let chars = 0;
  for (const [name, value] of headers) chars += name.length + value.length;
  if (chars > MAX_HEAD_CHARS) throw invalid(`The headers are over ${MAX_HEAD_CHARS} characters in all.`);
}

/** Reads a request's JSON object, and keeps none of it past the limit. No body at all is `{}`. */
export async function readJson(request: Request, limits: BodyLimits): Promise<Record<string, unknown>> {
  const text = await readText(request, limits.maxBodyBytes);
  const excess = findExcessInText(text, shapeLimitsOf(limits));
  if (excess) throw invalid(`The body ${excess}.`);
  let body: unknown;
  try {
    body = JSON.parse(text || "{}");
  } catch (error) {
    throw invalid(`The body is not JSON: ${(error as SyntaxError).message}`);
  }
  if (!isObject(body)) throw invalid("The body must be a JSON object.");
  return body;
}

async function readText(request: Request, maxBytes: number): Promise<string> {
  // Before `body` is touched: on Node that would keep the server from draining the connection.
  if (Number(request.headers.get("Content-Length")) > maxBytes) throw tooLarge(maxBytes);
  const { body } = request;
  if (!body) return "";
  const chunks: Uint8Array[] = [];
  const isWhole = await readUpTo(body, maxBytes, (chunk) => chunks.push(chunk)).catch(() => {
    throw invalid("The body ended early.");
  });
  if (isWhole) return new TextDecoder().decode(Buffer.concat(chunks));
  // Most clients read no answer until they have sent everything, and closing on them would lose it.
  readUpTo(body, MAX_DISCARDED_BYTES, () => {}).catch(() => {});
  throw tooLarge(maxBytes);
}

/** Whether the stream ended within the limit. If not, it is left open. */
async function readUpTo(
  body: ReadableStream<Uint8Array>,
  maxBytes: number,
  take: (chunk: Uint8Array) => void,
): Promise<boolean> {
  let bytes = 0;
  for await (const chunk of body.values({ preventCancel: true })) {
    bytes += chunk.byteLength;
    if (bytes > maxBytes) return false;
    take(chunk);
  }
  return true;
}

function shapeLimitsOf({ maxBodyBytes, maxDepth }: BodyLimits): ShapeLimits {
  const limitAt = (bytesEach: number): number =>
    Math.max(LEAST_COUNT_LIMIT, Math.floor(maxBodyBytes / bytesEach));
  return { maxDepth, maxContainers: limitAt(BYTES_PER_CONTAINER), maxKeys: limitAt(BYTES_PER_KEY) };
}

function tooLarge(maxBytes: number): SkillwrightError {
  return new SkillwrightError("BodyTooLarge", `The body is over the limit of ${formatBytes(maxBytes)}.`);
}

function invalid(message: string): SkillwrightError {
  return new SkillwrightError("InvalidRequestError", message);
}
