import { isDeepStrictEqual } from "node:util";
import type { ModelMessage } from "ai";
import { BoundedMap } from "../core/bounded-map.ts";

/** The oldest is forgotten first. */
const MAX_SPENT = 10_000;

interface Call {
  toolCallId: string;
  toolName: string;
  input: unknown;
}

/** The SDK asks for approval itself and leaves the answer in the messages, which a client may have written. */
export class Approvals {
  readonly #spent = new BoundedMap<string, true>(MAX_SPENT);

  /** Whether the messages hold a yes to exactly this call that has not been used. It then counts as used. */
  spend(call: Call, messages: readonly ModelMessage[]): boolean {
    const id = findApproval(call, messages);
    if (id === undefined || this.#spent.has(id)) return false;
    this.#spent.set(id, true);
    return true;
  }
}

function findApproval(
  { toolCallId, toolName, input }: Call,
  messages: readonly ModelMessage[],
): string | undefined {
  const parts = messages.flatMap(({ content }) => (typeof content === "string" ? [] : [...content]));
  const own = parts.filter((part) => "toolCallId" in part && part.toolCallId === toolCallId);
  // Some providers use an id again, so only the latest call with it counts.
  const [made, ...since] = own.slice(own.findLastIndex(({ type }) => type === "tool-call"));
  const isSameCall =
    made?.type === "tool-call" && made.toolName === toolName && isDeepStrictEqual(made.input, input);
  if (!isSameCall || since.some(({ type }) => type === "tool-result")) return undefined;

  const ids = since.flatMap((part) => (part.type === "tool-approval-request" ? part.approvalId : []));
  const answers = parts.flatMap((part) =>
    part.type === "tool-approval-response" && ids.includes(part.approvalId) ? part : [],
  );
  return answers.every(({ approved }) => approved === true) ? answers[0]?.approvalId : undefined;
}
