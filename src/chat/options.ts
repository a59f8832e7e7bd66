import type { DebugOption } from "../core/debug.ts";
import { SkillwrightError } from "../core/errors.ts";
import { checkPositive } from "../core/limits.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../core/options.ts";
import type { Caller } from "../domain/caller.ts";
import type { ResumeEntry } from "../domain/events.ts";
import type { Message, MessageInput } from "../domain/messages.ts";
import type { FinishReason, TextAdapter } from "../domain/model.ts";
import { MODELS } from "../domain/models.ts";
import type { RunStore } from "../domain/pause.ts";
import { createToolRegistry, type ToolRegistry } from "../domain/registry.ts";
import type { Tool } from "../domain/tool.ts";
import { DEFAULT_TOOL_TIMEOUT } from "../gate/gate.ts";
import { DEFAULT_PAUSE_TTL } from "../gate/pauses.ts";
import type { ChatMiddleware } from "./middleware.ts";

/** What one run may use. Times are in milliseconds, and `Infinity` lifts a limit. */
export interface RunLimits {
  /** For a tool that the model calls outside a script. 10 minutes by default. */
  toolTimeout: number;
  /** How long a model call may go without sending any of its reply. 10 minutes by default. */
  modelTimeout: number;
  /** For the whole run. A run that pauses has ended, so no wait for a person counts. An hour by default. */
  runTimeout: number;
  /** Input and output together. Once they are used, the run makes no more model calls. No limit by default. */
  maxTokensPerRun: number;
}

export interface ChatOptions extends Partial<RunLimits> {
  adapter: TextAdapter;
  messages: readonly MessageInput[];
  tools?: readonly Tool[];
  /** Read before each model call. Its tools come after `tools`, and replace any of the same name. */
  toolRegistry?: ToolRegistry;
  /** Most stable first, so that a provider can cache them. */
  systemPrompts?: readonly string[];
  /** `maxIterations(10)` by default. */
  agentLoopStrategy?: AgentLoopStrategy;
  abortController?: AbortController;
  signal?: AbortSignal;
  middleware?: readonly ChatMiddleware[];
  debug?: DebugOption;
  maxTokens?: number;
  temperature?: number;
  /** Fields for the provider's own request body, such as `thinking` or `reasoning`. */
  modelOptions?: Record<string, unknown>;
  /** The model sees a preview of any longer tool result. 24,000 by default. */
  maxResultChars?: number;
  threadId?: string;
  runId?: string;
  caller?: Caller;
  /** The answers to the interrupts that the last run ended with. */
  resume?: readonly ResumeEntry[];
  /** Keeps journals and pauses. Without one, a pause lasts only as long as the process. */
  store?: RunStore;
  /** Milliseconds for which a pause can be answered. A day by default. */
  pauseTtl?: number;
}

/** The options that `createAgent` has too. */
export const MODEL_OPTIONS = {
  adapter: "plain",
  tools: "plain",
  systemPrompts: "plain",
  agentLoopStrategy: "plain",
  middleware: "plain",
  debug: "plain",
  maxTokens: "plain",
  temperature: "plain",
  modelOptions: "plain",
  pauseTtl: "plain",
  toolTimeout: "plain",
  modelTimeout: "plain",
  runTimeout: "plain",
  maxTokensPerRun: "safety",
} as const;

export const MODEL_OPTION_NAMES = {
  aliases: { systemPrompt: "systemPrompts", system: "systemPrompts", instructions: "systemPrompts" },
  mistakes: {
    model: "adapter",
    maxIterations: "agentLoopStrategy",
    maxSteps: "agentLoopStrategy",
    stopWhen: "agentLoopStrategy",
    maxOutputTokens: "maxTokens",
    providerOptions: "modelOptions",
    approvalTtl: "pauseTtl",
  },
};

const CHAT_OPTIONS: OptionRules = {
  known: {
    ...MODEL_OPTIONS,
    messages: "plain",
    toolRegistry: "plain",
    abortController: "plain",
    signal: "plain",
    maxResultChars: "plain",
    threadId: "plain",
    runId: "plain",
    resume: "plain",
    store: "plain",
    caller: "safety",
  } satisfies OptionKinds<ChatOptions>,
  aliases: { ...MODEL_OPTION_NAMES.aliases, abortSignal: "signal" },
  mistakes: { ...MODEL_OPTION_NAMES.mistakes, storage: "store" },
};

const DEFAULT_RUN_LIMITS: RunLimits = {
  toolTimeout: DEFAULT_TOOL_TIMEOUT,
  modelTimeout: 10 * 60 * 1000,
  runTimeout: 60 * 60 * 1000,
  maxTokensPerRun: Number.POSITIVE_INFINITY,
};

export function checkChatOptions(given: ChatOptions): ChatOptions {
  const options = checkOptions("chat()", given, CHAT_OPTIONS);
  const { adapter, tools, pauseTtl = DEFAULT_PAUSE_TTL } = options;
  if (typeof adapter?.stream !== "function") {
    const message = `chat() needs an adapter, such as openaiText("${MODELS.openai.main}").`;
    throw new SkillwrightError("ConfigError", message);
  }
  if (!(pauseTtl > 0) || Number.isNaN(new Date(Date.now() + pauseTtl).getTime())) {
    throw new SkillwrightError("ConfigError", `pauseTtl must be a number of milliseconds, not ${pauseTtl}.`);
  }
  // For its checks of each tool's fields, and that no two share a name.
  createToolRegistry(tools);
  return options;
}

export function resolveRunLimits(options: Partial<RunLimits>): RunLimits {
  const limits = { ...DEFAULT_RUN_LIMITS };
  for (const key of Object.keys(limits) as (keyof RunLimits)[])
    limits[key] = checkPositive(key, options[key] ?? limits[key]);
  return limits;
}

export interface AgentLoopState {
  /** The model calls that this run has made. */
  iterationCount: number;
  messages: readonly Message[];
  finishReason: FinishReason | null;
}

/** Asked before each model call whether to make it. */
export type AgentLoopStrategy = (state: AgentLoopState) => boolean;

/** Allows `count` model calls. The tools that the last one asks for still run. */
export function maxIterations(count: number): AgentLoopStrategy {
  if (typeof count !== "number" || !(count >= 0)) {
    throw new SkillwrightError("ConfigError", `maxIterations takes a number from 0 up, not ${count}.`);
  }
  return ({ iterationCount }) => iterationCount < count;
}
