import type { TextAdapter } from "../../core/model.ts";
import type { Config } from "../config/index.ts";
import type { ModelName } from "../config/schema.ts";
import { configError } from "../failure.ts";

export interface Models {
  adapter: TextAdapter;
  selector?: TextAdapter;
}

export async function openModels({ model, selector, file }: Config): Promise<Models> {
  if (!model) {
    const place = file ?? "skillwright.toml (skillwright init writes one)";
    throw configError(
      `No model is set. Put model = "anthropic:claude-sonnet-4-5" in ${place}, or pass --model.`,
    );
  }
  return { adapter: await createAdapter(model), selector: selector && (await createAdapter(selector)) };
}

async function createAdapter({ provider, name }: ModelName): Promise<TextAdapter> {
  if (provider === "anthropic")
    return (await import("../../providers/anthropic/index.ts")).anthropicText(name);
  const { openaiText } = await import("../../providers/openai/index.ts");
  return openaiText(name, { api: provider === "openai" ? "responses" : "chat" });
}
