/** Dollars for a million tokens, and the shortest prefix that is cached: those of Claude Sonnet 4.5 and Haiku 4.5. */
export const PRICES = {
  strong: { input: 3, output: 15, leastCached: 1024 },
  cheap: { input: 1, output: 5, leastCached: 4096 },
};

/** As shares of the price of input. */
const CACHE_READ = 0.1;
const CACHE_WRITE = 1.25;

export function costOf({ input, output, cacheRead = 0, cacheWrite = 0 }, price) {
  const weighted = input - cacheRead - cacheWrite + cacheRead * CACHE_READ + cacheWrite * CACHE_WRITE;
  return (weighted * price.input + output * price.output) / 1e6;
}
