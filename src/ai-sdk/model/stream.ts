import { StreamError } from "../../providers/failure.ts";
import type { OpenCall, ReplyWriter } from "../../providers/reply-writer.ts";
import type { Kept } from "./request.ts";
import type { FinishReason, Metadata, StreamPart, Usage } from "./specification.ts";

const STOP_REASONS: Record<string, ReplyWriter["stopReason"]> = {
  stop: "stop",
  "tool-calls": "stop",
  other: "stop",
  length: "length",
  "content-filter": "refusal",
};

export function createReader(reply: ReplyWriter): (part: StreamPart) => void {
  /** The calls whose arguments are still arriving. */
  const calls = new Map<string, OpenCall>();
  /** The latest block of reasoning. It is ended by whatever comes next, since a text's metadata is kept with it. */
  let thought: (Kept & { hasText?: boolean }) | undefined;

  function endThought(next?: Metadata): void {
    if (thought?.hasText || thought?.own) reply.endReasoning({ own: thought.own, next } satisfies Kept);
    thought = undefined;
  }

  function startCall(id: string, name: string): OpenCall {
    endThought();
    return reply.startCall(id, name);
  }

  return (part) => {
    // Such a call is the provider's own, like a web search, and has been answered there.
    if (part.providerExecuted) return;
    const { providerMetadata: metadata } = part;
    switch (part.type) {
      case "reasoning-start":
        endThought();
        thought = { own: metadata };
        return;
      case "reasoning-delta":
        thought = { own: metadata ?? thought?.own, hasText: thought?.hasText || Boolean(part.delta) };
        return reply.reasoning(part.delta);
      case "reasoning-end":
        if (thought) thought.own = metadata ?? thought.own;
        return;
      case "text-start":
        return endThought(metadata);
      case "text-delta":
        if (part.delta) endThought(metadata);
        return reply.text(part.delta);
      case "tool-input-start":
        return void calls.set(part.id, startCall(part.id, part.toolName));
      case "tool-input-delta":
        return reply.addArguments(calls.get(part.id), part.delta);
      case "tool-call": {
        const call = calls.get(part.toolCallId) ?? startCall(part.toolCallId, part.toolName);
        calls.delete(part.toolCallId);
        reply.completeArguments(call, part.input);
        if (metadata) call.data = { own: metadata } satisfies Kept;
        return;
      }
      case "finish": {
        endThought();
        reportUsage(reply, part.usage);
        const reason = readStopReason(part.finishReason);
        // A call that the provider never completed must not run.
        reply.stopReason = reason === "stop" && calls.size > 0 ? undefined : reason;
      }
    }
  };
}

/** Providers send a `finish` part even for a stream that was cut off. Its reason is then none that the server gave. */
function readStopReason(given: FinishReason): ReplyWriter["stopReason"] {
  const { unified, raw } = typeof given === "string" ? { unified: given, raw: given } : given;
  // Gemini's MALFORMED_FUNCTION_CALL is one, and asking again usually cures it.
  if (unified === "error")
    throw new StreamError({ type: "server_error", message: `The reply ended with ${raw ?? "an error"}.` });
  return unified === "other" && !raw ? undefined : STOP_REASONS[unified];
}

function reportUsage(reply: ReplyWriter, usage: Usage = {}): void {
  const { inputTokens, outputTokens, cachedInputTokens: cacheRead, reasoningTokens: reasoning } = usage;
  const input = typeof inputTokens === "object" ? inputTokens : { total: inputTokens, cacheRead };
  const output = typeof outputTokens === "object" ? outputTokens : { total: outputTokens, reasoning };
  if (input.total === undefined && output.total === undefined) return;
  reply.usage({
    inputTokens: input.total ?? 0,
    outputTokens: output.total ?? 0,
    reasoningTokens: output.reasoning,
    cachedInputTokens: input.cacheRead,
    cacheWriteInputTokens: input.cacheWrite,
  });
}
