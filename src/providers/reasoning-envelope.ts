import * as z from "zod";
import { parseObject } from "./wire-text.ts";

/** How many characters of text, and how many tool calls, a reply held when a block of its reasoning ended. */
const Position = z.tuple([z.int().nonnegative(), z.int().nonnegative()]);

/** What an `encryptedValue` holds. Clients keep it and send it back, so it is outside data when it returns. */
const ReasoningEnvelope = z.object({
  /** The server that made `data`, and the only one that can read it. Any other would refuse the whole request. */
  issuer: z.string(),
  data: z.unknown().optional(),
  /** On a reasoning message. */
  at: Position.optional(),
  /** On a tool call: the reasoning that followed it, which clients would list with the next reply. */
  thoughts: z.array(z.object({ text: z.string(), data: z.unknown(), at: Position })).optional(),
});

export type Position = z.infer<typeof Position>;
export type ReasoningEnvelope = z.infer<typeof ReasoningEnvelope>;

export function readEnvelope(
  encryptedValue: string | undefined,
  issuer: string,
): ReasoningEnvelope | undefined {
  const { data } = ReasoningEnvelope.safeParse(parseObject(encryptedValue ?? ""));
  return data?.issuer === issuer ? data : undefined;
}
