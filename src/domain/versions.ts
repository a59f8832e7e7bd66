// The rules about a skill's versions that a storage applies. They are pure: `store/` reads and writes the rows.

import { SkillwrightError } from "../core/errors.ts";
import { preview } from "../core/preview.ts";
import type { Caller } from "./caller.ts";
import { statsOf } from "./health.ts";
import type { Skill, SkillDraft, SkillIndexEntry, SkillVersion } from "./skill.ts";
import { compareTrust, type TrustStrategy } from "./trust.ts";

export type ServeAction = "promote" | "roll back";

export function stateOf(version: { isServing: boolean; hasServed: boolean }): SkillVersion["state"] {
  if (version.isServing) return "active";
  return version.hasServed ? "inactive" : "candidate";
}

/**
 * Picks the version to serve from a history that is newest first. Unless a number is given, promoting picks the newest
 * candidate, and rolling back picks the newest version that has served and is older than the active one, if there is one.
 */
export function chooseVersion<Version extends Pick<SkillVersion, "version" | "state">>(
  action: ServeAction,
  name: string,
  history: readonly Version[],
  number?: number,
): Version {
  const missing = (wanted: string): never => {
    throw new SkillwrightError("SkillNotFound", `The skill "${preview(name, 80)}" has no ${wanted}.`);
  };
  if (number !== undefined)
    return history.find(({ version }) => version === number) ?? missing(`version ${number}`);
  if (action === "promote") return history.find(({ state }) => state === "candidate") ?? missing("candidate");
  const earlier = history.slice(history.findIndex(({ state }) => state === "active") + 1);
  return earlier.find(({ state }) => state === "inactive") ?? missing("earlier version");
}

/** A version's trust before its first execution: what its draft gave, or else what the strategy decides. */
export function startingTrust(
  { trustLevel, stats = statsOf(0, 0) }: Pick<SkillDraft, "trustLevel" | "stats">,
  strategy: TrustStrategy,
): Pick<Skill, "trustLevel" | "stats"> {
  return {
    stats,
    trustLevel: trustLevel ?? strategy.calculateTrustLevel(strategy.getInitialTrustLevel(), stats),
  };
}

/** Flags each skill for the skills that it calls which are unhealthy, or are not among those that serve. */
export function flagSkills(
  skills: readonly Omit<Skill, "flagged">[],
  serving: readonly SkillIndexEntry[],
): Skill[] {
  const healthy = new Set(serving.filter(({ health }) => health === "ok").map(({ name }) => name));
  return skills.map((skill) => ({ ...skill, flagged: skill.dependsOn.filter((name) => !healthy.has(name)) }));
}

/** Breaks a tie between search hits: the higher trust level comes first, and then the higher trust score. */
export function mostTrustedFirst(a: SkillIndexEntry, b: SkillIndexEntry): number {
  return compareTrust(b.trustLevel, a.trustLevel) || b.trustScore - a.trustScore;
}

export function requireAdmin(caller: Caller, action: ServeAction | "remove"): void {
  if (caller.admin !== true)
    throw new SkillwrightError("Forbidden", `Only an admin may ${action} a skill.`, { kind: "denied" });
}

export function refuseIfReviewed(name: string, reviewed: { claims(name: string): boolean }): void {
  if (!reviewed.claims(name)) return;
  throw new SkillwrightError(
    "SkillReviewed",
    `"${name}" is a reviewed skill, which changes only in its folder.`,
  );
}
