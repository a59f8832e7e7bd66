import { countTokens } from "gpt-tokenizer/encoding/o200k_base";

/** For the role or delimiters around each prompt, message, call and result. Ids of calls are not counted. */
const FRAME_TOKENS = 4;

/** The date in a prompt and the id of an execution are counted as fixed ones, so that every run gives the same figures. */
const steady = (text) =>
  text
    .replace(/Today is \w+ \d{4}-\d\d-\d\d/, "Today is Monday 2026-01-05")
    .replace(/(?<="executionId":")[\da-f-]{36}/, "6eeb70f6-92ee-42a5-820f-03b3469cc74b");

const counts = new Map();

function tokensOf(texts) {
  return texts.reduce((sum, text) => {
    if (!counts.has(text)) counts.set(text, countTokens(text, { disallowedSpecial: new Set() }));
    return sum + counts.get(text) + FRAME_TOKENS;
  }, 0);
}

/** A request in the order that providers cache it: all its tools, each prompt, each message. A block is a list of texts. */
export function blocksOf({ tools, systemPrompts, messages }) {
  return [
    tools.map(({ name, description, inputSchema }) =>
      JSON.stringify({ name, description, parameters: inputSchema }),
    ),
    ...systemPrompts.map((text) => [steady(text)]),
    ...messages.map(({ content, toolCalls = [] }) =>
      textsOf(
        content,
        toolCalls.map((call) => call.function),
      ),
    ),
  ];
}

function textsOf(content, calls) {
  return [...(content ? [steady(content)] : []), ...calls.map((call) => `${call.name} ${call.arguments}`)];
}

export const countRequest = (request) => tokensOf(blocksOf(request).flat());

export const countReply = ({ text, calls }) => tokensOf(textsOf(text, calls));

/** Gives a function that tells how many of a request's first tokens, in whole blocks, an earlier request began with. */
export function createPrefixCache() {
  const root = new Map();
  return (request) => {
    let node = root;
    let shared = 0;
    for (const block of blocksOf(request)) {
      const key = JSON.stringify(block);
      if (node.has(key)) shared += tokensOf(block);
      else node.set(key, new Map());
      node = node.get(key);
    }
    return shared;
  };
}
