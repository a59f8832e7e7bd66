import type { ErrorInfo } from "../core/errors.ts";
import type { Caller } from "../domain/caller.ts";
import type { ChatEvent, EmitCustomEvent, TokenUsage } from "../domain/events.ts";
import type { Message, ToolCall } from "../domain/messages.ts";
import type { FinishReason, ToolChoice } from "../domain/model.ts";
import type { RequestContext, Tool } from "../domain/tool.ts";

/** One object for the whole run, so it can key a `WeakMap` of a middleware's own state. */
export interface ChatMiddlewareContext {
  readonly threadId: string;
  readonly runId: string;
  readonly caller: Caller;
  /** The zone that the request gave, if any. */
  readonly timeZone?: string;
  readonly requestContext?: RequestContext;
  readonly provider: string;
  readonly model: string;
  /** The model call that is being made or was made last, counted from 0. */
  readonly iteration: number;
  /** The conversation so far, with what this run has added. */
  readonly messages: readonly Message[];
  readonly signal: AbortSignal;
  /** Cancels the run. */
  abort(reason?: string): void;
  emitCustomEvent: EmitCustomEvent;
  /** Counts a model call that the middleware made itself in the run's usage. */
  addUsage(usage: TokenUsage): void;
}

export interface StartContext extends ChatMiddlewareContext {
  /** The calls of the paused step that this run goes on with. Their tools must be there by the end of the hook. */
  readonly resumedCalls: readonly ToolCall[];
  /** Makes a call before the first model call, as if the model had asked for it. */
  callTool(name: string, input: unknown): void;
}

export interface ChatConfig {
  messages: readonly Message[];
  systemPrompts: readonly string[];
  tools: readonly Tool[];
  toolChoice?: ToolChoice;
  maxTokens?: number;
  temperature?: number;
  modelOptions?: Record<string, unknown>;
}

export interface ToolCallInfo {
  toolCall: ToolCall;
  toolCallId: string;
  toolName: string;
  /** Missing when the model named a tool that does not exist. */
  tool: Tool | undefined;
  /** Not yet validated, and `undefined` when they are not JSON. */
  args: unknown;
}

export type ToolCallDecision =
  | { type: "transformArgs"; args: unknown }
  | { type: "skip"; result: unknown }
  | { type: "abort"; reason?: string };

export interface ToolResultInfo extends ToolCallInfo {
  ok: boolean;
  duration: number;
  /** The whole result, whatever the model is shown of it. */
  result?: unknown;
  error?: ErrorInfo;
}

/** The model's own reason, or what stopped the loop: its strategy, or a call that waits for an answer. */
export type RunFinishReason = Exclude<FinishReason, "tool-calls"> | "max-iterations" | "paused";

export interface FinishInfo {
  finishReason: RunFinishReason;
  duration: number;
  /** The text of the model's last reply. */
  content: string;
  usage: TokenUsage[];
}

// biome-ignore lint/suspicious/noConfusingVoidType: a hook with no return statement has this type.
type HookResult<Value = never> = Value | void | Promise<Value | void>;

type Hook<Info, Value = never> = (context: ChatMiddlewareContext, info: Info) => HookResult<Value>;

/** Hooks are awaited in the order of the list. One that throws fails the run, unless the run has ended. */
export interface ChatMiddleware {
  name?: string;
  /** After `RUN_STARTED`, and before the tools are first read. */
  onStart?: (context: StartContext) => HookResult;
  /** Before each step. The changes hold for that step only. */
  onConfig?: Hook<ChatConfig, Partial<ChatConfig> | null>;
  /** Gives what to send in place of an event: `null` for nothing. A run's first and last cannot be dropped. */
  onChunk?: Hook<ChatEvent, ChatEvent | ChatEvent[] | null>;
  /** For each message that the run adds. The tools that a message calls start after this. */
  onMessage?: Hook<Message>;
  /** For the model's calls, not a script's. The first decision holds. */
  onBeforeToolCall?: Hook<ToolCallInfo, ToolCallDecision | null>;
  onAfterToolCall?: Hook<ToolResultInfo>;
  /** After each model call that reported its usage. */
  onUsage?: Hook<TokenUsage>;
  /** Exactly one of these three is called, just before the terminal event. */
  onFinish?: Hook<FinishInfo>;
  onAbort?: Hook<{ reason?: string; duration: number }>;
  onError?: Hook<{ error: unknown; duration: number }>;
}
