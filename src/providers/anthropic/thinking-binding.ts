/**
 * From Claude 5.1 on, a thinking block is valid only after the tools, system prompt and messages that it was made
 * with. Ours change whenever a skill is saved or selected. Asked to, the API drops the blocks that no longer fit,
 * where it would otherwise refuse the request.
 */

import type Anthropic from "@anthropic-ai/sdk";
import type { Endpoint } from "../endpoint.ts";
import { BOUND_REASONING } from "../fallbacks.ts";
import { thoughtsOf } from "../history.ts";
import type { Prompt } from "../prompt.ts";

const BETA = "thinking-binding-controls-2026-08-01";
const DROP_BLOCK: Anthropic.Beta.BetaThinkingBlockBinding = { prefix_mismatch_behavior: "drop_block" };

export const BINDING_QUIRKS = {
  /** A model whose name does not give its version away, such as a gateway's alias. */
  bindsThinking: BOUND_REASONING,
  /** Gateways and clouds that lack the beta. */
  noBindingControls: /block_binding\W+Extra inputs|Unexpected value.*thinking-binding|invalid beta/i,
};

export type Quirks = ReadonlySet<keyof typeof BINDING_QUIRKS>;

export function bindingOption(
  { model, history, modelOptions }: Prompt,
  quirks: Quirks,
): { thinking?: Anthropic.ThinkingConfigParam } {
  const isBound = quirks.has("bindsThinking") || versionOf(model) >= 5.1;
  if (!isBound || quirks.has("noBindingControls") || thoughtsOf(history).length === 0) return {};
  // Adaptive thinking is these models' default. The other types of thinking refuse the field.
  const thinking = Object(modelOptions.thinking ?? { type: "adaptive" });
  const takesField = thinking.type === "adaptive" || thinking.type === "enabled";
  return takesField ? { thinking: { block_binding: DROP_BLOCK, ...thinking } } : {};
}

/** The beta that `block_binding` needs, after those that the application asked for. */
export function bindingHeader(
  { thinking }: Anthropic.MessageCreateParams,
  { headers }: Endpoint,
): Record<string, string> {
  const given = headers["anthropic-beta"];
  if (!Object(thinking).block_binding || given?.includes(BETA)) return {};
  return { "anthropic-beta": given ? `${given},${BETA}` : BETA };
}

/** `NaN` for a name with no version. A date after the major version is not a minor one. */
function versionOf(model: string): number {
  const [, major, minor = 0] = /claude-[a-z]+-(\d+)(?:[-.](\d)\b)?/.exec(model) ?? [];
  return Number(`${major}.${minor}`);
}
