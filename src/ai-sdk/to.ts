import {
  type Tool as AiSdkTool,
  jsonSchema,
  type ModelMessage,
  type ToolExecutionOptions,
  type ToolSet,
} from "ai";
import { showResult } from "../chat/results.ts";
import { type Caller, LOCAL_CALLER } from "../core/caller.ts";
import { createDebugLog, type DebugOption } from "../core/debug.ts";
import { toError } from "../core/errors.ts";
import type { EmitCustomEvent } from "../core/events.ts";
import type { JournalStore } from "../core/journal.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { resolveLimits } from "../core/limits.ts";
import { preview } from "../core/preview.ts";
import { createToolRegistry, type ToolRegistry } from "../core/registry.ts";
import { toJsonSchema, validate } from "../core/schema.ts";
import { isServerTool, type Tool } from "../core/tool.ts";
import type { Run } from "../gate/scope.ts";
import { openStep } from "../gate/step.ts";

export interface ToAiSdkOptions {
  caller?: Caller;
  threadId?: string;
  /** Keeps a journal of each call. */
  store?: JournalStore;
  /** Hears the `code_mode:*` and `skill:*` events, and those that tools send. */
  emitCustomEvent?: EmitCustomEvent;
  maxResultChars?: number;
  debug?: DebugOption;
}

/** Our tools for the AI SDK's loop. Their calls still pass the gate. */
export function toAiSdkTools(tools: readonly Tool[] | ToolRegistry, options: ToAiSdkOptions = {}): ToolSet {
  const { caller = LOCAL_CALLER, threadId, store, emitCustomEvent: emit, debug } = options;
  const { maxResultChars } = resolveLimits({ maxResultChars: options.maxResultChars });
  const run: Run = { caller, threadId, store, emit, log: createDebugLog(debug) };
  const registry = "list" in tools ? tools : createToolRegistry(tools);
  return Object.fromEntries(
    registry.list().map((tool) => [tool.name, toAiSdkTool(tool, run, maxResultChars)]),
  );
}

function toAiSdkTool(tool: Tool, run: Run, maxResultChars: number): AiSdkTool {
  const { description, inputSchema = { type: "object", properties: {} }, needsApproval } = tool;
  const converted: AiSdkTool = {
    description,
    inputSchema: jsonSchema(() => toJsonSchema(inputSchema, "input")),
    needsApproval:
      needsApproval &&
      (async (input: unknown) => {
        // Nobody is asked about a call that the gate is going to refuse.
        const parsed = await validate(inputSchema, input);
        return parsed.problem === undefined && (needsApproval === true || needsApproval(parsed.value));
      }),
    toModelOutput: ({ output }) => ({
      type: "text",
      value: preview(showResult(tool, encodeJson(output, "result")), maxResultChars),
    }),
  };
  if (!isServerTool(tool)) return converted;
  return { ...converted, execute: (input, options) => execute(tool, run, input, options) };
}

async function execute(
  tool: Tool,
  run: Run,
  input: unknown,
  options: Partial<ToolExecutionOptions> = {},
): Promise<unknown> {
  const {
    toolCallId = crypto.randomUUID(),
    abortSignal = new AbortController().signal,
    messages = [],
  } = options;
  const step = openStep(run, abortSignal);
  const decision = wasApproved(toolCallId, messages) ? { approved: true } : undefined;
  const answer = await step.call(tool, { toolCallId, args: encodeJson(input, "input"), decision });
  await step
    .close()
    .catch((error) => run.log("errors", `The call to ${tool.name} could not be recorded.`, { error }));
  if (answer?.error) throw toError(answer.error);
  return decodeJson(answer?.value ?? "");
}

/** The SDK asks for approval itself, and leaves the answer in the messages. */
function wasApproved(toolCallId: string, messages: readonly ModelMessage[]): boolean {
  const parts = messages.flatMap(({ content }) => (typeof content === "string" ? [] : [...content]));
  const asked = parts.findLast(
    (part) => part.type === "tool-approval-request" && part.toolCallId === toolCallId,
  );
  if (asked?.type !== "tool-approval-request") return false;
  return parts.some(
    (part) => part.type === "tool-approval-response" && part.approvalId === asked.approvalId && part.approved,
  );
}
