import {
  type CallToolResult,
  Client,
  ProtocolError,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
  type Tool,
  type Transport,
  UnsupportedProtocolVersionError,
} from "@modelcontextprotocol/client";
import { ToolError } from "../../core/errors.ts";
import { readManifest } from "../../core/manifest.ts";
import { NO_TIMEOUT, outage } from "../deadline.ts";
import { connectionError, httpError } from "../http.ts";

/** `"auto"` asks the server which revision of the protocol it speaks. `"legacy"` starts with `initialize`. */
type Handshake = "auto" | "legacy";

export interface Endpoint {
  /** Such as "The MCP server memory". */
  label: string;
  /** The second is tried if the server rejects the first. */
  handshakes: readonly [Handshake, Handshake];
  createTransport(): ServerTransport;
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
  readonly #label: string;
  readonly #transport: ServerTransport;
  readonly #calls = new Set<Promise<unknown>>();
  #onLost: ((error: ToolError) => void) | undefined;
  #closing: Promise<void> | undefined;

  private constructor(endpoint: Endpoint, mode: Handshake) {
    const { name, version } = readManifest();
    // The default logger is the console, and standard output may be carrying a protocol.
    this.client = new Client({ name, version }, { versionNegotiation: { mode }, logger: {} });
    this.#label = endpoint.label;
    this.#transport = endpoint.createTransport();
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
      throw connection.explain(error);
    }
    connection.#onLost = onLost;
    connection.client.onclose = () => connection.lose(outage(`${endpoint.label} closed the connection.`));
    return connection;
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  async callTool(
    { name, inputSchema }: Pick<Tool, "name" | "inputSchema">,
    input: Record<string, unknown>,
    signal: AbortSignal,
  ): Promise<CallToolResult> {
    // Without an output schema in the definition, the SDK leaves the result alone.
    const options = { signal, timeout: NO_TIMEOUT, toolDefinition: { name, inputSchema } };
    const call = this.client.callTool({ name, arguments: input }, options);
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
    }
  }

  lose(error: unknown): void {
    if (!this.isClosed) this.#onLost?.(this.explain(error));
  }

  /** Turns what the SDK threw into a `ToolError`, which says whether it is an outage. */
  explain(error: unknown): ToolError {
    if (error instanceof SdkHttpError)
      return httpError(this.#label, error.status, String(error.data.text ?? ""));
    if (error instanceof ProtocolError)
      return new ToolError(error.message, { details: { code: error.code } });
    if (error instanceof SdkError && UNUSABLE_ANSWERS.has(error.code)) return new ToolError(error.message);
    const inner = error instanceof SdkError ? (error.cause ?? error) : error;
    return this.#transport.failure ?? connectionError(this.#label, inner);
  }

  close(): Promise<void> {
    this.#closing ??= Promise.allSettled(this.#calls).then(async () => {
      await this.#transport.terminateSession?.().catch(() => {});
      await this.#transport.close();
    });
    return this.#closing;
  }

  async #connect(signal: AbortSignal): Promise<void> {
    // The SDK's probe does not heed the signal, but ends with its transport.
    const abort = (): void => void this.close();
    signal.throwIfAborted();
    signal.addEventListener("abort", abort);
    try {
      await this.client.connect(this.#transport, { signal, timeout: NO_TIMEOUT });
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
