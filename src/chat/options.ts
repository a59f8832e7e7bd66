import * as z from "zod";
import type { DebugOption } from "../core/debug.ts";
import { configError } from "../core/errors.ts";
import { checkPositive, resolveLimits } from "../core/limits.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../core/options.ts";
import { parseOrThrow } from "../core/parse.ts";
import type { Caller } from "../domain/caller.ts";
import type { ResumeEntry } from "../domain/events.ts";
import type { Message, MessageInput } from "../domain/messages.ts";
import type { FinishReason, TextAdapter, ToolChoice } from "../domain/model.ts";
import { MODELS } from "../domain/models.ts";
import type { RunStore } from "../domain/pause.ts";
import { createToolRegistry, type ToolRegistry } from "../domain/registry.ts";
import type { RequestContext, Tool } from "../domain/tool.ts";
import { DEFAULT_TOOL_TIMEOUT } from "../gate/context.ts";
import { DEFAULT_PAUSE_TTL } from "../gate/pauses.ts";
import type { ChatMiddleware } from "./middleware.ts";
import { ToolChoiceSchema } from "./tool-choice.ts";

/** What one run may use. Times are in milliseconds, and `Infinity` lifts a limit. */
export interface RunLimits {
  /** For a tool that the model calls outside a script. @default 600_000 */
  toolTimeout: number;
  /** How long a model call may go without sending any of its reply. @default 600_000 */
  modelTimeout: number;
  /** For the whole run. A run that pauses has ended, so no wait for a person counts. @default 3_600_000 */
  runTimeout: number;
  /** Input and output together. Once they are used, the run makes no more model calls. @default Infinity */
  maxTokensPerRun: number;
}

/** The options that `chat()` and `createAgent()` share. */
export interface ModelOptions extends Partial<RunLimits> {
  adapter: TextAdapter;
  /** Most stable first, so that a provider can cache them. @default [] */
  systemPrompts?: readonly string[];
  /** @default maxIterations(10) */
  agentLoopStrategy?: AgentLoopStrategy;
  /** @default [] */
  middleware?: readonly ChatMiddleware[];
  /** `"required"` and a named tool hold for the first model call of a request. `"none"` holds for all. @default "auto" */
  toolChoice?: ToolChoice;
  /** For each reply. @default the adapter's */
  maxTokens?: number;
  /** @default the provider's */
  temperature?: number;
  /** Fields for the provider's own request body, such as `thinking` or `reasoning`. @default the adapter's */
  modelOptions?: Record<string, unknown>;
  /** The model sees only the start of a longer result. @default 24_000 */
  maxResultChars?: number;
  /** Milliseconds for which a pause can be answered. @default 86_400_000 */
  pauseTtl?: number;
}

type Defaulted = keyof RunLimits | "systemPrompts" | "agentLoopStrategy" | "middleware" | "maxResultChars";

export type ModelSettings = ModelOptions & Required<Pick<ModelOptions, Defaulted>>;

export interface ChatOptions extends ModelOptions {
  messages: readonly MessageInput[];
  /** @default [] */
  tools?: readonly Tool[];
  /** Read before each model call. Its tools come after `tools`, and replace any of the same name. */
  toolRegistry?: ToolRegistry;
  /** Either of these cancels the run. */
  signal?: AbortSignal;
  abortController?: AbortController;
  /** @default errors only, to standard error */
  debug?: DebugOption;
  /** @default a random id */
  threadId?: string;
  /** @default a random id */
  runId?: string;
  /** Who owns the run's journals and pauses. @default a local admin */
  caller?: Caller;
  /** An IANA name. The model is told today's date there, and scripts run in that zone. @default no date is added */
  timeZone?: string;
  /** Your own value, for tools, approval rules and middleware. It is never stored or shown to a model. */
  requestContext?: RequestContext;
  /** The answers to the interrupts that the last run ended with. */
  resume?: readonly ResumeEntry[];
  /** Keeps journals and pauses. @default this process's memory, which keeps only what is paused */
  store?: RunStore;
}

export const MODEL_OPTIONS = {
  adapter: "plain",
  tools: "plain",
  systemPrompts: "plain",
  agentLoopStrategy: "plain",
  middleware: "plain",
  debug: "plain",
  toolChoice: "plain",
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
    timeZone: "plain",
    requestContext: "plain",
    resume: "plain",
    store: "plain",
    caller: "safety",
  } satisfies OptionKinds<ChatOptions>,
  aliases: { ...MODEL_OPTION_NAMES.aliases, abortSignal: "signal" },
  mistakes: { ...MODEL_OPTION_NAMES.mistakes, storage: "store", context: "requestContext" },
};

const HOOKS: OptionKinds<ChatMiddleware> = {
  ...{ name: "plain", onStart: "plain", onConfig: "plain", onChunk: "plain", onMessage: "plain" },
  ...{ onBeforeToolCall: "safety", onAfterToolCall: "plain", onUsage: "plain" },
  ...{ onFinish: "plain", onAbort: "plain", onError: "plain" },
};

export function checkChatOptions(given: ChatOptions): ChatOptions {
  const options = checkOptions("chat()", given, CHAT_OPTIONS);
  const { adapter, tools, pauseTtl = DEFAULT_PAUSE_TTL } = options;
  if (typeof adapter?.stream !== "function") {
    const message = `chat() needs an adapter, such as openaiText("${MODELS.openai.main}").`;
    throw configError(message);
  }
  if (!(pauseTtl > 0) || Number.isNaN(new Date(Date.now() + pauseTtl).getTime())) {
    throw configError(`pauseTtl must be a number of milliseconds, not ${pauseTtl}.`);
  }
  // For its checks of each tool's fields, and that no two share a name.
  createToolRegistry(tools);
  return options;
}

const ToolChoiceOption = z.object({ toolChoice: ToolChoiceSchema.optional() });

/** Checks the options that steer the loop, and fills in their defaults. */
export function resolveModelSettings(options: ModelOptions): ModelSettings {
  const { adapter, maxTokens, temperature, modelOptions, pauseTtl } = options;
  const middleware = options.middleware ?? [];
  for (const hooks of middleware) checkOptions("A middleware", hooks, { known: HOOKS, allowsOthers: true });
  const limit = (name: keyof RunLimits, byDefault: number): number =>
    checkPositive(name, options[name] ?? byDefault);
  return {
    ...{ adapter, middleware, maxTokens, temperature, modelOptions, pauseTtl },
    ...parseOrThrow(ToolChoiceOption, options, "ConfigError"),
    systemPrompts: [options.systemPrompts ?? []].flat(),
    agentLoopStrategy: options.agentLoopStrategy ?? maxIterations(10),
    maxResultChars: resolveLimits({ maxResultChars: options.maxResultChars }).maxResultChars,
    toolTimeout: limit("toolTimeout", DEFAULT_TOOL_TIMEOUT),
    modelTimeout: limit("modelTimeout", 10 * 60 * 1000),
    runTimeout: limit("runTimeout", 60 * 60 * 1000),
    maxTokensPerRun: limit("maxTokensPerRun", Number.POSITIVE_INFINITY),
  };
}

export interface AgentLoopState {
  /** The model calls that this run has made. */
  iterationCount: number;
  messages: readonly Message[];
  finishReason: FinishReason | null;
}

/** Asked before each model call whether to make it. */
export type AgentLoopStrategy = (state: AgentLoopState) => boolean;

/**
 * Allows `count` model calls in a run. The tools that the last one asks for still run.
 * @example chat({ adapter, messages, agentLoopStrategy: maxIterations(20) })
 */
export function maxIterations(count: number): AgentLoopStrategy {
  if (typeof count !== "number" || !(count >= 0)) {
    throw configError(`maxIterations takes a number from 0 up, not ${count}.`);
  }
  return ({ iterationCount }) => iterationCount < count;
}
