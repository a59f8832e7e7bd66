import type { Caller } from "../core/caller.ts";
import type { DebugOption } from "../core/debug.ts";
import { SkillwrightError } from "../core/errors.ts";
import type { ResumeEntry } from "../core/events.ts";
import type { Message, MessageInput } from "../core/messages.ts";
import type { FinishReason, TextAdapter } from "../core/model.ts";
import type { RunStore } from "../core/pause.ts";
import type { ToolRegistry } from "../core/registry.ts";
import type { Tool } from "../core/tool.ts";
import type { ChatMiddleware } from "./middleware.ts";

export interface ChatOptions {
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
