import type OpenAI from "openai";
import { cached } from "../../core/cached.ts";
import { StreamError } from "../failure.ts";
import type { OpenCall, ReplyWriter } from "../reply-writer.ts";
import type { Reasoning } from "./responses-request.ts";

type Item = OpenAI.Responses.ResponseOutputItem;

export function createResponsesReader(
  reply: ReplyWriter,
): (event: OpenAI.Responses.ResponseStreamEvent) => void {
  const calls = new Map<number, OpenCall>();
  let hasRefused = false;

  const callAt = (index: number, item: OpenAI.Responses.ResponseFunctionToolCall): OpenCall =>
    cached(calls, index, () => reply.startCall(item.call_id ?? "", item.name));
  const endItem = (index: number, item: Item): void => {
    if (item.type === "reasoning") reply.endReasoning(toReasoning(item));
    if (item.type !== "function_call") return;
    // Some servers send the arguments only here.
    reply.completeArguments(callAt(index, item), item.arguments);
    calls.delete(index);
  };

  return (event) => {
    switch (event.type) {
      case "response.refusal.delta":
        hasRefused = true;
        return reply.text(event.delta);
      case "response.output_text.delta":
        return reply.text(event.delta);
      case "response.reasoning_summary_part.added":
        return reply.reasoning(event.summary_index > 0 ? "\n\n" : "");
      case "response.reasoning_summary_text.delta":
      case "response.reasoning_text.delta":
        return reply.reasoning(event.delta);
      case "response.output_item.added":
        if (event.item.type === "function_call") callAt(event.output_index, event.item);
        return;
      case "response.function_call_arguments.delta":
        return reply.addArguments(calls.get(event.output_index), event.delta);
      case "response.output_item.done":
        return endItem(event.output_index, event.item);
      case "response.completed":
        reply.stopReason = hasRefused ? "refusal" : "stop";
        return reportUsage(reply, event.response);
      case "response.incomplete":
        reply.stopReason =
          event.response.incomplete_details?.reason === "content_filter" ? "refusal" : "length";
        return reportUsage(reply, event.response);
      case "response.failed":
        throw new StreamError(event.response.error ?? "The response failed, and no reason was given.");
      case "error":
        throw new StreamError(event);
    }
  };
}

/** Only the finished item's encrypted content holds the reasoning. The one sent at its start is a stub. */
function toReasoning({
  encrypted_content,
  summary,
}: OpenAI.Responses.ResponseReasoningItem): Reasoning | undefined {
  return encrypted_content ? { encrypted_content, summary: summary ?? [] } : undefined;
}

function reportUsage(reply: ReplyWriter, { usage }: OpenAI.Responses.Response): void {
  if (!usage) return;
  reply.usage({
    inputTokens: usage.input_tokens,
    outputTokens: usage.output_tokens,
    reasoningTokens: usage.output_tokens_details?.reasoning_tokens,
    cachedInputTokens: usage.input_tokens_details?.cached_tokens,
    cacheWriteInputTokens: usage.input_tokens_details?.cache_write_tokens,
  });
}
