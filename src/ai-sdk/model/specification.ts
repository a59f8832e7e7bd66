/**
 * What is used here of the AI SDK's language model specification, in its versions 2, 3 and 4. No one release of `ai` has
 * the types of all three.
 */

export const VERSIONS = ["v2", "v3", "v4"] as const;

/** By provider. A part's `providerMetadata` in a reply is its `providerOptions` in the next request. */
export type Metadata = Record<string, Record<string, unknown>>;

export interface Model {
  specificationVersion: (typeof VERSIONS)[number];
  provider: string;
  modelId: string;
  /** By media type, the addresses that the provider fetches itself. */
  supportedUrls?: Record<string, RegExp[]> | PromiseLike<Record<string, RegExp[]>>;
  doStream(options: object): PromiseLike<{ stream: AsyncIterable<StreamPart> }>;
}

/** A string in version 2. */
export type FinishReason = string | { unified: string; raw?: string };

/** Plain numbers in version 2, which alone has the last two fields. */
export interface Usage {
  inputTokens?: number | { total?: number; cacheRead?: number; cacheWrite?: number };
  outputTokens?: number | { total?: number; reasoning?: number };
  reasoningTokens?: number;
  cachedInputTokens?: number;
}

/** There are other parts, such as sources and files, which a reply of ours has no place for. */
export type StreamPart = { providerMetadata?: Metadata; providerExecuted?: boolean } & (
  | { type: "text-start" | "reasoning-start" | "reasoning-end" }
  | { type: "text-delta" | "reasoning-delta"; delta: string }
  | { type: "tool-input-start"; id: string; toolName: string }
  | { type: "tool-input-delta"; id: string; delta: string }
  | { type: "tool-call"; toolCallId: string; toolName: string; input: string }
  | { type: "finish"; finishReason: FinishReason; usage?: Usage }
  | { type: "error"; error: unknown }
);
