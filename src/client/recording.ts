import type { ChatEvent } from "../domain/events.ts";
import type { ToolCall } from "../domain/messages.ts";
import { toCall } from "./model-messages.ts";
import type { ToolCallPart } from "./parts.ts";
import type { Reducer } from "./reducer.ts";

/** What one stream said, across its steps. */
export interface ProcessorResult {
  content: string;
  thinking?: string;
  toolCalls?: ToolCall[];
  finishReason: string | null;
}

export interface ProcessorState {
  content: string;
  thinking: string;
  toolCalls: Map<string, ToolCallPart>;
  toolCallOrder: string[];
  finishReason: string | null;
  done: boolean;
}

/** Plain JSON. */
export interface ChunkRecording {
  version: "1.0";
  timestamp: number;
  chunks: { chunk: ChatEvent; timestamp: number; index: number }[];
  result?: ProcessorResult;
}

export function resultOf({ said, ending }: Reducer): ProcessorResult {
  return {
    content: said.text,
    ...(said.thinking && { thinking: said.thinking }),
    ...(said.calls.length > 0 && { toolCalls: said.calls.map(toCall) }),
    finishReason: ending?.finishReason ?? null,
  };
}

export function stateOf({ said, ending }: Reducer): ProcessorState {
  return {
    content: said.text,
    thinking: said.thinking,
    toolCalls: new Map(said.calls.map((call) => [call.id, { ...call }])),
    toolCallOrder: said.calls.map(({ id }) => id),
    finishReason: ending?.finishReason ?? null,
    done: ending !== undefined,
  };
}
