import type { ModelRequest } from "../core/model.ts";
import { type Turn, toTurns } from "./history.ts";
import { toToolSchema } from "./tool-schema.ts";
import { wireName } from "./wire-text.ts";

/** A request, mended in the ways that all providers need. Each API's translation starts from here. */
export interface Prompt extends Pick<ModelRequest, "systemPrompts" | "tools" | "maxTokens" | "temperature"> {
  model: string;
  turns: readonly Turn[];
  modelOptions: Record<string, unknown>;
}

export function toPrompt(request: ModelRequest, model: string, issuer: string): Prompt {
  const { systemPrompts, maxTokens, temperature, modelOptions = {} } = request;
  const tools = request.tools.map(({ name, description, inputSchema }) => ({
    name: wireName(name),
    description,
    inputSchema: toToolSchema(inputSchema),
  }));
  const turns = toTurns(request.messages, issuer);
  return { model, systemPrompts, turns, tools, maxTokens, temperature, modelOptions };
}

export function joinPrompts(prompts: readonly string[]): string | undefined {
  return prompts.filter((text) => text.trim()).join("\n\n") || undefined;
}
