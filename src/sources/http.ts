import { describeError, SkillwrightError, ToolError } from "../core/errors.ts";
import { formatBytes } from "../core/limits.ts";
import { outage } from "./deadline.ts";
import { parseJsonOrText } from "./decode.ts";

export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/** The error for a response that is not a success. A script finds `status` and `body` on what it catches. */
export function httpError(
  subject: string,
  status: number,
  text: string,
  retryAfter?: string | null,
): ToolError {
  const body = parseJsonOrText(text);
  const shown = typeof body === "string" ? body.trim() : JSON.stringify(body);
  return new ToolError(`${subject} failed with HTTP ${status}${shown ? `: ${shown}` : "."}`, {
    kind: status === 401 || status === 408 || status === 429 || status >= 500 ? "unavailable" : undefined,
    details: { status, body, ...(retryAfter && { retryAfter }) },
  });
}

/** Takes whatever is not an error of our own for a failure of the network. */
export function connectionError(subject: string, error: unknown): ToolError {
  if (error instanceof ToolError) return error;
  const { cause, code } = Object(error);
  // Node says only "fetch failed", and other runtimes quote the URL, whose query may hold a key.
  const reason = cause?.code ?? code ?? describeError(cause ?? error).message.replace(/https?:\/\/\S+/g, "…");
  return outage(`${subject} gave no answer: the connection failed (${reason}).`);
}

export function tooLarge(maxBytes: number): SkillwrightError {
  const message = `The response is over the limit of ${formatBytes(maxBytes)}. Ask for less at a time.`;
  return new SkillwrightError("ResponseLimitError", message);
}

/** The same response, but reading it fails past `maxBytes`, counted after decompression. */
export function limitBody(response: Response, maxBytes: number, onOver?: () => void): Response {
  if (!response.body || [204, 205, 304].includes(response.status)) return response;
  let bytes = 0;
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      bytes += chunk.byteLength;
      if (bytes <= maxBytes) return controller.enqueue(chunk);
      onOver?.();
      controller.error(tooLarge(maxBytes));
    },
  });
  const { status, statusText, headers } = response;
  return new Response(response.body.pipeThrough(counter), { status, statusText, headers });
}
