import { type BodyLimits, bodyTooLarge, invalidRequest, parseJsonBody } from "../core/json-body.ts";

const MAX_DISCARDED_BYTES = 32 * 1024 * 1024;
/** The limit on the URL, and on all headers together. Node stops at 16 KB by default, but another host may not. */
const MAX_HEAD_CHARS = 128 * 1024;

/** Refuses a request whose path, query or headers are too long to be read. */
export function checkHead({ url, headers }: Request): void {
  if (url.length > MAX_HEAD_CHARS) throw invalidRequest(`The URL is over ${MAX_HEAD_CHARS} characters.`);
  let chars = 0;
  for (const [name, value] of headers) chars += name.length + value.length;
  if (chars > MAX_HEAD_CHARS)
    throw invalidRequest(`The headers are over ${MAX_HEAD_CHARS} characters in all.`);
}

/** Reads a request's JSON object, and keeps none of it past the limit. No body at all is `{}`. */
export async function readJson(
  request: Request,
  limits: BodyLimits,
  parse?: (json: string) => unknown,
): Promise<Record<string, unknown>> {
  return parseJsonBody(await readText(request, limits.maxBodyBytes), limits, parse);
}

async function readText(request: Request, maxBytes: number): Promise<string> {
  // Before `body` is touched: on Node that would keep the server from draining the connection.
  if (Number(request.headers.get("Content-Length")) > maxBytes) throw bodyTooLarge(maxBytes);
  const { body } = request;
  if (!body) return "";
  const chunks: Uint8Array[] = [];
  const isWhole = await readUpTo(body, maxBytes, (chunk) => chunks.push(chunk)).catch(() => {
    throw invalidRequest("The body ended early.");
  });
  if (isWhole) return new TextDecoder().decode(Buffer.concat(chunks));
  // Most clients read no answer until they have sent everything, and closing on them would lose it.
  readUpTo(body, MAX_DISCARDED_BYTES, () => {}).catch(() => {});
  throw bodyTooLarge(maxBytes);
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
