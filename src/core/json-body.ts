import { SkillwrightError } from "./errors.ts";
import { isObject } from "./json.ts";
import { parseExactJson } from "./json-integers.ts";
import { formatBytes } from "./limits.ts";
import { findExcessInText, type ShapeLimits } from "./parse.ts";

export interface BodyLimits {
  maxBodyBytes: number;
  /** Of arrays and objects inside one another. */
  maxDepth: number;
}

export const DEFAULT_BODY_LIMITS: BodyLimits = { maxBodyBytes: 10 * 1024 * 1024, maxDepth: 64 };

/**
 * Once parsed, the 3 bytes of `{},` take about 64, and a key in a huge object takes more. These limits keep a body's
 * memory within a small multiple of `maxBodyBytes`. Real data takes more bytes than this for each.
 */
const BYTES_PER_CONTAINER = 10;
const BYTES_PER_KEY = 40;
/** A low `maxBodyBytes` is its own protection. */
const LEAST_COUNT_LIMIT = 100_000;

/** Parses a message from outside, once its size and shape are known to be within the limits. No text at all is `{}`. */
export function parseJsonBody(
  text: string,
  limits: BodyLimits,
  parse: (json: string) => unknown = parseExactJson,
): Record<string, unknown> {
  const excess = findExcessInText(text, shapeLimitsOf(limits));
  if (excess) throw invalidRequest(`The body ${excess}.`);
  let body: unknown;
  try {
    body = parse(text || "{}");
  } catch (error) {
    throw invalidRequest(`The body is not JSON: ${(error as SyntaxError).message}`);
  }
  if (!isObject(body)) throw invalidRequest("The body must be a JSON object.");
  return body;
}

function shapeLimitsOf({ maxBodyBytes, maxDepth }: BodyLimits): ShapeLimits {
  const limitAt = (bytesEach: number): number =>
    Math.max(LEAST_COUNT_LIMIT, Math.floor(maxBodyBytes / bytesEach));
  return { maxDepth, maxContainers: limitAt(BYTES_PER_CONTAINER), maxKeys: limitAt(BYTES_PER_KEY) };
}

export function bodyTooLarge(maxBytes: number): SkillwrightError {
  return new SkillwrightError("BodyTooLarge", `The body is over the limit of ${formatBytes(maxBytes)}.`);
}

export function invalidRequest(message: string): SkillwrightError {
  return new SkillwrightError("InvalidRequestError", message);
}
