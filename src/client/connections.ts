import { SkillwrightError } from "../core/errors.ts";
import { type ChatEvent, EventType, type ResumeEntry } from "../domain/events.ts";
import { withNewestImages } from "../domain/media.ts";
import type { MessageInput } from "../domain/messages.ts";
import { parseEvent, readLines, readText } from "./body.ts";
import type { ClientToolSpec } from "./client-tools.ts";
import { connectionError, type HttpOptions, type Lazy, resolve, send, throwIfAborted } from "./http.ts";
import { createId } from "./ids.ts";
import { toModelMessages } from "./model-messages.ts";
import type { UIMessage } from "./parts.ts";
import { followEvents, type ReconnectOptions } from "./sse.ts";

export interface ConnectionOptions extends HttpOptions {
  /** Further fields for every request. */
  body?: Record<string, unknown>;
  /** Used for requests that have no signal of their own. */
  signal?: AbortSignal;
}

export interface RunContext {
  threadId?: string;
  runId?: string;
  resume?: readonly ResumeEntry[];
  clientTools?: readonly ClientToolSpec[];
}

export interface Connection {
  /** One run. The request is made when its first event is asked for. */
  connect(
    messages: readonly (MessageInput | UIMessage)[],
    data?: Record<string, unknown>,
    signal?: AbortSignal,
    context?: RunContext,
  ): AsyncIterable<ChatEvent>;
}

export interface RejoinableConnection extends Connection {
  /** The events of a run that has been started already, from its first. */
  joinRun(runId: string, signal?: AbortSignal): AsyncIterable<ChatEvent>;
}

export interface ServerSentEventsOptions extends ConnectionOptions, ReconnectOptions {}

type Arguments = Parameters<Connection["connect"]>;

const SSE = "text/event-stream";
/** At most 5 MB, which is half of what a server takes in a body by default. */
const MAX_RESENT_IMAGES = 6;

/**
 * Reads Server-Sent Events. If the connection drops, it resumes at `runs/:runId/events` beside the `chat` route.
 * @example
 * await processor.send(fetchServerSentEvents("/api/chat", { headers: { Authorization: `Bearer ${token}` } }));
 */
export function fetchServerSentEvents(
  url: Lazy<string>,
  options: Lazy<ServerSentEventsOptions> = {},
): RejoinableConnection {
  async function join(runId: string, signal?: AbortSignal, lastEventId?: string): Promise<Response> {
    const route = `runs/${encodeURIComponent(runId)}/events`;
    const eventsUrl = (await resolve(url)).replace(/[^/?]*\/?(?=\?|$)/, route);
    const headers = { Accept: SSE, ...(lastEventId && { "Last-Event-ID": lastEventId }) };
    return send(eventsUrl, await resolve(options), { headers, signal });
  }

  return {
    async *connect(...request) {
      const { response, signal, settings } = await post(url, options, SSE, request);
      let runId = "";
      for await (const event of followEvents(response, (id) => join(runId, signal, id), settings, signal)) {
        if (event.type === EventType.RUN_STARTED) runId = event.runId;
        yield event;
      }
    },
    async *joinRun(runId, given) {
      const settings = await resolve(options);
      const signal = given ?? settings.signal;
      yield* followEvents(await join(runId, signal), (id) => join(runId, signal, id), settings, signal);
    },
  };
}

/**
 * Reads one JSON event from each line.
 * @example
 * await processor.send(fetchHttpStream("/api/chat"));
 */
export function fetchHttpStream(url: Lazy<string>, options: Lazy<ConnectionOptions> = {}): Connection {
  return {
    async *connect(...request) {
      const { response, signal } = await post(url, options, "application/x-ndjson", request);
      for await (const line of readLines(readText(response, signal))) {
        throwIfAborted(signal);
        if (line.trim()) yield parseEvent(line);
      }
    },
  };
}

/**
 * Reads all of a run's events at once, for runtimes that cannot stream.
 * @example
 * await processor.send(fetchJSON("/api/chat"));
 */
export function fetchJSON(url: Lazy<string>, options: Lazy<ConnectionOptions> = {}): Connection {
  return {
    async *connect(...request) {
      const { response, signal } = await post(url, options, "application/json", request);
      const events = await response.json().catch((cause) => {
        if (cause?.name !== "SyntaxError") throw connectionError("The connection was lost", cause, signal);
      });
      throwIfAborted(signal);
      if (!Array.isArray(events)) {
        const message = "Expected a JSON array of events. Have the server answer with toJSONResponse().";
        throw new SkillwrightError("InvalidEventError", message);
      }
      yield* events;
    },
  };
}

async function post<Options extends ConnectionOptions>(
  url: Lazy<string>,
  options: Lazy<Options>,
  accept: string,
  [messages, data, given, { threadId, runId, resume, clientTools } = {}]: Arguments,
): Promise<{ response: Response; signal: AbortSignal | undefined; settings: Options }> {
  const settings = await resolve(options);
  const signal = given ?? settings.signal;
  const body = {
    runId: createId(),
    ...settings.body,
    // At the top for servers that read an AG-UI request, and under `data` for those written for TanStack's client.
    ...data,
    data,
    ...(threadId && { threadId }),
    ...(runId && { runId }),
    ...(resume?.length && { resume }),
    ...(clientTools?.length && { tools: clientTools }),
    messages: toHistory(messages),
  };
  const response = await send(await resolve(url), settings, { body, headers: { Accept: accept }, signal });
  return { response, signal, settings };
}

/** Results at the end may be a client tool's, which the server has not seen yet, so they keep all their images. */
function toHistory(given: Arguments[0]): MessageInput[] {
  const messages = given.flatMap<MessageInput>((message) =>
    "parts" in message ? toModelMessages([message]) : message,
  );
  const newest = messages.findLastIndex(({ role }) => role !== "tool") + 1;
  return [...withNewestImages(messages.slice(0, newest), MAX_RESENT_IMAGES), ...messages.slice(newest)];
}
