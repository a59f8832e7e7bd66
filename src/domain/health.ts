import type { SkillHealth } from "./skill.ts";
import { compareTrust, type SkillStats, type TrustLevel, type TrustStrategy } from "./trust.ts";

export const RECENT_EXECUTIONS = 5;
export const FAILURES_TO_FALTER = 3;

/** What one tenant has seen of a version. */
interface SkillRecord {
  executions: number;
  successes: number;
  /** The last few executions, oldest first: "1" for a success and "0" for a failure. */
  recent: string;
  level: TrustLevel;
  /** The counts at its last demotion. Only the executions since then earn trust. */
  forfeitedExecutions: number;
  forfeitedSuccesses: number;
}

export type TrustChange = Pick<SkillRecord, "level"> &
  Partial<Pick<SkillRecord, "forfeitedExecutions" | "forfeitedSuccesses">>;

export function statsOf(executions: number, successes: number): SkillStats {
  return { executions, successRate: executions === 0 ? 0 : Math.min(1, successes / executions) };
}

export function healthOf(recent: string): SkillHealth {
  const failures = recent.replaceAll("1", "").length;
  if (failures >= RECENT_EXECUTIONS) return "failing";
  return failures >= FAILURES_TO_FALTER ? "faltering" : "ok";
}

/** What an execution changes in a version's trust, if anything. A faltering version is judged as if it were new. */
export function trustAfter(record: SkillRecord, strategy: TrustStrategy): TrustChange | undefined {
  const { executions, successes, forfeitedExecutions, forfeitedSuccesses } = record;
  if (healthOf(record.recent) === "ok") {
    const earned = statsOf(executions - forfeitedExecutions, successes - forfeitedSuccesses);
    const level = strategy.calculateTrustLevel(record.level, earned);
    return level === record.level ? undefined : { level };
  }
  const level = strategy.calculateTrustLevel("untrusted", statsOf(0, 0));
  // An unchanged level is written too: it overrides an earlier execution's promotion that is not yet stored.
  if (compareTrust(level, record.level) >= 0) return { level };
  return { level, forfeitedExecutions: executions, forfeitedSuccesses: successes };
}

/** What one caller has seen of a version since it first failed for them. */
export interface CallerRecord {
  recent: string;
  /** The tenant's counts when it last failed for this caller while faltering. */
  forfeitedExecutions: number | null;
  forfeitedSuccesses: number | null;
}

const HEALTHS: readonly SkillHealth[] = ["ok", "faltering", "failing"];

/**
 * A version's health and trust for a caller who has seen it fail. It is demoted for them as it would be for a tenant.
 * Once it has worked for someone else it is no longer failing, so that they are offered it again.
 */
export function standingFor(
  own: CallerRecord,
  shared: Pick<SkillRecord, "executions" | "successes" | "recent" | "level">,
  strategy: TrustStrategy,
): { health: SkillHealth; trustLevel: TrustLevel } {
  const { forfeitedExecutions, forfeitedSuccesses } = own;
  if (forfeitedExecutions === null || forfeitedSuccesses === null)
    return { health: healthOf(shared.recent), trustLevel: shared.level };

  const successes = Math.max(0, shared.successes - forfeitedSuccesses);
  const earned = strategy.calculateTrustLevel(
    "untrusted",
    statsOf(shared.executions - forfeitedExecutions, successes),
  );
  const seen = healthOf(own.recent);
  const healths = [seen === "failing" && successes > 0 ? "faltering" : seen, healthOf(shared.recent)];
  return {
    health: HEALTHS.findLast((health) => healths.includes(health)) ?? "ok",
    trustLevel: compareTrust(earned, shared.level) < 0 ? earned : shared.level,
  };
}
