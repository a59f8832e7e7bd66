import * as z from "zod";
import { parseObject } from "./wire-text.ts";

/** How much text, and how many tool calls, a reply held when a block of its reasoning ended. */
export type Position = readonly [characters: number, calls: number];

/** What an `encryptedValue` holds. Clients keep it and send it back, so it is outside data when it returns. */
const Seal = z.object({
  /** Only the server that made a signature can read it. Any other would refuse the whole request. */
  issuer: z.string(),
  data: z.unknown(),
  at: z.tuple([z.number(), z.number()]).readonly().optional(),
});

export type Seal = z.infer<typeof Seal>;

export function seal(content: Seal): string {
  return JSON.stringify(content);
}

export function unseal(encryptedValue: string | undefined, issuer: string): Seal | undefined {
  const { data } = Seal.safeParse(parseObject(encryptedValue ?? ""));
  return data?.issuer === issuer ? data : undefined;
}
