import {
  type CallToolResult,
  Client,
  InsufficientScopeError,
  ProtocolError,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
  SseError,
  type Tool,
  type Transport,
  UnsupportedProtocolVersionError,
} from "@modelcontextprotocol/client";
import manifest from "#assets/manifest";
import { untilAborted } from "../../core/async.ts";
import { ToolError } from "../../core/errors.ts";
import { NO_TIMEOUT, outage } from "../deadline.ts";
import { connectionError, httpError } from "../http.ts";

/** `"auto"` asks the server which revision of the protocol it speaks. `"legacy"` starts with `initialize`. */
type Handshake = "auto" | "legacy";

export interface Endpoint {
  /** Such as "The MCP server memory". */
  label: string;
  /** The second is tried if the server rejects the first. */
  handshakes: readonly [Handshake, Handshake];
  /** What to do about a 401, as a sentence. */
  signInAdvice?: string;
  createTransport(): ServerTransport;
  /** Tried if the server does not know the first transport. */
  createOlderTransport?(): ServerTransport;
}

export interface ServerTransport extends Transport {
  /** Why it closed, where it knows better than "Connection closed". */
  failure?: ToolError;
  terminateSession?(): Promise<void>;
}

/** The server no longer knows the session, and did not run the call. */
export class SessionExpired extends ToolError {}

/** One session with a server. It is never reopened: a new one takes its place. */
export class Connection {
  readonly client: Client;
  readonly #endpoint: Endpoint;
  readonly #transport: ServerTransport;
  readonly #calls = new Set<Promise<unknown>>();
  /** By the progress token of each call that is under way. */
  readonly #onProgress = new Map<string, () => void>();
  #lastProgressToken = 0;
  #onLost: ((error: ToolError) => void) | undefined;
  #closing: Promise<void> | undefined;

  private constructor(endpoint: Endpoint, mode: Handshake, transport = endpoint.createTransport()) {
    const { name, version } = manifest;
    // The default logger is the console, and standard output may be carrying a protocol.
    this.client = new Client({ name, version }, { versionNegotiation: { mode }, logger: {} });
    this.#endpoint = endpoint;
    this.#transport = transport;
    // The SDK's own handler takes a report that comes after its call has ended for an error.
    this.client.setNotificationHandler("notifications/progress", ({ params }) =>
      this.#onProgress.get(String(params.progressToken))?.(),
    );
  }

  static async open(
    endpoint: Endpoint,
    signal: AbortSignal,
    onLost?: (error: ToolError) => void,
  ): Promise<Connection> {
    const [preferred, other] = endpoint.handshakes;
    let connection = new Connection(endpoint, preferred);
    try {
      await connection.#connect(signal).catch((error) => {
        if (!rejectsHandshake(error)) throw error;
        connection = new Connection(endpoint, other);
        return connection.#connect(signal);
      });
    } catch (error) {
      const refusal = connection.explain(error);
      if (!endpoint.createOlderTransport || !rejectsTransport(error)) throw refusal;
      connection = new Connection(endpoint, "legacy", endpoint.createOlderTransport());
      await connection.#connect(signal).catch((second) => {
        // If there is no stream either, the first answer says more about what is wrong.
        const isAbsent = second instanceof SseError && second.code !== 401 && second.code !== 403;
        throw isAbsent ? refusal : connection.explain(second);
      });
    }
    connection.#onLost = onLost;
    connection.client.onclose = () => connection.lose(outage(`${endpoint.label} closed the connection.`));
    return connection;
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  /** Whether the server can keep state for this connection. Over streamable HTTP, that takes a session id. */
  get hasSession(): boolean {
    return !this.#transport.terminateSession || this.#transport.sessionId !== undefined;
  }

  async callTool(
    { name, inputSchema }: Pick<Tool, "name" | "inputSchema">,
    input: Record<string, unknown>,
    signal: AbortSignal,
    onProgress: () => void,
  ): Promise<CallToolResult> {
    const progressToken = ++this.#lastProgressToken;
    this.#onProgress.set(String(progressToken), onProgress);
    // Without an output schema in the definition, the SDK leaves the result alone.
    const options = { signal, timeout: NO_TIMEOUT, toolDefinition: { name, inputSchema } };
    const call = this.client.callTool({ name, arguments: input, _meta: { progressToken } }, options);
    this.#calls.add(call);
    try {
      return await call;
    } catch (error) {
      // The specification says 404. Many servers answer 400.
      const isRefused = error instanceof SdkHttpError && [400, 404].includes(error.status);
      if (!isRefused || this.#transport.sessionId === undefined) throw this.explain(error);
      const { message, details } = this.explain(error);
      this.lose(error);
      throw new SessionExpired(message, { kind: "unavailable", details });
    } finally {
      this.#calls.delete(call);
      this.#onProgress.delete(String(progressToken));
    }
  }

  lose(error: unknown): void {
    if (!this.isClosed) this.#onLost?.(this.explain(error));
  }

  /** Turns what the SDK threw into a `ToolError`, which says whether it is an outage. */
  explain(error: unknown): ToolError {
    if (error instanceof SdkHttpError) return this.#httpError(error.status, String(error.data.text ?? ""));
    if (error instanceof SseError && error.code) return this.#httpError(error.code, "");
    if (error instanceof InsufficientScopeError) {
      const lack = `The token lacks ${error.requiredScope ? `the scope "${error.requiredScope}"` : "a scope"}.`;
      return this.#httpError(403, `${lack} Get one that has it: with OAuth, set scope and sign in again.`);
    }
    if (error instanceof ProtocolError)
      return new ToolError(error.message, { details: { code: error.code } });
    if (error instanceof SdkError && UNUSABLE_ANSWERS.has(error.code)) return new ToolError(error.message);
    const inner = error instanceof SdkError ? (error.cause ?? error) : error;
    return this.#transport.failure ?? connectionError(this.#endpoint.label, inner);
  }

  close(): Promise<void> {
    this.#closing ??= Promise.allSettled(this.#calls).then(async () => {
      await this.#transport.terminateSession?.().catch(() => {});
      await this.#transport.close();
    });
    return this.#closing;
  }

  #httpError(status: number, text: string): ToolError {
    const { label, signInAdvice } = this.#endpoint;
    const error = httpError(label, status, text);
    if (status !== 401 || !signInAdvice) return error;
    // The advice comes first, since a long message is cut.
    return new ToolError(`${signInAdvice} ${error.message}`, { kind: error.kind, details: error.details });
  }

  async #connect(signal: AbortSignal): Promise<void> {
    // Neither the SDK's probe nor its wait for an SSE stream heeds the signal, but closing the transport stops them.
    const abort = (): void => void this.close();
    signal.throwIfAborted();
    signal.addEventListener("abort", abort);
    try {
      await untilAborted(this.client.connect(this.#transport, { signal, timeout: NO_TIMEOUT }), signal);
    } catch (error) {
      await this.close();
      throw error;
    } finally {
      signal.removeEventListener("abort", abort);
    }
  }
}

const UNUSABLE_ANSWERS = new Set([
  SdkErrorCode.InvalidResult,
  SdkErrorCode.UnsupportedResultType,
  SdkErrorCode.CapabilityNotSupported,
  SdkErrorCode.InputRequiredRoundsExceeded,
]);

/** A new server may refuse `initialize`, and an old one may choke on the probe. */
function rejectsHandshake(error: unknown): boolean {
  if (error instanceof SdkHttpError) return error.status === 500;
  return error instanceof UnsupportedProtocolVersionError;
}

/** How a server that has only the older SSE transport answers a POST to the URL of its stream. */
function rejectsTransport(error: unknown): boolean {
  return error instanceof SdkHttpError && [400, 404, 405].includes(error.status);
}
