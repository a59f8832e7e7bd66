import { countTokens } from "gpt-tokenizer/encoding/o200k_base";

/** Text that looks like one of the tokenizer's special tokens is counted as ordinary text. */
const count = (texts) => countTokens(texts.join("\n"), { disallowedSpecial: new Set() });

export const textOf = (content = "") =>
  typeof content === "string" ? content : content.map((part) => part.text ?? "").join(" ");

/** The tokens in the text of a request and its reply. A provider would add some of its own, and charge for images. */
export function countUsage({ systemPrompts = [], tools, messages }, { text = "", toolCalls = [] }) {
  return {
    inputTokens: count([
      ...systemPrompts,
      ...tools.map(({ name, description, inputSchema }) =>
        JSON.stringify({ name, description, inputSchema }),
      ),
      ...messages.flatMap(({ content, toolCalls = [] }) => [
        textOf(content),
        ...toolCalls.map((call) => `${call.function.name} ${call.function.arguments}`),
      ]),
    ]),
    outputTokens: count([text, ...toolCalls.map(({ name, input }) => `${name} ${JSON.stringify(input)}`)]),
  };
}
