/**
 * To add a provider, make a folder like `anthropic/`. Its `index.ts` fills in a `Protocol` and passes it to
 * `createAdapter`, which does the rest: keys, retries, fallbacks and errors (`failure.ts` must be able to read its SDK's).
 * Add its `Vendor` to `vendors.ts`, and its entry point to `package.json`. For config files, name it in
 * `project/config/schema.ts` and its models in `domain/models.ts`; `tsc` then asks for its row in `project/models.ts`.
 * A server that is compatible with OpenAI needs none of this: at most a new entry in `CHAT_QUIRKS` (`openai/chat-request.ts`).
 */

import { setTimeout as sleep } from "node:timers/promises";
import { configError, SkillwrightError } from "../core/errors.ts";
import type { OptionKinds, OptionRules } from "../core/options.ts";
import { preview } from "../core/preview.ts";
import type { ModelPart, ModelRequest, TextAdapter } from "../domain/model.ts";
import { type Endpoint, type EndpointOptions, resolveEndpoint, type Vendor } from "./endpoint.ts";
import { type Failure, readFailure, retryDelay, StreamError, toEndpointError } from "./failure.ts";
import {
  type Attempt,
  amendPrompt,
  describeOmissions,
  fallbacks,
  type Rejection,
  withoutRefusedOptions,
} from "./fallbacks.ts";
import { type Prompt, toPrompt } from "./prompt.ts";
import { type ReplyOrigin, ReplyWriter } from "./reply-writer.ts";
import { shortHash, wellFormed } from "./wire-text.ts";

export type Send<Body, Chunk> = (body: Body, signal: AbortSignal) => Promise<AsyncIterable<Chunk>>;

/** What differs from one model API to the next. */
export interface Protocol<Body, Chunk, Quirk extends string = never> {
  vendor: Vendor;
  /** Reasoning is sent back only to the host name and scope that produced it. The two make its `issuer`. */
  scope: string;
  /** Needs of only some servers, each with the error message that reveals it. `toBody` is told which apply. */
  quirks: Record<Quirk, RegExp>;
  /** What to try when a server other than the vendor's answers 404. */
  notFoundAdvice: string;
  /** Makes the SDK's client, once for each adapter. */
  connect(endpoint: Endpoint): Send<Body, Chunk>;
  toBody(prompt: Prompt, quirks: ReadonlySet<Quirk>, endpoint: Endpoint): Body;
  /** Gives the function that writes each chunk of one response to `reply`, and sets its `stopReason` at the end. */
  createReader(reply: ReplyWriter): (chunk: Chunk) => void;
}

export interface AdapterOptions extends EndpointOptions {
  /** Fields for the body of every request, such as `thinking`. A request's own `modelOptions` replace them one by one. */
  modelOptions?: Record<string, unknown>;
}

export const ADAPTER_RULES: OptionRules & { known: OptionKinds<AdapterOptions> } = {
  known: { apiKey: "plain", baseURL: "plain", headers: "plain", modelOptions: "plain" },
  // Ignoring `baseUrl` would send the key and the conversation to the vendor, in place of the server that was meant.
  aliases: { baseUrl: "baseURL", defaultHeaders: "headers" },
  mistakes: Object.fromEntries(
    ["providerOptions", "thinking", "reasoning", "temperature"].map((name) => [name, "modelOptions"]),
  ),
};

export function createAdapter<Body extends object, Chunk, Quirk extends string>(
  protocol: Protocol<Body, Chunk, Quirk>,
  model: string,
  options: AdapterOptions,
): TextAdapter {
  if (typeof model !== "string" || model === "") {
    throw configError("An adapter needs the name of a model as its first argument.");
  }
  let streamReply: TextAdapter["stream"] | undefined;
  return {
    provider: protocol.vendor.name,
    model,
    async *stream(request: ModelRequest): AsyncGenerator<ModelPart> {
      // Not before the first request, so that a program which never asks the model needs no key.
      streamReply ??= connect(protocol, model, resolveEndpoint(protocol.vendor, options));
      yield* streamReply({ ...request, modelOptions: { ...options.modelOptions, ...request.modelOptions } });
    },
  };
}

const NO_EVENTS = "The answer holds no stream of events. Check the base URL.";
/** How many fallbacks one request may try. */
const MAX_ATTEMPTS = 40;
/** Past this many, the oldest omission is forgotten, and costs one more refusal if it is needed again. */
const MAX_OMISSIONS = 10_000;
const MAX_REASON_CHARS = 500;

function connect<Body extends object, Chunk, Quirk extends string>(
  protocol: Protocol<Body, Chunk, Quirk>,
  model: string,
  endpoint: Endpoint,
): TextAdapter["stream"] {
  const provider = protocol.vendor.name;
  // Hashed, because clients see it and the host may be a private one.
  const issuer = `${provider}:${shortHash(`${protocol.scope} ${endpoint.url.hostname}`)}`;
  return streamFrom<Body, Chunk, Quirk>({
    origin: { provider, model, issuer },
    quirks: protocol.quirks,
    send: protocol.connect(endpoint),
    toBody: (prompt, quirks) => protocol.toBody(prompt, quirks, endpoint),
    createReader: protocol.createReader,
    toError(failure) {
      const mayBeWrongUrl = failure.status === 404 && !endpoint.isVendorsOwn;
      return toEndpointError(failure, endpoint, mayBeWrongUrl ? protocol.notFoundAdvice : undefined);
    },
  });
}

/** One model on one server, however it is reached. */
export interface Connection<Body, Chunk, Quirk extends string>
  extends Pick<Protocol<Body, Chunk, Quirk>, "quirks" | "createReader"> {
  origin: ReplyOrigin;
  /** Fails with an error that `readFailure` can read, or with one of ours, which is passed on as it is. */
  send: Send<Body, Chunk>;
  toBody(prompt: Prompt, quirks: ReadonlySet<Quirk>): Body;
  toError(failure: Failure): Error;
}

/** Gives the function that streams one server's replies, and that remembers what the server has turned out to need. */
export function streamFrom<Body extends object, Chunk, Quirk extends string>(
  connection: Connection<Body, Chunk, Quirk>,
): TextAdapter["stream"] {
  const { origin, send } = connection;
  const { provider, model, issuer } = origin;
  const knownQuirks = new Set<string>();
  const knownOmissions = new Set<string>();

  /** Asks again after a failure, for as long as the caller has seen none of the reply. */
  async function* stream(request: ModelRequest): AsyncGenerator<ModelPart> {
    const { signal, log } = request;
    const prompt = toPrompt(request, model, issuer);
    const refused = new Set<string>();
    let attempt: Attempt = { quirks: [...knownQuirks], omissions: [...knownOmissions], guess: [] };
    let reason = "";
    let hasBegun = false;
    let retries = 0;

    while (true) {
      const body = bodyOf(prompt, attempt);
      try {
        for await (const part of ask(body, prompt, request)) {
          if (!hasBegun && part.type !== "usage" && refused.size > 0) {
            const losses = describeOmissions(prompt, learn(attempt));
            if (losses) log("errors", `${model} goes on without ${losses}. The provider said: ${reason}`);
          }
          hasBegun ||= part.type !== "usage";
          yield part;
        }
        return;
      } catch (thrown) {
        signal.throwIfAborted();
        if (thrown instanceof SkillwrightError) throw thrown;
        const failure = readFailure(thrown);
        const amended = amend({ failure, prompt, body }, attempt, refused);
        const delay = amended ? 0 : retryDelay(failure, retries++);
        if (hasBegun || delay === undefined) throw connection.toError(failure);

        log("provider", `asking again in ${Math.round(delay)} ms`, { ...failure });
        if (amended) {
          attempt = amended;
          reason = preview(failure.message, MAX_REASON_CHARS);
        }
        await sleep(delay, undefined, { signal }).catch(() => signal.throwIfAborted());
      }
    }
  }

  async function* ask(body: Body, { tools }: Prompt, request: ModelRequest): AsyncGenerator<ModelPart> {
    const { signal, log } = request;
    const reply = new ReplyWriter(origin, tools);
    const read = connection.createReader(reply);
    // The OpenAI SDK never removes its listener, so it gets a signal that lasts for one request only.
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    let isEmpty = true;

    signal.throwIfAborted();
    signal.addEventListener("abort", abort);
    try {
      for await (const chunk of await send(body, controller.signal)) {
        log("provider", `provider=${provider}`, { chunk });
        isEmpty = false;
        readChunk(read, chunk);
        yield* reply.take();
      }
    } finally {
      signal.removeEventListener("abort", abort);
    }
    // Both SDKs end an aborted stream as if it were complete.
    signal.throwIfAborted();
    if (isEmpty) throw new StreamError(NO_EVENTS);
    reply.end();
    yield* reply.take();
  }

  function bodyOf(prompt: Prompt, attempt: Attempt): Body {
    const quirks = new Set(attempt.quirks as Quirk[]);
    const body = connection.toBody(amendPrompt(prompt, attempt), quirks);
    return wellFormed(withoutRefusedOptions(body, attempt));
  }

  /** Adds the rejected body to `refused`, and gives the first fallback whose body is not in there. */
  function amend(rejection: Rejection, attempt: Attempt, refused: Set<string>): Attempt | undefined {
    const hashOf = (body: object): string => shortHash(JSON.stringify(body));
    if (refused.add(hashOf(rejection.body)).size >= MAX_ATTEMPTS) return undefined;
    for (const other of fallbacks(rejection, attempt, connection.quirks)) {
      if (!refused.has(hashOf(bodyOf(rejection.prompt, other)))) return other;
    }
    return undefined;
  }

  /** Remembers the fallbacks of an accepted request for later ones. Gives the omissions that are new. */
  function learn({ quirks, omissions, guess }: Attempt): string[] {
    const added = [...omissions, ...guess].filter((omission) => !knownOmissions.has(omission));
    for (const quirk of quirks) knownQuirks.add(quirk);
    for (const omission of added) knownOmissions.add(omission);
    for (const oldest of [...knownOmissions].slice(0, -MAX_OMISSIONS)) knownOmissions.delete(oldest);
    return added;
  }

  return stream;
}

/** Throws only `StreamError`. Any other error would be taken for a lost connection, and retried. */
function readChunk<Chunk>(read: (chunk: Chunk) => void, chunk: Chunk): void {
  try {
    read(chunk);
  } catch (error) {
    if (error instanceof StreamError) throw error;
    throw new StreamError(`An event is not in this API's format: ${JSON.stringify(chunk)}`);
  }
}
