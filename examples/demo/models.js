import { MODELS } from "../../dist/domain/models.js";

/** A real model if there is a key for one. With no selector, search alone picks the skills. */
export async function chooseModels(env = process.env) {
  if (env.ANTHROPIC_API_KEY)
    return modelsOf((await import("skillwright/anthropic")).anthropicText, MODELS.anthropic);
  if (env.OPENAI_API_KEY) return modelsOf((await import("skillwright/openai")).openaiText, MODELS.openai);
  const { scriptedModel } = await import("./scripted-model.js");
  return { adapter: scriptedModel() };
}

function modelsOf(adapterFor, { main, selector, selectorOptions }) {
  return { adapter: adapterFor(main), selector: adapterFor(selector, { modelOptions: selectorOptions }) };
}

export const INSTRUCTIONS =
  "You answer questions about the npm packages installed here. People ask the same questions about many packages.";
