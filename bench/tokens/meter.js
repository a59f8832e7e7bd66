import { countReply, countRequest, createPrefixCache } from "./count.js";
import { costOf } from "./prices.js";

/** The same model, with each call reported to `record`. What a provider says that it used comes before our own count. */
export function metered(adapter, price, record) {
  const sharedPrefixOf = createPrefixCache();
  return {
    provider: adapter.provider,
    model: adapter.model,
    async *stream(request) {
      const parts = [];
      try {
        for await (const part of adapter.stream(request)) {
          parts.push(part);
          yield part;
        }
      } finally {
        const usage = reportedUsage(parts);
        const tokens = usage ?? counted(request, parts, sharedPrefixOf(request), price);
        const { input, output, cacheable } = tokens;
        const costs = { cost: costOf({ input, output }, price), costWithCache: costOf(tokens, price) };
        const prompt = countRequest({ ...request, messages: [] });
        if (parts.length > 0)
          record({ input, output, cacheable, prompt, ...costs, isReported: usage !== undefined });
      }
    },
  };
}

/** A reply that was cut off may have reported only its beginning. */
export function reportedUsage(parts) {
  const {
    inputTokens: input,
    outputTokens: output,
    ...usage
  } = parts.findLast(({ type }) => type === "usage")?.usage ?? {};
  if (input === undefined || output === undefined || !parts.some(({ type }) => type === "finish"))
    return undefined;
  const { cachedInputTokens: cacheRead = 0, cacheWriteInputTokens: cacheWrite = 0 } = usage;
  return { input, output, cacheable: cacheRead, cacheRead, cacheWrite };
}

function counted(request, parts, cacheable, { leastCached }) {
  const join = (type, id) =>
    parts.flatMap((part) => (part.type === type && part.id === id ? part.delta : [])).join("");
  const calls = parts
    .filter(({ type }) => type === "tool-call-start")
    .map(({ id, name }) => ({ name, arguments: join("tool-call-args", id) }));
  const input = countRequest(request);
  const cacheRead = cacheable >= leastCached ? cacheable : 0;
  const cacheWrite = input >= leastCached ? input - cacheRead : 0;
  return { input, output: countReply({ text: join("text"), calls }), cacheable, cacheRead, cacheWrite };
}
