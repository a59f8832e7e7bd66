import { SkillwrightError } from "../core/errors.ts";
import { formatBytes } from "../core/limits.ts";
import { isObject } from "../core/schema.ts";

export interface BodyLimits {
  maxBodyBytes: number;
  /** Of arrays and objects inside one another. */
  maxDepth: number;
}

const MAX_DISCARDED_BYTES = 32 * 1024 * 1024;
/** Of the URL, and of all headers together. Node's own limit is lower, but other runtimes and hosts have their own. */
const MAX_HEAD_CHARS = 128 * 1024;
/**
 * Once parsed, the 3 bytes of `{},` take about 64, and a key in a huge object takes more. These limits keep a body's
 * memory within a small multiple of `maxBodyBytes`. Records of any real data are longer than this.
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
  checkShape(text, limits);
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

/** Counts on the text, so that a body of nothing but brackets is never built. */
function checkShape(json: string, { maxBodyBytes, maxDepth }: BodyLimits): void {
  const limitAt = (bytesEach: number): number =>
    Math.max(LEAST_COUNT_LIMIT, Math.floor(maxBodyBytes / bytesEach));
  const [maxContainers, maxKeys] = [limitAt(BYTES_PER_CONTAINER), limitAt(BYTES_PER_KEY)];
  const outerKeys: number[] = [];
  let keys = 0;
  let containers = 0;
  let isInString = false;
  for (let index = 0; index < json.length; index++) {
    const char = json[index];
    if (char === '"') isInString = !isInString;
    else if (isInString) index += char === "\\" ? 1 : 0;
    else if (char === "]" || char === "}") keys = outerKeys.pop() ?? 0;
    else if (char === ":") {
      if (++keys > maxKeys) throw invalid(`The body has an object with more than ${maxKeys} keys.`);
    } else if (char === "[" || char === "{") {
      if (outerKeys.push(keys) > maxDepth)
        throw invalid(`The body is nested more than ${maxDepth} levels deep.`);
      if (++containers > maxContainers)
        throw invalid(`The body has more than ${maxContainers} arrays and objects.`);
      keys = 0;
    }
  }
}

function tooLarge(maxBytes: number): SkillwrightError {
  return new SkillwrightError("BodyTooLarge", `The body is over the limit of ${formatBytes(maxBytes)}.`);
}

function invalid(message: string): SkillwrightError {
  return new SkillwrightError("InvalidRequestError", message);
}
