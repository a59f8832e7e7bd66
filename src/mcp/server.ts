import {
  type CallToolRequest,
  type CallToolResult,
  CLIENT_CAPABILITIES_META_KEY,
  type InputRequiredResult,
  inputRequired,
  type McpRequestContext,
  ProtocolError,
  ProtocolErrorCode,
  Server,
  type ServerContext,
} from "@modelcontextprotocol/server";
import manifest from "#assets/manifest";
import type { AgentSession } from "../agent/session.ts";
import { showResult, withUnread } from "../chat/history.ts";
import type { DebugLog } from "../core/debug.ts";
import { describeError, type ErrorInfo, SkillwrightError } from "../core/errors.ts";
import { decodeJson, isObject } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import { suggestNames } from "../core/suggest.ts";
import type { EmitCustomEvent } from "../domain/events.ts";
import type { Answer } from "../domain/journal.ts";
import type { OpenInterrupt } from "../domain/pause.ts";
import type { Credentials, RequestContext } from "../domain/tool.ts";
import { createRunContext } from "../gate/context.ts";
import { DEFAULT_PAUSE_TTL } from "../gate/pauses.ts";
import type { Library } from "../skills/library.ts";
import { NO_TIMEOUT } from "../sources/deadline.ts";
import { offersForms, toForm } from "./approval.ts";
import { callWithApprovals, type Elicit, type McpCall } from "./call.ts";
import { waitForSources, withStartingNote } from "./late-sources.ts";
import { apisOf } from "./listings.ts";
import { withProgress } from "./progress.ts";
import { executeDescription, instructionsFor, NO_ELICITATION } from "./prompts.ts";
import { listResources, listTemplates, readResource } from "./resources.ts";
import { findTarget, listTools, type Target } from "./tools.ts";

/** All of a caller's MCP calls are one thread, so that `register_skill` finds a recent execution from any replica. */
const THREAD_ID = "skillwright:mcp";

interface Connection {
  session: AgentSession;
  requestContext?: RequestContext;
  log: DebugLog;
  /** `"legacy"` is any revision of the protocol before 2026-07-28. */
  era: McpRequestContext["era"];
  /** For a server that did not see the client's `initialize`, and so does not know that it can be asked. */
  elicit?: Elicit;
  /** Whether the server outlasts a request, and so can tell its client of changes. */
  canNotify?: boolean;
}

/**
 * The one server definition: for a stdio connection, or for one HTTP request. It is the SDK's low-level server, because
 * `McpServer` checks arguments itself, and that is the gate's job.
 */
export async function createMcpServer(connection: Connection): Promise<Server> {
  const { session, log, canNotify } = connection;
  const { name, version } = manifest;
  const first = await session.library();
  const tools = canNotify ? { listChanged: true } : {};
  const server = new Server(
    { name, version },
    { capabilities: { tools, resources: {} }, instructions: instructionsFor(first) },
  );
  if (canNotify) announceChanges(server, connection, first);

  /** The library is opened for each request, since the sources' tools may have changed. */
  async function answer<Result>(work: (library: Library) => Result | Promise<Result>): Promise<Result> {
    try {
      return await work(await session.library(THREAD_ID));
    } catch (error) {
      if (error instanceof ProtocolError) throw error;
      // Only the runtime's own errors are worded for clients.
      log("errors", "An MCP request failed.", { error });
      throw new ProtocolError(ProtocolErrorCode.InternalError, "The server failed. Its log says why.");
    }
  }

  server.setRequestHandler("tools/list", () => answer((library) => ({ tools: listTools(library) })));
  server.setRequestHandler("tools/call", ({ params }, context) =>
    withProgress(context, (emit) =>
      answer(async (before) => {
        const mayHaveChanged = await waitForSources(before, params, context.mcpReq.signal);
        const library = mayHaveChanged ? await session.library(THREAD_ID) : before;
        return answerCall(
          connection,
          library,
          params,
          context,
          elicitationOf(server, connection, context),
          emit,
        );
      }),
    ),
  );
  server.setRequestHandler("resources/list", () =>
    answer((library) => ({ resources: listResources(library) })),
  );
  server.setRequestHandler("resources/templates/list", () => ({ resourceTemplates: listTemplates() }));
  server.setRequestHandler("resources/read", ({ params }) =>
    answer((library) => readResource(library, params.uri)),
  );
  return server;
}

/** `execute_typescript`'s description names the functions. It is the only part of any list that a source can change. */
function announceChanges(server: Server, { session, log }: Connection, first: Library): void {
  let announced = executeDescription(first);
  async function announce(): Promise<void> {
    const description = executeDescription(await session.library());
    if (description === announced) return;
    announced = description;
    await server.sendToolListChanged();
  }
  const failed = (error: unknown): void => log("request", "A change of tools was not announced.", { error });
  const stops = first.runner.sources.map((source) => source.onChange?.(() => announce().catch(failed)));
  server.onclose = () => {
    for (const stop of stops) stop?.();
  };
}

type Elicitation = Pick<McpCall, "canAsk" | "elicit" | "retry">;

function elicitationOf(server: Server, connection: Connection, { mcpReq }: ServerContext): Elicitation {
  if (connection.era === "modern") {
    const id = mcpReq.requestState<string>();
    const retry = id === undefined ? undefined : { id, responses: mcpReq.inputResponses ?? {} };
    return { canAsk: offersForms(Object(mcpReq.envelope)[CLIENT_CAPABILITIES_META_KEY]), retry };
  }
  const send: Elicit = (params, signal) =>
    mcpReq.send({ method: "elicitation/create", params }, { signal, timeout: NO_TIMEOUT });
  const elicit = offersForms(server.getClientCapabilities()) ? send : connection.elicit;
  return { canAsk: elicit !== undefined, elicit };
}

async function answerCall(
  { session, requestContext }: Connection,
  library: Library,
  { name, arguments: args = {} }: CallToolRequest["params"],
  { mcpReq }: ServerContext,
  elicitation: Elicitation,
  emit: EmitCustomEvent | undefined,
): Promise<CallToolResult | InputRequiredResult> {
  const { storage: store, log, runner } = library;
  const { maxResultChars } = runner.limits;
  const credentials = credentialsIn(mcpReq._meta?.auth, library);
  const run = createRunContext({
    caller: store.caller,
    store,
    threadId: THREAD_ID,
    credentials,
    requestContext,
    log,
    emit,
  });
  const ttl = Math.min(session.pauseTtl ?? DEFAULT_PAUSE_TTL, NO_TIMEOUT);
  try {
    const target = await findTarget(library, name, args);
    const outcome = await session.asRun(mcpReq.signal, (signal) =>
      callWithApprovals({ ...elicitation, run, target, signal, ttl }),
    );
    if (outcome.status === "paused") return toInputRequired(outcome.interrupts);
    const result = withStartingNote(library, name, toToolResult(target, outcome.answer, maxResultChars));
    return elicitation.canAsk ? result : withApprovalAdvice(result);
  } catch (error) {
    if (error instanceof SkillwrightError) return toErrorResult(describeError(error), maxResultChars);
    throw error;
  }
}

/** Reads `_meta.auth`. Each source checks its own entry when it is called. No message here repeats a value. */
function credentialsIn(auth: unknown, library: Library): Credentials | undefined {
  if (auth === undefined) return undefined;
  if (!isObject(auth))
    throw refusal('holds credentials by source, as in {"petstore": {"type": "bearer", "token": "…"}}.');
  // If a misspelt name were ignored, the call would act for the configured account instead of the caller's.
  const sources = apisOf(library).map(({ name }) => name);
  const unknown = Object.keys(auth).find((name) => !sources.includes(name));
  if (unknown === undefined) return auth as Credentials;
  throw refusal(`names ${preview(unknown, 80)}, which is not a source. ${suggestNames(unknown, sources)}`);
}

function refusal(problem: string): ProtocolError {
  return new ProtocolError(ProtocolErrorCode.InvalidParams, `_meta.auth ${problem}`);
}

/** The text is what a chat's model would read. It is not repeated as `structuredContent`, which some clients show too. */
function toToolResult({ tool, isSkill }: Target, answer: Answer, maxChars: number): CallToolResult {
  if (answer.error) return toErrorResult(answer.error, maxChars);
  // The built-in tools report a failure in their result.
  const error = isSkill ? undefined : Object(decodeJson(answer.value)).error;
  const { text, images } = showResult(tool, withUnread(tool, answer));
  const result = toResult(preview(text, maxChars), error);
  result.content.push(...images.map((image) => ({ type: "image" as const, ...image })));
  return result;
}

function toErrorResult(error: ErrorInfo, maxChars: number): CallToolResult {
  return toResult(preview(`${error.name}: ${error.message}`, maxChars), error);
}

/** `requestState` names a stored pause, which only its own caller can find, so it needs no signature. */
function toInputRequired(interrupts: readonly OpenInterrupt[]): InputRequiredResult {
  const requests = interrupts.map((interrupt) => [interrupt.id, inputRequired.elicit(toForm(interrupt))]);
  return inputRequired({ inputRequests: Object.fromEntries(requests), requestState: interrupts[0]?.id });
}

/** A script may have caught the refusal and returned its message, so the text is searched rather than the error. */
function withApprovalAdvice(result: CallToolResult): CallToolResult {
  const [first] = result.content;
  if (first?.type !== "text" || !first.text.includes("needs approval, and nobody can be asked"))
    return result;
  return { ...result, content: [...result.content, { type: "text", text: NO_ELICITATION }] };
}

function toResult(text: string, error: unknown): CallToolResult {
  return { content: [{ type: "text", text }], ...(error !== undefined && { isError: true }) };
}
