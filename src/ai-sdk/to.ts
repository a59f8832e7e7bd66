import { isDeepStrictEqual } from "node:util";
import { type Tool as AiSdkTool, jsonSchema, type ModelMessage, type ToolCallPart, type ToolSet } from "ai";
import { showResult, withUnread } from "../chat/history.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import { createDebugLog, type DebugOption } from "../core/debug.ts";
import { encodeJson } from "../core/json.ts";
import { resolveLimits } from "../core/limits.ts";
import { checkOptions, type OptionKinds } from "../core/options.ts";
import { preview } from "../core/preview.ts";
import type { Caller } from "../domain/caller.ts";
import type { EmitCustomEvent } from "../domain/events.ts";
import { type JournalStore, unwrap } from "../domain/journal.ts";
import type { Image } from "../domain/media.ts";
import { createToolRegistry, type ToolRegistry } from "../domain/registry.ts";
import {
  asksApproval,
  checkTool,
  isServerTool,
  mayAskApproval,
  type RequestContext,
  type Tool,
  type ToolContext,
} from "../domain/tool.ts";
import { contextIn, createRunContext, type RunContext } from "../gate/context.ts";
import { validateArguments } from "../gate/gate.ts";
import { callTool } from "../gate/step.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { IS_AI_6 } from "./version.ts";

export interface ToAiSdkOptions {
  /** @default the local admin */
  caller?: Caller;
  threadId?: string;
  /** For tools and approval rules, where the SDK's call gives the tool no context of its own. */
  requestContext?: RequestContext;
  /** Keeps a journal of each call. */
  store?: JournalStore;
  /** Receives the `code_mode:*` and `skill:*` events, and those that tools send. */
  emitCustomEvent?: EmitCustomEvent;
  /** How much of a result the model is shown. @default 24000 */
  maxResultChars?: number;
  debug?: DebugOption;
}

const OPTIONS: OptionKinds<ToAiSdkOptions> = {
  caller: "safety",
  threadId: "plain",
  requestContext: "plain",
  store: "plain",
  emitCustomEvent: "plain",
  maxResultChars: "plain",
  debug: "plain",
};

const MAX_USED_APPROVALS = 10_000;

/** What the tools of one `toAiSdkTools` share. */
interface Bridge {
  run: RunContext;
  /** Each approval allows one call. */
  usedApprovals: BoundedMap<string, true>;
  maxResultChars: number;
}

/** What the SDK tells a tool, or its approval rule, of one call. */
interface SdkCall {
  toolCallId?: string;
  messages?: readonly ModelMessage[];
  abortSignal?: AbortSignal;
  /** In `ai` 6. */
  experimental_context?: unknown;
  /** In `ai` 7: the tool's entry in `toolsContext`. */
  context?: unknown;
}

/**
 * Converts skillwright's tools for the AI SDK's loop. Their calls are still validated, approved and journaled.
 * @example
 * await generateText({ model, prompt, tools: toAiSdkTools(registry) });
 */
export function toAiSdkTools(tools: readonly Tool[] | ToolRegistry, options: ToAiSdkOptions = {}): ToolSet {
  checkOptions("toAiSdkTools", options, { known: OPTIONS });
  const { caller, threadId, requestContext, store, emitCustomEvent: emit, debug } = options;
  const { maxResultChars } = resolveLimits({ maxResultChars: options.maxResultChars });
  const run = createRunContext({ caller, threadId, requestContext, store, emit, log: createDebugLog(debug) });
  const bridge = { run, usedApprovals: new BoundedMap<string, true>(MAX_USED_APPROVALS), maxResultChars };
  const registry = "list" in tools ? tools : createToolRegistry(tools);
  return Object.fromEntries(registry.list().map((tool) => [tool.name, toAiSdkTool(checkTool(tool), bridge)]));
}

function toAiSdkTool(tool: Tool, bridge: Bridge): AiSdkTool {
  const { description, inputSchema = { type: "object", properties: {} } } = tool;
  const converted: AiSdkTool = {
    description,
    inputSchema: jsonSchema(() => toJsonSchema(inputSchema, "input")),
    needsApproval:
      mayAskApproval(tool) &&
      ((input: unknown, call: SdkCall = {}) =>
        mustAsk(tool, input, contextIn(runFor(bridge, call), new AbortController().signal, call.toolCallId))),
    toModelOutput: ({ output }) => {
      const shown = showResult(tool, encodeJson(output, "result"));
      const text = preview(shown.text, bridge.maxResultChars);
      if (shown.images.length === 0) return { type: "text", value: text };
      return { type: "content", value: [{ type: "text", text }, ...shown.images.map(toImagePart)] };
    },
  };
  if (!isServerTool(tool)) return converted;
  return { ...converted, execute: (input, options) => execute(tool, bridge, input, options) };
}

function runFor({ run }: Bridge, call: SdkCall): RunContext {
  return { ...run, requestContext: call.context ?? call.experimental_context ?? run.requestContext };
}

/** The result is cast, because each version's types have only its own form. */
function toImagePart({ data, mimeType: mediaType }: Image): never {
  return (
    IS_AI_6
      ? { type: "image-data", data, mediaType }
      : { type: "file", data: { type: "data", data }, mediaType }
  ) as never;
}

/**
 * Nobody is asked about a call that the gate is going to refuse, for its input or because its rule throws. A client's
 * tool passes no gate, so such a call to it does need approval.
 */
async function mustAsk(tool: Tool, input: unknown, context: ToolContext): Promise<boolean> {
  const passesGate = isServerTool(tool);
  try {
    const parsed = await validateArguments(tool, input);
    return parsed.problem === undefined ? await asksApproval(tool, parsed.value, context) : !passesGate;
  } catch {
    return !passesGate;
  }
}

async function execute(tool: Tool, bridge: Bridge, input: unknown, call: SdkCall = {}): Promise<unknown> {
  const { usedApprovals } = bridge;
  const { toolCallId = crypto.randomUUID(), abortSignal: signal, messages = [] } = call;
  const approvalId = findApproval({ toolCallId, toolName: tool.name, input }, messages);
  const isApproved = approvalId !== undefined && !usedApprovals.has(approvalId);
  if (isApproved) usedApprovals.set(approvalId, true);
  const decision = isApproved ? { approved: true } : undefined;
  const { answer } = await callTool(runFor(bridge, call), tool, input, { toolCallId, signal, decision });
  return unwrap(answer.error ? answer : { value: withUnread(tool, answer) });
}

/**
 * The id of the approval that the messages hold for exactly this call. The SDK asks for approval itself and leaves the
 * answer in the messages, which a client may have written.
 */
function findApproval(
  { toolCallId, toolName, input }: Omit<ToolCallPart, "type">,
  messages: readonly ModelMessage[],
): string | undefined {
  const parts = messages.flatMap(({ content }) => (typeof content === "string" ? [] : [...content]));
  const own = parts.filter((part) => "toolCallId" in part && part.toolCallId === toolCallId);
  // Some providers use an id again, so only the latest call with it counts.
  const [made, ...since] = own.slice(own.findLastIndex(({ type }) => type === "tool-call"));
  const isSameCall =
    made?.type === "tool-call" && made.toolName === toolName && isDeepStrictEqual(made.input, input);
  if (!isSameCall || since.some(({ type }) => type === "tool-result")) return undefined;

  const ids = since.flatMap((part) => (part.type === "tool-approval-request" ? part.approvalId : []));
  const answers = parts.flatMap((part) =>
    part.type === "tool-approval-response" && ids.includes(part.approvalId) ? part : [],
  );
  return answers.every(({ approved }) => approved === true) ? answers[0]?.approvalId : undefined;
}
