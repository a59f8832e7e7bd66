import { inSpan } from "../core/telemetry.ts";
import type { Reply } from "./reply.ts";
import type { ChatRun } from "./run.ts";

export function inRunSpan<Result>(
  { threadId, runId, caller }: ChatRun,
  work: () => Promise<Result>,
): Promise<Result> {
  const attributes = {
    "gen_ai.operation.name": "invoke_agent",
    "gen_ai.conversation.id": threadId,
    "skillwright.run.id": runId,
    "skillwright.tenant": caller.tenant,
  };
  return inSpan("invoke_agent", attributes, work);
}

export function inModelSpan({ options }: ChatRun, work: () => Promise<Reply>): Promise<Reply> {
  const { provider, model } = options.adapter;
  const attributes = {
    "gen_ai.operation.name": "chat",
    "gen_ai.provider.name": provider,
    "gen_ai.request.model": model,
  };
  return inSpan(`chat ${model}`, attributes, async (span) => {
    const reply = await work();
    span.setAttributes({
      "gen_ai.usage.input_tokens": reply.usage?.inputTokens,
      "gen_ai.usage.output_tokens": reply.usage?.outputTokens,
    });
    return reply;
  });
}
