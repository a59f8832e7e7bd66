import { setTimeout as sleep } from "node:timers/promises";
import { SkillwrightError } from "../core/errors.ts";
import type { ModelPart, ModelRequest, TextAdapter } from "../core/model.ts";
import { type Attempt, concessions } from "./concessions.ts";
import { type Endpoint, type EndpointOptions, resolveEndpoint } from "./endpoint.ts";
import { type Failure, readFailure, retryDelay, StreamError, toProviderError } from "./failure.ts";
import { toPrompt } from "./prompt.ts";
import type { Protocol, Send } from "./protocol.ts";
import { type ReplyOrigin, ReplyWriter } from "./reply-writer.ts";
import { shortHash, wellFormed } from "./wire-text.ts";

export function createAdapter<Body, Chunk, Quirk extends string>(
  protocol: Protocol<Body, Chunk, Quirk>,
  model: string,
  options: EndpointOptions,
): TextAdapter {
  if (typeof model !== "string" || model === "") {
    throw new SkillwrightError("ConfigError", "An adapter needs the name of a model as its first argument.");
  }
  let connection: Connection<Body, Chunk, Quirk> | undefined;
  return {
    provider: protocol.vendor.name,
    model,
    async *stream(request: ModelRequest): AsyncGenerator<ModelPart> {
      // Not before the first request, so that a program which never asks the model needs no key.
      connection ??= new Connection(protocol, model, resolveEndpoint(protocol.vendor, options));
      yield* connection.stream(request);
    },
  };
}

const NO_EVENTS = "The answer holds no stream of events. Check the base URL.";

class Connection<Body, Chunk, Quirk extends string> {
  readonly #protocol: Protocol<Body, Chunk, Quirk>;
  readonly #endpoint: Endpoint;
  readonly #origin: ReplyOrigin;
  readonly #send: Send<Body, Chunk>;
  /** What this server has turned out to need. */
  #quirks: ReadonlySet<Quirk> = new Set();

  constructor(protocol: Protocol<Body, Chunk, Quirk>, model: string, endpoint: Endpoint) {
    const provider = protocol.vendor.name;
    // Hashed, because clients see it and the host may be a private one.
    const issuer = `${provider}:${shortHash(`${protocol.scope} ${endpoint.url.hostname}`)}`;
    this.#protocol = protocol;
    this.#endpoint = endpoint;
    this.#origin = { provider, model, issuer };
    this.#send = protocol.connect(endpoint);
  }

  /** Asks again after a failure, for as long as the caller has seen none of the reply. */
  async *stream(request: ModelRequest): AsyncGenerator<ModelPart> {
    const { signal, log } = request;
    const { model, issuer } = this.#origin;
    let attempt: Attempt<Quirk> = { prompt: toPrompt(request, model, issuer), quirks: this.#quirks };
    let hasBegun = false;
    let retries = 0;

    while (true) {
      const body = this.#bodyOf(attempt);
      try {
        for await (const part of this.#ask(body, request)) {
          hasBegun ||= part.type !== "usage";
          yield part;
        }
        this.#quirks = new Set([...this.#quirks, ...attempt.quirks]);
        return;
      } catch (thrown) {
        signal.throwIfAborted();
        const failure = readFailure(thrown);
        const amended = this.#amend(attempt, failure);
        const delay = amended ? 0 : retryDelay(failure, retries++);
        if (hasBegun || delay === undefined) throw this.#errorOf(failure);

        log("provider", `asking again in ${Math.round(delay)} ms`, { ...failure });
        attempt = amended ?? attempt;
        await sleep(delay, undefined, { signal }).catch(() => signal.throwIfAborted());
      }
    }
  }

  async *#ask(body: Body, request: ModelRequest): AsyncGenerator<ModelPart> {
    const { signal, log } = request;
    const reply = new ReplyWriter(this.#origin, request.tools);
    const read = this.#protocol.createReader(reply);
    // The OpenAI SDK never removes its listener, so it gets a signal that lasts for one request only.
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    let isEmpty = true;

    signal.throwIfAborted();
    signal.addEventListener("abort", abort);
    try {
      for await (const chunk of await this.#send(body, controller.signal)) {
        log("provider", `provider=${this.#origin.provider}`, { chunk });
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

  #bodyOf({ prompt, quirks }: Attempt<Quirk>): Body {
    return wellFormed(this.#protocol.toBody(prompt, quirks, this.#endpoint));
  }

  /** The first concession that changes the request. Each can do so only once, which ends the asking. */
  #amend(refused: Attempt<Quirk>, failure: Failure): Attempt<Quirk> | undefined {
    const textOf = (attempt: Attempt<Quirk>): string => JSON.stringify(this.#bodyOf(attempt));
    return [...concessions(failure, refused, this.#protocol.quirks)].find(
      (other) => textOf(other) !== textOf(refused),
    );
  }

  #errorOf(failure: Failure): SkillwrightError {
    const isAstray = failure.status === 404 && !this.#endpoint.isVendorsOwn;
    return toProviderError(failure, this.#endpoint, isAstray ? this.#protocol.notFoundAdvice : undefined);
  }
}

/** Anything else that a reader throws would be taken for a lost connection, and retried. */
function readChunk<Chunk>(read: (chunk: Chunk) => void, chunk: Chunk): void {
  try {
    read(chunk);
  } catch (error) {
    if (error instanceof StreamError) throw error;
    throw new StreamError(`An event is not in this API's format: ${JSON.stringify(chunk)}`);
  }
}
