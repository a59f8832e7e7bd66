import type { DebugLog } from "../core/debug.ts";
import type { TokenUsage } from "./events.ts";
import type { Message } from "./messages.ts";
import type { JSONSchema } from "./schema.ts";

/** A tool as a model sees it. */
export interface ToolSpec {
  name: string;
  description: string;
  inputSchema: JSONSchema;
}

/** Whether the model may, must or must not call a tool, or which one it must call. */
export type ToolChoice = "auto" | "none" | "required" | { type: "tool"; toolName: string };

export interface ModelRequest {
  /** Each tool call has an object as its arguments, and the calls' results follow their message in order. */
  messages: readonly Message[];
  /** Most stable first: of several, only the last is expected to change between requests. */
  systemPrompts: readonly string[];
  tools: readonly ToolSpec[];
  /** A named tool is among `tools`. @default "auto" */
  toolChoice?: ToolChoice;
  maxTokens?: number;
  temperature?: number;
  /** Fields for the provider's own request body, such as `thinking` or `reasoning`. */
  modelOptions?: Record<string, unknown>;
  signal: AbortSignal;
  log: DebugLog;
}

/**
 * A piece of a model's reply. An `encryptedValue` is opaque to everything but the adapter that made it, which
 * finds it again on the reasoning message or tool call of later requests.
 */
export type ModelPart =
  | { type: "text"; delta: string }
  | { type: "reasoning"; delta: string }
  /** Closes a block of reasoning. It may come with no text before it. */
  | { type: "reasoning-end"; encryptedValue?: string }
  | { type: "tool-call-start"; id: string; name: string }
  | { type: "tool-call-args"; id: string; delta: string }
  /** The arguments are complete. A call that never gets this part was cut off, and must not run. */
  | { type: "tool-call-end"; id: string; encryptedValue?: string }
  /** The totals for this request so far; a later part replaces an earlier one. */
  | { type: "usage"; usage: TokenUsage }
  /** The reply is whole. A stream that ends without this part was cut off. */
  | { type: "finish"; reason: FinishReason };

export type FinishReason = "stop" | "tool-calls" | "length" | "refusal";

/** A model. Its stream throws when the provider fails, and the error's `name` becomes the run's error code. */
export interface TextAdapter {
  readonly provider: string;
  readonly model: string;
  stream(request: ModelRequest): AsyncIterable<ModelPart>;
}
