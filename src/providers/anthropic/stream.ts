import type Anthropic from "@anthropic-ai/sdk";
import type { OpenCall, ReplyWriter } from "../reply-writer.ts";
import type { Thinking } from "./request.ts";

type Usage = Partial<Anthropic.MessageDeltaUsage>;

/** What is known so far of a content block. */
interface Block {
  call?: OpenCall;
  /** Arguments that came whole with the block's start, as from some gateways. */
  input?: unknown;
  thinking?: Thinking;
}

const STOP_REASONS: Partial<Record<Anthropic.StopReason, ReplyWriter["stopReason"]>> = {
  max_tokens: "length",
  model_context_window_exceeded: "length",
  refusal: "refusal",
};

export function createReader(reply: ReplyWriter): (event: Anthropic.RawMessageStreamEvent) => void {
  const blocks = new Map<number, Block>();
  let usage: Usage = {};

  /** Counts are running totals, and a later event leaves out those that have not changed. */
  const count = (latest: Usage = {}): void => {
    usage = { ...usage, ...Object.fromEntries(Object.entries(latest).filter(([, value]) => value !== null)) };
    reportUsage(reply, usage);
  };

  return (event) => {
    switch (event.type) {
      case "message_start":
        return count(event.message.usage);
      case "content_block_start":
        return void blocks.set(event.index, startBlock(reply, event.content_block));
      case "content_block_delta":
        return extendBlock(reply, blocks.get(event.index) ?? {}, event.delta);
      case "content_block_stop":
        return endBlock(reply, blocks.get(event.index) ?? {});
      case "message_delta":
        if (event.delta.stop_reason) reply.stopReason = STOP_REASONS[event.delta.stop_reason] ?? "stop";
        if (event.delta.stop_reason === "refusal") reply.text(event.delta.stop_details?.explanation);
        return count(event.usage);
      case "message_stop":
        reply.stopReason ??= "stop";
    }
  };
}

function startBlock(reply: ReplyWriter, block: Anthropic.ContentBlock): Block {
  switch (block.type) {
    case "text":
      reply.text(block.text);
      return {};
    case "thinking":
      reply.reasoning(block.thinking);
      return { thinking: { signature: block.signature ?? "" } };
    case "redacted_thinking":
      return { thinking: { redacted: block.data } };
    case "tool_use":
      return { call: reply.startCall(block.id, block.name), input: block.input };
    default:
      return {};
  }
}

function extendBlock(
  reply: ReplyWriter,
  { call, thinking }: Block,
  delta: Anthropic.RawContentBlockDelta,
): void {
  if (delta.type === "text_delta") reply.text(delta.text);
  else if (delta.type === "thinking_delta") reply.reasoning(delta.thinking);
  else if (delta.type === "input_json_delta") reply.addArguments(call, delta.partial_json);
  else if (delta.type === "signature_delta" && thinking && "signature" in thinking) {
    thinking.signature += delta.signature;
  }
}

function endBlock(reply: ReplyWriter, { call, input, thinking }: Block): void {
  if (thinking) reply.endReasoning(thinking);
  if (call?.arguments === "" && Object.keys(input ?? {}).length > 0) {
    reply.addArguments(call, JSON.stringify(input));
  }
}

function reportUsage(reply: ReplyWriter, usage: Usage): void {
  const cachedInputTokens = usage.cache_read_input_tokens ?? undefined;
  const cacheWriteInputTokens = usage.cache_creation_input_tokens ?? undefined;
  reply.usage({
    // Anthropic's input_tokens counts only what neither came from the cache nor went into it.
    inputTokens: (usage.input_tokens ?? 0) + (cachedInputTokens ?? 0) + (cacheWriteInputTokens ?? 0),
    outputTokens: usage.output_tokens ?? 0,
    reasoningTokens: usage.output_tokens_details?.thinking_tokens,
    cachedInputTokens,
    cacheWriteInputTokens,
  });
}
