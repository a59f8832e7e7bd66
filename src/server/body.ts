import { SkillwrightError } from "../core/errors.ts";
import { formatBytes } from "../core/limits.ts";
import { isObject } from "../core/schema.ts";

export interface BodyLimits {
  maxBodyBytes: number;
  /** Of arrays and objects inside one another. */
  maxDepth: number;
}

const MAX_DISCARDED_BYTES = 32 * 1024 * 1024;

/** Reads a request's JSON object, and keeps none of it past the limit. No body at all is `{}`. */
export async function readJson(request: Request, limits: BodyLimits): Promise<Record<string, unknown>> {
  const text = await readText(request, limits.maxBodyBytes);
  if (isDeeperThan(text, limits.maxDepth))
    throw invalid(`The body is nested more than ${limits.maxDepth} levels deep.`);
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

/** Counted on the text, so that a body of nothing but brackets is never built. */
function isDeeperThan(json: string, maxDepth: number): boolean {
  let depth = 0;
  let isInString = false;
  for (let index = 0; index < json.length && depth <= maxDepth; index++) {
    const char = json[index];
    if (char === '"') isInString = !isInString;
    else if (isInString) index += char === "\\" ? 1 : 0;
    else if (char === "[" || char === "{") depth++;
    else if (char === "]" || char === "}") depth--;
  }
  return depth > maxDepth;
}

function tooLarge(maxBytes: number): SkillwrightError {
  return new SkillwrightError("BodyTooLarge", `The body is over the limit of ${formatBytes(maxBytes)}.`);
}

function invalid(message: string): SkillwrightError {
  return new SkillwrightError("InvalidRequestError", message);
}
