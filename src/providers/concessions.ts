import type { Failure } from "./failure.ts";
import { withoutThoughts } from "./history.ts";
import type { Prompt } from "./prompt.ts";

/** One way of asking. */
export interface Attempt<Quirk> {
  prompt: Prompt;
  quirks: ReadonlySet<Quirk>;
}

/**
 * A signature can be bound to the account, the model, and the tools and prompts of its request. When one of those
 * changes, the reasoning is refused for good, and the thread can only go on without it.
 */
const REFUSES_REASONING =
  /signature|encrypted.content|thinking.? block|reasoning(_content|_details)?\W.{0,60}(unsupported|not permitted)/i;

/** Other ways of asking that might meet a server's objection, the least change first. */
export function* concessions<Quirk extends string>(
  { cause, message }: Failure,
  { prompt, quirks }: Attempt<Quirk>,
  known: Record<Quirk, RegExp>,
): Generator<Attempt<Quirk>> {
  if (cause !== "request") return;
  for (const quirk of Object.keys(known) as Quirk[]) {
    if (known[quirk].test(message)) yield { prompt, quirks: new Set(quirks).add(quirk) };
  }
  if (!REFUSES_REASONING.test(message)) return;
  const { turns } = prompt;
  for (const end of [turns.findLastIndex(({ role }) => role === "user"), turns.length]) {
    yield { prompt: { ...prompt, turns: withoutThoughts(turns, end) }, quirks };
  }
}
