import { type Tool as AiSdkTool, jsonSchema, type ToolExecutionOptions, type ToolSet } from "ai";
import { showResult } from "../chat/results.ts";
import { createDebugLog, type DebugOption } from "../core/debug.ts";
import { toError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { resolveLimits } from "../core/limits.ts";
import { checkOptions, type OptionKinds } from "../core/options.ts";
import { preview } from "../core/preview.ts";
import { type Caller, LOCAL_CALLER } from "../domain/caller.ts";
import type { EmitCustomEvent } from "../domain/events.ts";
import type { JournalStore } from "../domain/journal.ts";
import { createToolRegistry, type ToolRegistry } from "../domain/registry.ts";
import { asksApproval, checkTool, isServerTool, type Tool } from "../domain/tool.ts";
import type { RunContext } from "../gate/context.ts";
import { openStep } from "../gate/step.ts";
import { validateInTime } from "../schema/check.ts";
import { repairInput } from "../schema/repair.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { Approvals } from "./approvals.ts";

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

const OPTIONS: OptionKinds<ToAiSdkOptions> = {
  caller: "safety",
  threadId: "plain",
  store: "plain",
  emitCustomEvent: "plain",
  maxResultChars: "plain",
  debug: "plain",
};

/** What the tools of one `toAiSdkTools` share. */
interface Bridge {
  run: RunContext;
  approvals: Approvals;
  maxResultChars: number;
}

/** Our tools for the AI SDK's loop. Their calls still pass the gate. */
export function toAiSdkTools(tools: readonly Tool[] | ToolRegistry, options: ToAiSdkOptions = {}): ToolSet {
  checkOptions("toAiSdkTools", options, { known: OPTIONS });
  const { caller = LOCAL_CALLER, threadId, store, emitCustomEvent: emit, debug } = options;
  const { maxResultChars } = resolveLimits({ maxResultChars: options.maxResultChars });
  const run: RunContext = { caller, threadId, store, emit, log: createDebugLog(debug) };
  const bridge = { run, approvals: new Approvals(), maxResultChars };
  const registry = "list" in tools ? tools : createToolRegistry(tools);
  return Object.fromEntries(registry.list().map((tool) => [tool.name, toAiSdkTool(checkTool(tool), bridge)]));
}

function toAiSdkTool(tool: Tool, bridge: Bridge): AiSdkTool {
  const { description, inputSchema = { type: "object", properties: {} } } = tool;
  const converted: AiSdkTool = {
    description,
    inputSchema: jsonSchema(() => toJsonSchema(inputSchema, "input")),
    needsApproval: (tool.needsApproval ?? false) !== false && ((input: unknown) => mustAsk(tool, input)),
    toModelOutput: ({ output }) => ({
      type: "text",
      value: preview(showResult(tool, encodeJson(output, "result")), bridge.maxResultChars),
    }),
  };
  if (!isServerTool(tool)) return converted;
  return { ...converted, execute: (input, options) => execute(tool, bridge, input, options) };
}

/**
 * Nobody is asked about a call that the gate is going to refuse, for its input or because its rule throws. A client's
 * tool passes no gate, so there such a call is asked about.
 */
async function mustAsk(tool: Tool, input: unknown): Promise<boolean> {
  const { inputSchema } = tool;
  const passesGate = isServerTool(tool);
  try {
    // The gate corrects a model's slips before it applies the rule, so the rule has to see the same input here.
    const given = passesGate && inputSchema ? repairInput(toJsonSchema(inputSchema, "input"), input) : input;
    const parsed = await validateInTime(inputSchema, given);
    return parsed.problem === undefined ? await asksApproval(tool, parsed.value) : !passesGate;
  } catch {
    return !passesGate;
  }
}

async function execute(
  tool: Tool,
  { run, approvals }: Bridge,
  input: unknown,
  options: Partial<ToolExecutionOptions> = {},
): Promise<unknown> {
  const {
    toolCallId = crypto.randomUUID(),
    abortSignal = new AbortController().signal,
    messages = [],
  } = options;
  const step = openStep(run, abortSignal);
  const isApproved = approvals.spend({ toolCallId, toolName: tool.name, input }, messages);
  const decision = isApproved ? { approved: true } : undefined;
  const answer = await step.call(tool, { toolCallId, args: encodeJson(input, "input"), decision });
  await step
    .close()
    .catch((error) => run.log("errors", `The call to ${tool.name} could not be recorded.`, { error }));
  if (answer?.error) throw toError(answer.error);
  return decodeJson(answer?.value ?? "");
}
