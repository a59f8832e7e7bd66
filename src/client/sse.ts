import { createParser } from "eventsource-parser";
import { SkillwrightError } from "../core/errors.ts";
import { type ChatEvent, EventType } from "../domain/events.ts";
import { parseEvent, readText } from "./body.ts";
import { HttpError, throwIfAborted } from "./http.ts";

export interface ReconnectOptions {
  /** How many times in a row to try again with no new event. @default 10 */
  maxRetries?: number;
  /** Milliseconds before the first try, doubling up to 5 s. @default 250 */
  retryDelay?: number;
  /** Milliseconds of silence after which a connection counts as lost. @default 30000 */
  idleTimeout?: number;
}

/** Requests the run's events after `lastEventId`. */
type Rejoin = (lastEventId: string) => Promise<Response>;

const MAX_DELAY_MS = 5000;

/** A run's events, each once, over as many connections as it takes. Only a server that numbers them is rejoined. */
export async function* followEvents(
  first: Response,
  rejoin: Rejoin,
  { maxRetries = 10, retryDelay = 250, idleTimeout = 30_000 }: ReconnectOptions,
  signal: AbortSignal | undefined,
): AsyncGenerator<ChatEvent> {
  let lastId: string | undefined;
  for (let retries = 0; ; retries++) {
    let failure: unknown;
    try {
      const response = lastId === undefined ? first : await rejoin(lastId);
      const getIdleTimeout = (): number | undefined => (lastId === undefined ? undefined : idleTimeout);
      for await (const { id, data } of readFrames(readText(response, signal, getIdleTimeout))) {
        if (data === "[DONE]") return;
        const event = parseEvent(data);
        throwIfAborted(signal);
        lastId = id ?? lastId;
        retries = 0;
        yield event;
        if (lastId !== undefined && isLast(event)) return;
      }
      if (lastId === undefined) return;
    } catch (error) {
      if (lastId === undefined || !isTransient(error)) throw error;
      failure = error;
    }
    if (retries >= maxRetries) {
      const message =
        "The connection was lost, and could not be made again. Check that the server is running.";
      throw new SkillwrightError("ConnectionError", message, { cause: failure });
    }
    await sleep(Math.min(retryDelay * 2 ** retries, MAX_DELAY_MS), signal);
  }
}

async function* readFrames(text: AsyncIterable<string>): AsyncGenerator<{ id?: string; data: string }> {
  const frames: { id?: string; data: string }[] = [];
  const parser = createParser({ onEvent: (frame) => frames.push(frame) });
  for await (const piece of text) {
    parser.feed(piece);
    yield* frames.splice(0);
  }
}

function isLast({ type }: ChatEvent): boolean {
  return type === EventType.RUN_FINISHED || type === EventType.RUN_ERROR;
}

function isTransient(error: unknown): boolean {
  if (error instanceof HttpError) return error.status >= 500 || error.status === 429;
  return error instanceof SkillwrightError && error.name === "ConnectionError";
}

function sleep(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, signal?.aborted ? 0 : milliseconds);
    signal?.addEventListener("abort", wake);
  });
}
