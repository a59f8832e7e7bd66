import { SkillwrightError } from "../core/errors.ts";

export const MINUTE = 60_000;

export interface RateLimitOptions {
  /** How many events each key may have in one period. */
  limit: number;
  /** Milliseconds. */
  period: number;
  /** The start of the error's message. */
  problem: string;
  /** For keys that an outsider controls. Keys past this number share one count, so that memory stays bounded. */
  maxKeys?: number;
}

/** Gives a function that counts an event, and throws `RateLimited` once its key has had too many in this period. */
export function createRateLimit(options: RateLimitOptions): (key?: string) => void {
  const { limit, period, problem, maxKeys = Number.POSITIVE_INFINITY } = options;
  const counts = new Map<string | undefined, number>();
  let resetAt = 0;
  return (given) => {
    const now = performance.now();
    if (now >= resetAt) {
      counts.clear();
      resetAt = now + period;
    }
    const key = counts.size < maxKeys || counts.has(given) ? given : undefined;
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    if (count <= limit) return;
    const retryAfter = Math.ceil((resetAt - now) / 1000);
    const message = `${problem} Try again in ${retryAfter} s.`;
    throw new SkillwrightError("RateLimited", message, { details: { retryAfter } });
  };
}
