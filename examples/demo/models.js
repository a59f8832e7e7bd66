/** A real model if there is a key for one. With no selector, search alone picks the skills. */
export async function chooseModels(env = process.env) {
  if (env.ANTHROPIC_API_KEY) {
    const { anthropicText } = await import("skillwright/anthropic");
    return { adapter: anthropicText("claude-sonnet-5-5"), selector: anthropicText("claude-haiku-5-5") };
  }
  if (env.OPENAI_API_KEY) {
    const { openaiText } = await import("skillwright/openai");
    return { adapter: openaiText("gpt-5.6-terra"), selector: openaiText("gpt-5.6-luna") };
  }
  const { scriptedModel } = await import("./scripted-model.js");
  return { adapter: scriptedModel() };
}

export const INSTRUCTIONS =
  "You answer questions about the npm packages installed here. People ask the same questions about many packages.";
