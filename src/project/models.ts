import { configError, describeError, SkillwrightError } from "../core/errors.ts";
import type { TextAdapter } from "../domain/model.ts";
import { MODELS } from "../domain/models.ts";
import { resolveEndpoint } from "../providers/endpoint.ts";
import { ANTHROPIC, OPENAI } from "../providers/vendors.ts";
import type { Config } from "./config/index.ts";
import type { ModelName } from "./config/schema.ts";

export interface Models {
  adapter: TextAdapter;
  selector?: TextAdapter;
}

const NO_MODEL = `No model is set. Put model = "anthropic:${MODELS.anthropic.main}" in the config, or pass --model.`;

/** A placeholder for when no model is set. Only chat needs a model, so the rest of an agent still works. */
export const ABSENT_MODEL: TextAdapter = {
  provider: "none",
  model: "none",
  stream() {
    throw new SkillwrightError("MissingModelError", NO_MODEL);
  },
};

export async function openModels({ model, selector, selectorOptions }: Config): Promise<Models> {
  return {
    adapter: model ? await createAdapter(model) : ABSENT_MODEL,
    selector:
      selector && (await createAdapter(selector, selectorOptions ?? defaultSelectorOptions(selector))),
  };
}

/** Why a chat would fail at its first request, if that can be told without making one. */
export function findModelProblem({ model, selector }: Config): Error | undefined {
  if (!model) return configError(NO_MODEL);
  return findKeyProblem(model) ?? (selector && findKeyProblem(selector));
}

function findKeyProblem({ provider, name }: ModelName): Error | undefined {
  const vendor = provider === "anthropic" ? ANTHROPIC : OPENAI;
  try {
    resolveEndpoint(vendor, {});
    return undefined;
  } catch (error) {
    if (describeError(error).name !== "MissingApiKeyError") throw error;
    const message = `${provider}:${name} needs a key. Set ${vendor.keyVariables[0]} in the environment.`;
    return new SkillwrightError("MissingApiKeyError", message);
  }
}

/** The selectors that `init` names have their reasoning turned off, unless the config gives options of its own. */
function defaultSelectorOptions({ provider, name }: ModelName): Config["selectorOptions"] {
  const { selector, selectorOptions } = provider === "anthropic" ? MODELS.anthropic : MODELS.openai;
  if (name !== selector) return undefined;
  return provider === "openai-chat" ? { reasoning_effort: "none" } : selectorOptions;
}

async function createAdapter(
  { provider, name }: ModelName,
  modelOptions?: Config["selectorOptions"],
): Promise<TextAdapter> {
  if (provider === "anthropic")
    return (await import("../providers/anthropic/index.ts")).anthropicText(name, { modelOptions });
  const { openaiText } = await import("../providers/openai/index.ts");
  return openaiText(name, { api: provider === "openai" ? "responses" : "chat", modelOptions });
}
