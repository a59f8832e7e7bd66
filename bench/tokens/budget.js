import { blocksOf } from "./count.js";
import { reportedUsage } from "./meter.js";
import { costOf } from "./prices.js";

/** Room for two hundred calls in one reply. */
const MAX_REPLY_TOKENS = 16_000;
/** Providers add instructions of their own, and a frame around each tool, call and message. */
const HIDDEN_TOKENS = 1000;
const FRAME_TOKENS = 100;

/** A call is made only if the most that it could cost still fits under the cap. Once one does not, none is made. */
export function createBudget(cap) {
  const budget = { spent: 0, isSpent: false, guard };

  function guard(adapter, price) {
    return {
      provider: adapter.provider,
      model: adapter.model,
      async *stream(given) {
        const request = { ...given, maxTokens: Math.min(given.maxTokens ?? Infinity, MAX_REPLY_TOKENS) };
        const reserved = worstCost(request, price);
        budget.isSpent ||= budget.spent + reserved > cap;
        if (budget.isSpent) throw new Error(`The next call could pass the spending cap of $${cap}.`);
        budget.spent += reserved;

        const parts = [];
        for await (const part of adapter.stream(request)) {
          parts.push(part);
          yield part;
        }
        // A call that fails, or does not say what it used, stays charged at its worst.
        const usage = reportedUsage(parts);
        if (usage) budget.spent += worstPriced(usage, price) - reserved;
      },
    };
  }

  return budget;
}

/** No token is shorter than a byte. */
function worstCost(request, price) {
  const bytes = Buffer.byteLength(JSON.stringify([request.tools, request.systemPrompts, request.messages]));
  const input = bytes + blocksOf(request).flat().length * FRAME_TOKENS + HIDDEN_TOKENS;
  return costOf({ input, cacheWrite: input, output: request.maxTokens }, price);
}

/** Providers' discounts for cached input differ, so the cap counts on none. */
function worstPriced(usage, price) {
  return costOf({ ...usage, cacheRead: 0 }, price);
}
