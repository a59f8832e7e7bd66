import { stepCountIs } from "ai";
import { MockLanguageModelV3 } from "ai/test";

/** The project `ai7` in vitest.config.js runs these tests again, with `ai` 7. */
export const IS_7 = process.env.AI_MAJOR === "7";

/** The SDK's own scripted model: makes each call in turn, then says "Done". */
export function modelCalling(...calls) {
  const usage = { inputTokens: {}, outputTokens: {} };
  const model = new MockLanguageModelV3({
    async doGenerate() {
      const index = model.doGenerateCalls.length - 1;
      const [toolName, input] = calls[index] ?? [];
      const part = toolName
        ? { type: "tool-call", toolCallId: `call${index}`, toolName, input: JSON.stringify(input) }
        : { type: "text", text: "Done" };
      return {
        content: [part],
        finishReason: { unified: toolName ? "tool-calls" : "stop" },
        usage,
        warnings: [],
      };
    },
  });
  return model;
}

export const lastShown = (model) => model.doGenerateCalls.at(-1).prompt.at(-1).content[0].output;
export const stopWhen = stepCountIs(5);
