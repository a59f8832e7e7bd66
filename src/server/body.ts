import { SkillwrightError } from "../core/errors.ts";
import { formatBytes } from "../core/limits.ts";
import { isObject } from "../core/schema.ts";

export interface BodyLimits {
  maxBodyBytes: number;
  /** Of arrays and objects inside one another. */
  maxDepth: number;
}

/** Reads a request's JSON object, and stops reading at the limit. No body at all is `{}`. */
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

async function readText({ headers, body }: Request, maxBytes: number): Promise<string> {
  if (Number(headers.get("Content-Length")) > maxBytes) throw tooLarge(maxBytes);
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  try {
    // Cancelling the stream would reset the connection before the client had its answer.
    for await (const chunk of body?.values({ preventCancel: true }) ?? []) {
      bytes += chunk.byteLength;
      if (bytes > maxBytes) break;
      chunks.push(chunk);
    }
  } catch {
    throw invalid("The body ended early.");
  }
  if (bytes > maxBytes) throw tooLarge(maxBytes);
  return new TextDecoder().decode(Buffer.concat(chunks));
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
