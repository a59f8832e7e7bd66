import type OpenAI from "openai";
import { joinText, mediaOf, noteFor, type Part, urlOf } from "../content.ts";
import type { Endpoint } from "../endpoint.ts";
import { type AssistantEntry, type Call, systemTexts } from "../history.ts";
import { joinPrompts, type Prompt } from "../prompt.ts";
import { shortHash } from "../wire-text.ts";
import { returnReasoning } from "./chat-reasoning.ts";

type Message = OpenAI.ChatCompletionMessageParam;

export const CHAT_QUIRKS = {
  /** OpenAI's reasoning models, on Azure or behind a proxy. */
  maxCompletionTokens: /max_completion_tokens/,
  /** OpenAI's newer reasoning models, which take tools on this API only with reasoning off. */
  noReasoningWithTools: /tools with reasoning_effort|reasoning_effort to .none/i,
  /** Mistral, and older Azure versions. */
  noStreamOptions: /stream_options/,
  /** Mistral. */
  shortCallIds: /tool call id.*length (of )?9/i,
  /** Mistral. */
  noUserAfterTool: /role 'user' after role 'tool'/,
  /** DeepSeek and Kimi, about calls that another model made. */
  reasoningOnEveryCall: /missing .?reasoning_content|reasoning_content.*(is missing|must be passed back)/i,
  /** Gemini, about calls that another model made. */
  signatureOnEveryCall: /missing a .?thought_signature/,
};

type Quirks = ReadonlySet<keyof typeof CHAT_QUIRKS>;

/** Google's documented stand-in for the signature of a call that Gemini did not make. */
const UNSIGNED = { google: { thought_signature: "skip_thought_signature_validator" } };

export function toChatBody(
  prompt: Prompt,
  quirks: Quirks,
  { isVendorsOwn }: Endpoint,
): OpenAI.ChatCompletionCreateParamsStreaming {
  const tools = prompt.tools.map(({ name, description, inputSchema }) => ({
    type: "function" as const,
    function: { name, description, parameters: inputSchema },
  }));
  // Servers that lack the newer name may ignore it without a word, so the older one is tried first.
  const limit = isVendorsOwn || quirks.has("maxCompletionTokens") ? "max_completion_tokens" : "max_tokens";
  const { toolChoice } = prompt;
  return {
    model: prompt.model,
    messages: toMessages(prompt, quirks),
    ...(tools.length > 0 && { tools }),
    tool_choice: typeof toolChoice === "object" ? { type: "function", function: toolChoice } : toolChoice,
    [limit]: prompt.maxTokens,
    temperature: prompt.temperature,
    stream_options: quirks.has("noStreamOptions") ? undefined : { include_usage: true },
    ...prompt.modelOptions,
    ...(tools.length > 0 && quirks.has("noReasoningWithTools") && { reasoning_effort: "none" }),
    stream: true,
  };
}

function toMessages({ systemPrompts, history }: Prompt, quirks: Quirks): Message[] {
  // Many chat templates take one system message, in first place, and no developer role.
  const system = joinPrompts([...systemPrompts, ...systemTexts(history)]);
  const messages: Message[] = system ? [{ role: "system", content: system }] : [];
  const addUser = (parts: readonly Part[]): void => {
    if (quirks.has("noUserAfterTool") && messages.at(-1)?.role === "tool") {
      messages.push({ role: "assistant", content: "(results received)" });
    }
    messages.push({ role: "user", content: mediaOf(parts).length > 0 ? parts.map(toPart) : joinText(parts) });
  };

  for (const entry of history) {
    if (entry.role === "user") addUser(entry.parts);
    if (entry.role !== "assistant") continue;
    messages.push(toAssistant(entry, quirks), ...entry.calls.map((call) => toResult(call, quirks)));
    // A tool message holds only text.
    const media = mediaOfResults(entry.calls, quirks);
    if (media.length > 0) addUser([{ type: "text", text: "Attached to the tool results above:" }, ...media]);
  }
  return messages;
}

/** Where several results have files, the model is told which belong to which. */
function mediaOfResults(calls: readonly Call[], quirks: Quirks): Part[] {
  const owners = calls.filter(({ result }) => mediaOf(result.parts).length > 0);
  return owners.flatMap((call): Part[] => {
    const heading: Part = { type: "text", text: `From ${call.name} (${idOf(call, quirks)}):` };
    return [...(owners.length > 1 ? [heading] : []), ...mediaOf(call.result.parts)];
  });
}

function toAssistant({ thoughts, text, calls }: AssistantEntry, quirks: Quirks): Message {
  const { thinking, ...reasoning } = returnReasoning(thoughts);
  const chunks = thinking && [
    { type: "thinking", thinking: [{ type: "text", text: thinking }] },
    ...(text ? [{ type: "text", text }] : []),
  ];
  const isUnsigned = quirks.has("signatureOnEveryCall") && !calls.some((call) => call.data);
  const toolCalls = calls.map((call) => ({
    id: idOf(call, quirks),
    type: "function" as const,
    function: { name: call.name, arguments: call.arguments },
    extra_content: isUnsigned ? UNSIGNED : call.data,
  }));
  return {
    role: "assistant",
    content: (chunks as OpenAI.ChatCompletionContentPartText[] | undefined) || text || null,
    ...(quirks.has("reasoningOnEveryCall") && { reasoning_content: " " }),
    ...reasoning,
    ...(toolCalls.length > 0 && { tool_calls: toolCalls }),
  };
}

function toResult(call: Call, quirks: Quirks): Message {
  return { role: "tool", tool_call_id: idOf(call, quirks), content: joinText(call.result.parts) };
}

function idOf({ id }: Call, quirks: Quirks): string {
  return quirks.has("shortCallIds") && !/^[a-z\d]{9}$/i.test(id) ? shortHash(id) : id;
}

function toPart(part: Part): OpenAI.ChatCompletionContentPart {
  if (part.type === "text") return part;
  if (part.type === "image") return { type: "image_url", image_url: { url: urlOf(part) } };
  if ("url" in part.source) return noteFor(part);
  return { type: "file", file: { filename: "document.pdf", file_data: urlOf(part) } };
}
