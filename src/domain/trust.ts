import { configError } from "../core/errors.ts";
import { checkOptions, type OptionKinds } from "../core/options.ts";

export const TRUST_LEVELS = ["untrusted", "provisional", "trusted"] as const;

export type TrustLevel = (typeof TRUST_LEVELS)[number];

export interface SkillStats {
  executions: number;
  /** From 0 to 1, and 0 before the first execution. */
  successRate: number;
}

export interface TrustStrategy {
  getInitialTrustLevel(): TrustLevel;
  /** After a demotion, `stats` covers only the executions since, so that trust is earned again. */
  calculateTrustLevel(currentLevel: TrustLevel, stats: SkillStats): TrustLevel;
}

export interface TrustThresholds {
  /** @default "untrusted" */
  initialLevel?: TrustLevel;
  /** @default { executions: 10, successRate: 0.9 } */
  provisionalThreshold?: SkillStats;
  /** @default { executions: 100, successRate: 0.95 } */
  trustedThreshold?: SkillStats;
}

const THRESHOLDS: OptionKinds<TrustThresholds> = {
  initialLevel: "plain",
  provisionalThreshold: "plain",
  trustedThreshold: "plain",
};

/**
 * Raises a skill's trust at thresholds of your own.
 * @example createCustomTrustStrategy({ trustedThreshold: { executions: 25, successRate: 0.95 } })
 */
export function createCustomTrustStrategy(thresholds: TrustThresholds = {}): TrustStrategy {
  const {
    initialLevel = "untrusted",
    provisionalThreshold = { executions: 10, successRate: 0.9 },
    trustedThreshold = { executions: 100, successRate: 0.95 },
  } = checkOptions("createCustomTrustStrategy()", thresholds, { known: THRESHOLDS });
  checkLevel("initialLevel", initialLevel);
  checkThreshold("provisionalThreshold", provisionalThreshold);
  checkThreshold("trustedThreshold", trustedThreshold);
  return {
    getInitialTrustLevel: () => initialLevel,
    calculateTrustLevel(currentLevel, stats) {
      if (meets(stats, trustedThreshold)) return "trusted";
      return currentLevel === "untrusted" && meets(stats, provisionalThreshold)
        ? "provisional"
        : currentLevel;
    },
  };
}

/**
 * Provisional after 10 executions with 90% success, and trusted after 100 with 95%.
 * @example createMemorySkillStorage({ trustStrategy: createDefaultTrustStrategy() })
 */
export function createDefaultTrustStrategy(): TrustStrategy {
  return createCustomTrustStrategy();
}

/**
 * Provisional after 3 executions with 80% success, and trusted after 10 with 90%.
 * @example createMemorySkillStorage({ trustStrategy: createRelaxedTrustStrategy() })
 */
export function createRelaxedTrustStrategy(): TrustStrategy {
  return createCustomTrustStrategy({
    provisionalThreshold: { executions: 3, successRate: 0.8 },
    trustedThreshold: { executions: 10, successRate: 0.9 },
  });
}

/**
 * Trusts every skill from the start, for development.
 * @example createMemorySkillStorage({ trustStrategy: createAlwaysTrustedStrategy() })
 */
export function createAlwaysTrustedStrategy(): TrustStrategy {
  return { getInitialTrustLevel: () => "trusted", calculateTrustLevel: () => "trusted" };
}

/** Negative when `a` is the lower level. */
export function compareTrust(a: TrustLevel, b: TrustLevel): number {
  return TRUST_LEVELS.indexOf(a) - TRUST_LEVELS.indexOf(b);
}

/** The lower end of the 95% Wilson interval: 0.21 after one success, 0.72 after ten, 0.96 after a hundred. */
export function trustScore({ executions: n, successRate: p }: SkillStats): number {
  if (p === 0 || n === 0) return 0;
  const z = 1.96;
  const spread = z * Math.sqrt((p * (1 - p)) / n + z ** 2 / (4 * n ** 2));
  return (p + z ** 2 / (2 * n) - spread) / (1 + z ** 2 / n);
}

function checkLevel(option: string, level: TrustLevel): void {
  if (TRUST_LEVELS.includes(level)) return;
  throw configError(`${option} must be one of ${TRUST_LEVELS.join(", ")}.`);
}

function checkThreshold(option: string, { executions, successRate }: SkillStats): void {
  if (executions >= 0 && successRate >= 0 && successRate <= 1) return;
  throw configError(`${option} needs executions of 0 or more, and a successRate from 0 to 1.`);
}

function meets(stats: SkillStats, threshold: SkillStats): boolean {
  return stats.executions >= threshold.executions && stats.successRate >= threshold.successRate;
}

export interface TrustPolicy {
  minLevel: TrustLevel;
  /** What happens to a call of a skill below that level. @default "approve" */
  below?: "approve" | "refuse";
}

export function checkPolicy(policy: TrustPolicy): void {
  const known: OptionKinds<TrustPolicy> = { minLevel: "safety", below: "safety" };
  const { minLevel, below = "approve" } = checkOptions("policy", policy, { known });
  checkLevel("policy.minLevel", minLevel);
  if (below === "approve" || below === "refuse") return;
  throw configError('policy.below must be "approve" or "refuse".');
}
