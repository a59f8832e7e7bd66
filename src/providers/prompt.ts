import type { ModelRequest, ToolSpec } from "../domain/model.ts";
import { type HistoryEntry, toHistory } from "./history.ts";
import { toToolSchema } from "./tool-schema.ts";
import { renameKeys, wireName } from "./wire-text.ts";

/** A tool under the name, and with the schema, that the provider sees. */
export interface WireTool extends ToolSpec {
  ownName: string;
  /** The keys that were renamed, from their own name to the one on the wire. */
  keys: ReadonlyMap<string, string>;
}

/** A request with the names, schemas and history that every provider accepts. Each API's translation starts from here. */
export interface Prompt extends Pick<ModelRequest, "systemPrompts" | "maxTokens" | "temperature"> {
  model: string;
  tools: readonly WireTool[];
  history: readonly HistoryEntry[];
  /** Missing where the model is free to choose. `name` is the tool's name on the wire. */
  toolChoice?: "none" | "required" | { name: string };
  modelOptions: Record<string, unknown>;
}

export function toPrompt(request: ModelRequest, model: string, issuer: string): Prompt {
  const { systemPrompts, maxTokens, temperature, modelOptions = {} } = request;
  const tools = request.tools.map(({ name, description, inputSchema }): WireTool => {
    const { schema, keys } = toToolSchema(inputSchema);
    return { name: wireName(name), ownName: name, description, inputSchema: schema, keys };
  });
  const keysOf = new Map(tools.map(({ name, keys }) => [name, keys]));
  const history = toHistory(request.messages, issuer);
  for (const entry of history) {
    if (entry.role !== "assistant") continue;
    for (const call of entry.calls) call.arguments = renameKeys(call.arguments, keysOf.get(call.name));
  }
  return {
    model,
    systemPrompts,
    history,
    tools,
    toolChoice: choiceOf(request),
    maxTokens,
    temperature,
    modelOptions,
  };
}

function choiceOf({ toolChoice = "auto", tools }: ModelRequest): Prompt["toolChoice"] {
  // Providers refuse a choice that comes with no tools.
  if (toolChoice === "auto" || tools.length === 0) return undefined;
  return typeof toolChoice === "object" ? { name: wireName(toolChoice.toolName) } : toolChoice;
}

export function joinPrompts(prompts: readonly string[]): string | undefined {
  return prompts.filter((text) => text.trim()).join("\n\n") || undefined;
}
