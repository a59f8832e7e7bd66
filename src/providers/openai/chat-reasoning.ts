import * as z from "zod";
import type { Thought } from "../history.ts";

/** An entry of OpenRouter's `reasoning_details`, or a fragment of one. */
export const Detail = z.looseObject({
  type: z.string().nullish(),
  index: z.number().nullish(),
  text: z.string().nullish(),
  summary: z.string().nullish(),
});

export type Detail = z.infer<typeof Detail>;

/** Chat Completions has no field for reasoning. Each server invented one, and wants it back in that same field. */
const ChatReasoning = z.object({
  field: z.enum(["reasoning_content", "reasoning", "thinking"]).optional(),
  details: z.array(Detail).optional(),
});

export type ChatReasoning = z.infer<typeof ChatReasoning>;

interface ReturnedReasoning {
  reasoning_content?: string;
  reasoning?: string;
  reasoning_details?: Detail[];
  /** Mistral's, which goes inside `content`. */
  thinking?: string;
}

export function returnReasoning(thoughts: readonly Thought[]): ReturnedReasoning {
  const fields: ReturnedReasoning = {};
  const fragments: Detail[] = [];
  for (const thought of thoughts) {
    const { field, details = [] } = ChatReasoning.safeParse(thought.data).data ?? {};
    if (field) fields[field] = (fields[field] ?? "") + thought.text;
    fragments.push(...details);
  }
  return fragments.length > 0 ? { reasoning_details: mergeDetails(fragments) } : fields;
}

/** A signature comes in a fragment of its own, and is only valid on the whole text. */
export function mergeDetails(fragments: readonly Detail[]): Detail[] {
  const merged: Detail[] = [];
  for (const fragment of fragments) {
    const last = merged.at(-1);
    const { type, index, text, summary, ...rest } = fragment;
    if (!last || last.type !== type || last.index !== index || type === "reasoning.encrypted") {
      merged.push({ ...fragment });
      continue;
    }
    if (text) last.text = (last.text ?? "") + text;
    if (summary) last.summary = (last.summary ?? "") + summary;
    Object.assign(last, Object.fromEntries(Object.entries(rest).filter(([, value]) => value)));
  }
  return merged;
}
