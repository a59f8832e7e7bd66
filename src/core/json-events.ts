import { mayHaveLargeIntegers } from "./json-integers.ts";
import { mapChunks } from "./streams.ts";

/** A blank line. */
const EVENT_END = /\n\r?\n|\r\r/g;
const DATA_FIELD = /^data: ?/;

/**
 * The same response, with `rewrite` applied to each JSON message in it that may have a large integer: the whole body, or
 * the data of a server-sent event. It is for SDKs that call `JSON.parse` themselves.
 */
export function rewriteMessages(response: Response, rewrite: (json: string) => string): Response {
  const { body, status, statusText, headers, url } = response;
  if (!body || status !== 200) return response;
  const isWhole = /\bjson\b/i.test(headers.get("content-type") ?? "");
  const [decoder, encoder] = [new TextDecoder(), new TextEncoder()];
  const finish = (text: string): string => {
    if (!mayHaveLargeIntegers(text)) return text;
    return isWhole ? rewrite(text) : rewriteEvent(text, rewrite);
  };

  let pending = "";
  /** The end of the last chunk, where a blank line may have begun. Searching all that is pending would be quadratic. */
  let tail = "";
  const messages = mapChunks(body, (bytes) => {
    if (!bytes) return encoder.encode(finish(pending + decoder.decode()));
    const text = decoder.decode(bytes, { stream: true });
    const searched = tail + text;
    let finished = "";
    let start = 0;
    for (const match of isWhole ? [] : searched.matchAll(EVENT_END)) {
      const end = match.index + match[0].length - tail.length;
      if (end <= start) continue;
      finished += finish(pending + text.slice(start, end));
      [pending, start] = ["", end];
    }
    pending += text.slice(start);
    tail = searched.slice(-2);
    return encoder.encode(finished);
  });
  const rewritten = new Response(messages, { status, statusText, headers });
  return Object.defineProperty(rewritten, "url", { value: url });
}

/** An event's data may be spread over several lines. */
function rewriteEvent(event: string, rewrite: (json: string) => string): string {
  const lines = event.split(/\r\n|\r|\n/);
  const first = lines.findIndex((line) => DATA_FIELD.test(line));
  if (first < 0) return event;
  const data = lines.filter((line) => DATA_FIELD.test(line)).map((line) => line.replace(DATA_FIELD, ""));
  const rewritten = `data: ${rewrite(data.join("\n")).replaceAll("\n", "\ndata: ")}`;
  return lines
    .flatMap((line, index) => (index === first ? rewritten : DATA_FIELD.test(line) ? [] : line))
    .join("\n");
}
