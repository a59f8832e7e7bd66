import type { TokenUsage } from "../domain/events.ts";
import type { ContentPart } from "../domain/messages.ts";
import type { InferSchema } from "../domain/schema.ts";

export interface TextPart {
  type: "text";
  content: string;
}

/** An image, a document or the like, in a user's message. */
export type MediaPart = Exclude<ContentPart, { type: "text" }>;

export interface ThinkingPart {
  type: "thinking";
  content: string;
  /** The provider needs this when the reasoning is sent back to it. */
  signature?: string;
}

export type ToolCallState =
  | "awaiting-input"
  | "input-streaming"
  | "input-complete"
  | "approval-requested"
  | "approval-responded"
  | "complete"
  | "error";

export interface Approval {
  id: string;
  needsApproval: true;
  expiresAt?: string;
  approved?: boolean;
  reason?: string;
}

export interface ToolCallPart<Name extends string = string, Input = unknown, Output = unknown> {
  type: "tool-call";
  id: string;
  name: Name;
  /** JSON, as far as it has arrived. */
  arguments: string;
  /** Set once the arguments are complete. */
  input?: Input;
  state: ToolCallState;
  approval?: Approval;
  output?: Output;
  error?: string;
  /** Marks a script's call that needs approval. It is the id of the model's call that ran the script. */
  parentId?: string;
  signature?: string;
}

export interface ToolResultPart {
  type: "tool-result";
  id: string;
  toolCallId: string;
  /** What the model was shown. */
  content: string | ContentPart[];
  state: "complete" | "error";
  error?: string;
}

/** A call that a script made, itself or through a skill. A large value is a truncated string of JSON. */
export interface ScriptCall {
  id: string;
  /** As the script calls it: `external_pay` or `skill_refund`. */
  name: string;
  args: unknown;
  status: "running" | "succeeded" | "failed";
  result?: unknown;
  error?: string;
  duration?: number;
}

/** What happened in the sandbox for one of the model's calls: to `execute_typescript`, or to a skill. */
export interface ScriptPart {
  type: "script";
  toolCallId: string;
  executionId?: string;
  /** Set when the model called a skill, rather than wrote the script. */
  skill?: string;
  status: "running" | "paused" | "succeeded" | "failed";
  calls: ScriptCall[];
  logs: { level: string; message: string }[];
  duration?: number;
  bytesKeptOut?: number;
}

export interface SkillPart {
  type: "skill";
  name: string;
  use: "selected" | "learned" | "reused" | "failed";
}

/** Anything made by `toolDefinition`. */
export interface ToolShape {
  name: string;
  inputSchema?: unknown;
  outputSchema?: unknown;
}

/** `{name: {input, output}}` for a list of definitions. The input is as the model wrote it, before any defaults. */
export type ToolTypes<Tools extends readonly ToolShape[]> = {
  [Tool in Tools[number] as Tool["name"]]: {
    input: TypeOf<Tool["inputSchema"], "input">;
    output: TypeOf<Tool["outputSchema"], "output">;
  };
};

type TypeOf<Schema, Side extends "input" | "output"> = InferSchema<NonNullable<Schema>, Side>;

type CallOf<Tool> = Tool extends ToolShape
  ? ToolCallPart<Tool["name"], TypeOf<Tool["inputSchema"], "input">, TypeOf<Tool["outputSchema"], "output">>
  : never;

/** A call to any of these tools. Its `name` narrows its `input` and `output`. */
export type ToolCallOf<Tools extends readonly ToolShape[]> = string extends Tools[number]["name"]
  ? ToolCallPart
  : CallOf<Tools[number]>;

export type MessagePart<Call = ToolCallPart> =
  TextPart | MediaPart | ThinkingPart | Call | ToolResultPart | ScriptPart | SkillPart;

export interface RunFailure {
  code: string;
  message: string;
}

/** An answer is one message, however many steps and runs it takes. */
export interface UIMessage<Call = ToolCallPart> {
  id: string;
  role: "user" | "assistant" | "system";
  parts: MessagePart<Call>[];
  /** `"waiting"`: for an approval, or for the result of a client tool. */
  status?: "streaming" | "waiting" | "done" | "cancelled" | "error";
  /** While it is waiting: the ids of the approvals, or of the calls for the client to run. */
  waitingFor?: string[];
  /** One entry for each model in each run. Absent if none reported any. */
  usage?: TokenUsage[];
  finishReason?: string;
  error?: RunFailure;
}
