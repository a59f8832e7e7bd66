import type { Caller } from "../core/caller.ts";
import { SkillwrightError } from "../core/errors.ts";

const MINUTE = 60_000;

/** Gives a function that counts a subject's request, and throws once it has made too many in this minute. */
export function createRateLimit(requestsPerMinute: number): (caller: Caller) => void {
  const counts = new Map<string, number>();
  let resetAt = 0;
  return ({ tenant, subject }) => {
    const now = performance.now();
    if (now >= resetAt) {
      counts.clear();
      resetAt = now + MINUTE;
    }
    const key = JSON.stringify([tenant, subject]);
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    if (count <= requestsPerMinute) return;
    const retryAfter = Math.ceil((resetAt - now) / 1000);
    const message = `You have passed the rate limit of ${requestsPerMinute} requests a minute. Try again in ${retryAfter} s.`;
    throw new SkillwrightError("RateLimited", message, { details: { retryAfter } });
  };
}
