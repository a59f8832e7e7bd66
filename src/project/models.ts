import { configError, describeError, SkillwrightError } from "../core/errors.ts";
import type { TextAdapter } from "../domain/model.ts";
import { MODELS } from "../domain/models.ts";
import { resolveEndpoint, type Vendor } from "../providers/endpoint.ts";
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

type ModelOptions = Config["selectorOptions"];

interface Provider {
  vendor: Vendor;
  /** The selector that `init` names, and the options that turn its reasoning off. */
  defaults: { selector: string; selectorOptions?: ModelOptions };
  /** Imports the provider's SDK only when it is used. */
  open(name: string, modelOptions: ModelOptions): Promise<TextAdapter>;
}

const openOpenAI =
  (api: "responses" | "chat"): Provider["open"] =>
  async (name, modelOptions) =>
    (await import("../providers/openai/index.ts")).openaiText(name, { api, modelOptions });

const PROVIDERS: Record<ModelName["provider"], Provider> = {
  anthropic: {
    vendor: ANTHROPIC,
    defaults: MODELS.anthropic,
    open: async (name, modelOptions) =>
      (await import("../providers/anthropic/index.ts")).anthropicText(name, { modelOptions }),
  },
  openai: { vendor: OPENAI, defaults: MODELS.openai, open: openOpenAI("responses") },
  "openai-chat": {
    vendor: OPENAI,
    defaults: { ...MODELS.openai, selectorOptions: { reasoning_effort: "none" } },
    open: openOpenAI("chat"),
  },
};

export async function openModels({ model, selector, selectorOptions }: Config): Promise<Models> {
  return {
    adapter: model ? await PROVIDERS[model.provider].open(model.name, undefined) : ABSENT_MODEL,
    selector: selector && (await openSelector(selector, selectorOptions)),
  };
}

/** Why a chat would fail at its first request, if that can be told without making one. */
export function findModelProblem({ model, selector }: Config): Error | undefined {
  if (!model) return configError(NO_MODEL);
  return findKeyProblem(model) ?? (selector && findKeyProblem(selector));
}

function findKeyProblem({ provider, name }: ModelName): Error | undefined {
  const { vendor } = PROVIDERS[provider];
  try {
    resolveEndpoint(vendor, {});
    return undefined;
  } catch (error) {
    if (describeError(error).name !== "MissingApiKeyError") throw error;
    const message = `${provider}:${name} needs a key. Set ${vendor.keyVariables[0]} in the environment.`;
    return new SkillwrightError("MissingApiKeyError", message);
  }
}

function openSelector({ provider, name }: ModelName, given: ModelOptions): Promise<TextAdapter> {
  const { open, defaults } = PROVIDERS[provider];
  return open(name, given ?? (name === defaults.selector ? defaults.selectorOptions : undefined));
}
