import type { Event, TokenUsage } from "@ag-ui/core";

export { EventType, type Interrupt, type ResumeEntry, type TokenUsage } from "@ag-ui/core";

/** An AG-UI event. Everything that a run reports is one of these. */
export type ChatEvent = Event;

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
