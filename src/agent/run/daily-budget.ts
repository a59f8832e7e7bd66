import type { SharedBudget } from "../../chat/tokens.ts";
import type { DebugLog } from "../../core/debug.ts";
import { SkillwrightError } from "../../core/errors.ts";
import type { AgentStore } from "../../domain/storage.ts";

const DAY = 24 * 60 * 60 * 1000;

/** The tokens that the caller's tenant may use in a UTC day, counted in the database for all replicas. */
export function dailyBudget(storage: AgentStore, limit: number, log: DebugLog): SharedBudget | undefined {
  if (limit === Number.POSITIVE_INFINITY) return undefined;
  const { tenant } = storage.caller;
  const today = (): string => new Date().toISOString().slice(0, 10);
  return {
    async spend(tokens) {
      await storage.tokens
        .add(tenant, today(), tokens)
        .catch((error) =>
          log("errors", `${tokens} tokens could not be added to the day's count.`, { error }),
        );
    },
    async check() {
      if ((await storage.tokens.read(tenant, today())) < limit) return;
      const retryAfter = Math.ceil((DAY - (Date.now() % DAY)) / 1000);
      const message = `This tenant has used its budget of ${limit} tokens for today. It starts again at 00:00 UTC.`;
      throw new SkillwrightError("TokenBudgetExceeded", message, { details: { retryAfter } });
    },
  };
}
