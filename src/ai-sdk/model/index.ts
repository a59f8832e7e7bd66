import type { LanguageModel } from "ai";
import { configError } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../../core/options.ts";
import type { TextAdapter } from "../../domain/model.ts";
import { streamFrom } from "../../providers/adapter.ts";
import { toProviderError } from "../../providers/failure.ts";
import type { Prompt } from "../../providers/prompt.ts";
import { shortHash } from "../../providers/wire-text.ts";
import { rememberKeys, toReadableError } from "./errors.ts";
import { toCallOptions } from "./request.ts";
import { type Model, type StreamPart, VERSIONS } from "./specification.ts";
import { createReader } from "./stream.ts";

export interface AiSdkModelOptions {
  /** The SDK's `providerOptions`, by provider. A request's own `modelOptions` replace them one provider at a time. */
  modelOptions?: Record<string, unknown>;
}

const RULES: OptionRules = {
  known: { modelOptions: "plain" } satisfies OptionKinds<AiSdkModelOptions>,
  aliases: { providerOptions: "modelOptions" },
};

/**
 * Any language model of the AI SDK, as the model or the selector of an agent.
 * @example
 * const agent = createAgent({ adapter: fromAiSdkModel(google("gemini-3-pro-preview")), tools });
 */
export function fromAiSdkModel(languageModel: LanguageModel, options: AiSdkModelOptions = {}): TextAdapter {
  const model = checkModel(languageModel);
  const { modelOptions } = checkOptions("fromAiSdkModel()", options, RULES);
  const { provider, modelId } = model;

  async function* ask(prompt: Prompt, abortSignal: AbortSignal): AsyncGenerator<StreamPart> {
    try {
      const { stream } = await model.doStream({ ...(await toCallOptions(prompt, model)), abortSignal });
      for await (const part of stream) {
        if (part.type === "error") throw part.error;
        yield part;
      }
    } catch (error) {
      if (!abortSignal.aborted) await rememberKeys(model);
      throw toReadableError(error);
    }
  }

  const stream = streamFrom<Prompt, StreamPart, never>({
    // One provider may be a gateway to many vendors, and none of them reads another's signatures.
    origin: { provider, model: modelId, issuer: `ai-sdk:${shortHash(`${provider} ${modelId}`)}` },
    quirks: {},
    // The SDK's form of a request holds `URL` objects, and a body has to be plain data. So it is made only when sent.
    toBody: (prompt) => prompt,
    send: async (prompt, signal) => ask(prompt, signal),
    createReader,
    toError: (failure) => toProviderError(failure, provider),
  });
  return {
    provider,
    model: modelId,
    stream: (request) => stream({ ...request, modelOptions: { ...modelOptions, ...request.modelOptions } }),
  };
}

function checkModel(given: unknown): Model {
  if (typeof given === "string") {
    throw configError(
      `fromAiSdkModel() takes a model, not its id. Make one with its provider's package, or use gateway(${JSON.stringify(given)}) from "ai" to go through Vercel's gateway.`,
    );
  }
  if (!isObject(given) || typeof given.doStream !== "function")
    throw configError('fromAiSdkModel() takes a language model, such as google("gemini-3-pro-preview").');
  if (!VERSIONS.some((version) => version === given.specificationVersion)) {
    throw configError(
      `${given.modelId} follows version ${given.specificationVersion} of the AI SDK's specification. Use a provider package for ${VERSIONS.join(", ")}.`,
    );
  }
  return given as unknown as Model;
}
