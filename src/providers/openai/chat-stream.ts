import * as z from "zod";
import { StreamError } from "../failure.ts";
import type { OpenCall, ReplyWriter } from "../reply-writer.ts";
import { parseObject } from "../wire-text.ts";
import { type ChatReasoning, Detail, mergeDetails } from "./chat-reasoning.ts";
import { DONE } from "./client.ts";

const CallDelta = z
  .object({
    index: z.number().nullish(),
    id: z.union([z.string(), z.number()]).nullish(),
    function: z.object({ name: z.string().nullish(), arguments: z.unknown().optional() }).nullish(),
    /** Holds Gemini's thought signature. */
    extra_content: z.unknown().optional(),
  })
  .transform(({ index, id, function: called, extra_content }) => {
    const given = called?.arguments ?? "";
    return {
      index: index ?? undefined,
      id: String(id ?? ""),
      name: called?.name ?? "",
      arguments: typeof given === "string" ? given : JSON.stringify(given),
      data: extra_content,
    };
  });

type CallDelta = z.infer<typeof CallDelta>;

/** A call as the server has described it so far. It is opened once it has a name. */
interface Draft extends CallDelta {
  call?: OpenCall;
}

/**
 * Puts tool calls together from their fragments. OpenAI numbers the calls and names each once. Other servers leave
 * out the index or the id, give every call the same one, or repeat the name on each fragment.
 */
class CallAssembler {
  readonly #reply: ReplyWriter;
  readonly #drafts: Draft[] = [];

  constructor(reply: ReplyWriter) {
    this.#reply = reply;
  }

  add(delta: CallDelta): void {
    const draft = this.#draftFor(delta);
    if (isEcho(delta, draft)) return;
    draft.id ||= delta.id;
    draft.name ||= delta.name;
    draft.data ??= delta.data;
    draft.arguments += delta.arguments;
    if (!draft.name) return;

    const unsent = draft.call ? delta.arguments : draft.arguments;
    draft.call ??= this.#reply.startCall(draft.id, draft.name);
    draft.call.data = draft.data;
    this.#reply.addArguments(draft.call, unsent);
  }

  get isInMidArguments(): boolean {
    return this.#drafts.some((draft) => draft.arguments !== "" && !parseObject(draft.arguments));
  }

  #draftFor(delta: CallDelta): Draft {
    const placed = this.#drafts.filter(({ index }) => delta.index === undefined || index === delta.index);
    const known = placed.findLast(({ id }) => delta.id !== "" && id === delta.id) ?? placed.at(-1);
    if (known && !beginsAnother(delta, known)) return known;
    const draft = { ...delta, arguments: "" };
    this.#drafts.push(draft);
    return draft;
  }
}

function beginsAnother(delta: CallDelta, draft: Draft): boolean {
  if (!delta.name || !draft.name || isEcho(delta, draft)) return false;
  if (delta.name !== draft.name || (delta.id !== "" && draft.id !== "" && delta.id !== draft.id)) return true;
  return delta.arguments.startsWith("{") && parseObject(draft.arguments) !== undefined;
}

/** Some servers end by sending the whole call once more. Running it twice could pay twice. */
function isEcho(delta: CallDelta, draft: Draft): boolean {
  const isSame = delta.id === draft.id && delta.name === draft.name && delta.arguments === draft.arguments;
  return isSame && delta.id !== "" && parseObject(delta.arguments) !== undefined;
}

const Text = z.string().nullish();
const Count = z
  .number()
  .nullish()
  .transform((count) => count ?? undefined);

const Usage = z.object({
  prompt_tokens: Count,
  completion_tokens: Count,
  total_tokens: Count,
  prompt_tokens_details: z.object({ cached_tokens: Count, cache_write_tokens: Count }).nullish(),
  completion_tokens_details: z.object({ reasoning_tokens: Count }).nullish(),
  /** DeepSeek. */
  prompt_cache_hit_tokens: Count,
  /** Kimi. */
  cached_tokens: Count,
});

/** Mistral sends content as a list of these. */
const ContentChunk = z.object({ text: Text, thinking: z.array(z.object({ text: Text })).nullish() });

const Delta = z.object({
  content: z.union([Text, z.array(ContentChunk)]).optional(),
  refusal: Text,
  reasoning_content: Text,
  reasoning: Text,
  reasoning_details: z.array(Detail).nullish(),
  tool_calls: z.array(CallDelta).nullish(),
});

const Choice = z.object({
  index: Count,
  delta: Delta.nullish(),
  finish_reason: Text,
  error: z.unknown().optional(),
  /** Kimi. */
  usage: Usage.nullish(),
});

/** The SDK's types describe OpenAI's chunks only. This is what compatible servers send. */
const Chunk = z.object({
  object: Text,
  choices: z.array(Choice).nullish(),
  usage: Usage.nullish(),
  x_groq: z.object({ usage: Usage.nullish() }).nullish(),
});

const STOP_REASONS = new Map<string, ReplyWriter["stopReason"]>([
  ["length", "length"],
  ["model_length", "length"],
  ["content_filter", "refusal"],
]);
const FAILED = /^(error|insufficient_system_resource)$|MALFORMED_FUNCTION_CALL/i;

export function createChatReader(reply: ReplyWriter): (chunk: unknown) => void {
  const calls = new CallAssembler(reply);
  let field: ChatReasoning["field"];
  let details: Detail[] = [];
  let hasRefused = false;

  const think = (source: typeof field, text: string | null | undefined): void => {
    if (text) field = source;
    reply.reasoning(text);
  };
  const stopThinking = (): void => {
    if (details.length > 0) reply.endReasoning({ details: mergeDetails(details) } satisfies ChatReasoning);
    else if (field) reply.endReasoning({ field } satisfies ChatReasoning);
    field = undefined;
    details = [];
  };
  const say = (text: string | null | undefined): void => {
    if (text) stopThinking();
    reply.text(text);
  };
  const stop = (reason: ReplyWriter["stopReason"]): void => {
    stopThinking();
    reply.stopReason = hasRefused ? "refusal" : reason;
  };
  const readDelta = (delta: z.infer<typeof Delta>): void => {
    // Some servers send the same text in both fields.
    think(
      delta.reasoning_content ? "reasoning_content" : "reasoning",
      delta.reasoning_content || delta.reasoning,
    );
    details.push(...(delta.reasoning_details ?? []));
    for (const chunk of Array.isArray(delta.content) ? delta.content : [{ text: delta.content }]) {
      for (const { text } of chunk.thinking ?? []) think("thinking", text);
      say(chunk.text);
    }
    hasRefused ||= Boolean(delta.refusal);
    say(delta.refusal);
    for (const call of delta.tool_calls ?? []) {
      stopThinking();
      calls.add(call);
    }
  };

  return (raw) => {
    if (raw === DONE) return stop(reply.stopReason ?? (calls.isInMidArguments ? undefined : "stop"));
    const chunk = Chunk.parse(raw);
    if (chunk.object === "error") throw new StreamError(raw);
    const { delta, finish_reason: reason, error, usage } = chunk.choices?.find(({ index }) => !index) ?? {};
    if (error || FAILED.test(reason ?? ""))
      throw new StreamError(error ?? `The reply ended with "${reason}".`);
    if (delta) readDelta(delta);
    if (reason) stop(STOP_REASONS.get(reason) ?? "stop");
    reportUsage(reply, chunk.usage ?? usage ?? chunk.x_groq?.usage);
  };
}

function reportUsage(reply: ReplyWriter, usage: z.infer<typeof Usage> | null | undefined): void {
  if (!usage) return;
  const {
    prompt_tokens: inputTokens = 0,
    completion_tokens: completion = 0,
    total_tokens: total = 0,
  } = usage;
  // xAI and Gemini count reasoning in the total, but not in the completion.
  const uncounted = Math.max(0, total - inputTokens - completion);
  reply.usage({
    inputTokens,
    outputTokens: completion + uncounted,
    reasoningTokens: usage.completion_tokens_details?.reasoning_tokens ?? (uncounted || undefined),
    cachedInputTokens:
      usage.prompt_tokens_details?.cached_tokens ?? usage.prompt_cache_hit_tokens ?? usage.cached_tokens,
    cacheWriteInputTokens: usage.prompt_tokens_details?.cache_write_tokens,
  });
}
