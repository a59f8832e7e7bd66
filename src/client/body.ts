import { SkillwrightError } from "../core/errors.ts";
import { preview } from "../core/preview.ts";
import type { ChatEvent } from "../domain/events.ts";
import { connectionError, throwIfAborted } from "./http.ts";

/** A body's text as it arrives. Disconnects after `getIdleTimeout()` milliseconds of silence, or when reading stops. */
export async function* readText(
  response: Response,
  signal: AbortSignal | undefined,
  getIdleTimeout: () => number | undefined = () => undefined,
): AsyncGenerator<string> {
  const { body } = response;
  // React Native's own `fetch` has no streams, and gives the text when all of it has come.
  if (body === undefined) yield await response.text();
  if (!body) return;
  // Safari cannot iterate over a stream.
  const reader = body.getReader();
  const decoder = new TextDecoder();
  const disconnect = (): void => void reader.cancel().catch(() => {});
  signal?.addEventListener("abort", disconnect);
  try {
    while (!signal?.aborted) {
      const limit = getIdleTimeout();
      const timer = limit === undefined ? undefined : setTimeout(disconnect, limit);
      const { done, value } = await reader.read().finally(() => clearTimeout(timer));
      if (done) break;
      yield decoder.decode(value, { stream: true });
    }
    throwIfAborted(signal);
  } catch (cause) {
    throw connectionError("The connection was lost", cause, signal);
  } finally {
    signal?.removeEventListener("abort", disconnect);
    disconnect();
  }
}

export async function* readLines(text: AsyncIterable<string>): AsyncGenerator<string> {
  let rest = "";
  for await (const piece of text) {
    const lines = piece.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    yield* lines;
  }
  yield rest;
}

export function parseEvent(json: string): ChatEvent {
  try {
    const event = JSON.parse(json);
    if (typeof event.type === "string") return event;
  } catch {}
  throw new SkillwrightError(
    "InvalidEventError",
    `The server sent this in place of an event: ${preview(json, 200)}`,
  );
}

/** Throws on a response with no events, such as a proxy's page. Otherwise the same request would be sent for ever. */
export async function* expectEvents(events: AsyncIterable<ChatEvent>): AsyncGenerator<ChatEvent> {
  let isEmpty = true;
  for await (const event of events) {
    isEmpty = false;
    yield event;
  }
  if (!isEmpty) return;
  const message = "The server answered with no events. Check the URL, and any proxy on the way.";
  throw new SkillwrightError("ConnectionError", message);
}
