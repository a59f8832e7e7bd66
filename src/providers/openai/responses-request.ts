import type OpenAI from "openai";
import * as z from "zod";
import { IMAGE_TYPES } from "../../domain/media.ts";
import { joinText, mediaOf, noteFor, type Part, urlOf } from "../content.ts";
import { type AssistantEntry, type HistoryEntry, type Piece, piecesOf } from "../history.ts";
import { joinPrompts, type Prompt } from "../prompt.ts";

type Item = OpenAI.Responses.ResponseInputItem;
type Phase = OpenAI.Responses.EasyInputMessage["phase"];

export const RESPONSES_QUIRKS = {
  /** Models that do not reason. */
  noEncryptedContent: /encrypted content is not supported|['"`]include['"`]/i,
  /** Servers older than the field. */
  noPhase: /[.'"`]phase['"`]/,
};

type Quirks = ReadonlySet<keyof typeof RESPONSES_QUIRKS>;

const Reasoning = z.object({
  encrypted_content: z.string(),
  summary: z.array(z.object({ type: z.literal("summary_text"), text: z.string() })),
});

export type Reasoning = z.infer<typeof Reasoning>;

export function toResponsesBody(
  prompt: Prompt,
  quirks: Quirks,
): OpenAI.Responses.ResponseCreateParamsStreaming {
  const tools = prompt.tools.map(({ name, description, inputSchema }) => ({
    type: "function" as const,
    name,
    description,
    parameters: inputSchema,
    // Left unset, this API makes every optional field required.
    strict: false,
  }));
  const { toolChoice } = prompt;
  return {
    model: prompt.model,
    instructions: joinPrompts(prompt.systemPrompts),
    input: prompt.history.flatMap((entry) => toItems(entry, quirks)),
    ...(tools.length > 0 && { tools }),
    tool_choice: typeof toolChoice === "object" ? { type: "function", ...toolChoice } : toolChoice,
    max_output_tokens: prompt.maxTokens,
    temperature: prompt.temperature,
    // The history is ours to keep, so reasoning travels with it.
    store: false,
    include: quirks.has("noEncryptedContent") ? undefined : ["reasoning.encrypted_content"],
    ...prompt.modelOptions,
    stream: true,
  };
}

function toItems(entry: HistoryEntry, quirks: Quirks): Item[] {
  if (entry.role === "system") return [{ role: "system", content: entry.text }];
  if (entry.role === "user") return [{ role: "user", content: toContent(entry.parts) }];
  const phase = quirks.has("noPhase") ? undefined : phaseOf(entry);
  return [
    ...piecesOf(entry).flatMap((piece) => toReplyItems(piece, phase)),
    ...entry.calls.map(
      ({ id, result }): Item => ({
        type: "function_call_output",
        call_id: id,
        output: toContent(result.parts),
      }),
    ),
  ];
}

/** Reasoning models want their remarks before a call told apart from their answers. */
function phaseOf({ thoughts, calls }: AssistantEntry): Phase {
  if (thoughts.length === 0) return undefined;
  return calls.length > 0 ? "commentary" : "final_answer";
}

/** Items go back without their ids, which would refer to a stored response. */
function toReplyItems(piece: Piece, phase: Phase): Item[] {
  if (piece.type === "text") return [{ role: "assistant", content: piece.text, phase }];
  if (piece.type === "call") {
    return [{ type: "function_call", call_id: piece.id, name: piece.name, arguments: piece.arguments }];
  }
  const { data } = Reasoning.safeParse(piece.data);
  return data ? [{ type: "reasoning", ...data } as OpenAI.Responses.ResponseReasoningItem] : [];
}

function toContent(parts: readonly Part[]): string | OpenAI.Responses.ResponseInputContent[] {
  if (mediaOf(parts).length === 0) return joinText(parts);
  return parts.map((part) => {
    if (part.type === "text") return { type: "input_text", text: part.text };
    if (part.type === "image") {
      const { source } = part;
      const isTaken = "url" in source || IMAGE_TYPES.some((type) => type === source.mimeType);
      if (!isTaken) return { type: "input_text", text: noteFor(part).text };
      return { type: "input_image", image_url: urlOf(part), detail: "auto" };
    }
    if ("url" in part.source) return { type: "input_file", file_url: part.source.url };
    return { type: "input_file", filename: "document.pdf", file_data: urlOf(part) };
  });
}
