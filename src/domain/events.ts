import type {
  Event,
  EventType,
  Interrupt,
  RunFinishedEvent,
  RunFinishedOutcome,
  TokenUsage,
} from "@ag-ui/core";

export { EventType, type Interrupt, type ResumeEntry, type TokenUsage } from "@ag-ui/core";

/** A call that waits for approval. Its `id` is the `interruptId` of the answer. */
export interface ApprovalInterrupt extends Interrupt {
  reason: "tool_call";
  message: string;
  expiresAt: string;
  metadata: { toolName: string; input: unknown; [other: string]: unknown };
}

/** How a run ended, if it did not fail. */
export type RunOutcome =
  Exclude<RunFinishedOutcome, { type: "interrupt" }> | { type: "interrupt"; interrupts: ApprovalInterrupt[] };

/** An AG-UI event. Everything that a run reports is one of these. */
export type ChatEvent =
  | Exclude<Event, { type: EventType.RUN_FINISHED }>
  | (Omit<RunFinishedEvent, "outcome"> & { outcome?: RunOutcome });

/** Sends a `CUSTOM` event to whoever follows the run. */
export type EmitCustomEvent = (name: string, value: unknown) => void;

/** Input and output together, or `undefined` if no model reported either. */
export function tokensOf(usage: readonly TokenUsage[]): number | undefined {
  const counts = usage.flatMap(({ totalTokens, inputTokens, outputTokens }) =>
    totalTokens === undefined
      ? [inputTokens, outputTokens].filter((count) => count !== undefined)
      : totalTokens,
  );
  return counts.length > 0 ? counts.reduce((sum, count) => sum + count) : undefined;
}
