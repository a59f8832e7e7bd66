// The rules about a skill's versions that a storage applies. They are pure: `store/` reads and writes the rows.

import { SkillwrightError } from "../core/errors.ts";
import { preview } from "../core/preview.ts";
import type { Caller } from "./caller.ts";
import { statsOf } from "./health.ts";
import type { Skill, SkillDraft, SkillIndexEntry, SkillVersion } from "./skill.ts";
import { compareTrust, type TrustStrategy } from "./trust.ts";

export type ServeAction = "promote" | "roll back";

export function stateOf(version: {
  isServing: boolean;
  hasServed: boolean;
  isOwn: boolean;
}): SkillVersion["state"] {
  if (version.isServing) return "active";
  return version.hasServed && !version.isOwn ? "inactive" : "candidate";
}

/** Members read the tenant's versions and their own, until the skill is retired. Admins read all. */
export function mayRead(
  caller: Caller,
  { audience, savedBy }: Pick<Skill, "audience" | "savedBy">,
  isRetired: boolean,
): boolean {
  return caller.admin === true || (!isRetired && (audience !== "author" || savedBy === caller.subject));
}

/**
 * Picks the version to serve from a history that is newest first. Unless a number is given, promoting picks the newest
 * version that waits for it. Rolling back picks the newest one before the active one that has served the tenant or the caller.
 */
export function chooseVersion<
  Version extends Pick<SkillVersion, "version" | "state" | "audience" | "savedBy">,
>(
  action: ServeAction,
  { name, subject }: { name: string; subject: string },
  history: readonly Version[],
  number?: number,
): Version {
  const missing = (wanted: string): never => {
    throw new SkillwrightError("SkillNotFound", `The skill "${preview(name, 80)}" has no ${wanted}.`);
  };
  if (number !== undefined)
    return history.find(({ version }) => version === number) ?? missing(`version ${number}`);
  if (action === "promote") {
    const waits = ({ state, audience }: Version): boolean => audience === "author" && state !== "inactive";
    return history.find(waits) ?? missing("candidate");
  }
  const earlier = history.slice(history.findIndex(({ state }) => state === "active") + 1);
  const hasServed = ({ state, audience, savedBy }: Version): boolean =>
    state === "inactive" && (audience !== "author" || savedBy === subject);
  return earlier.find(hasServed) ?? missing("earlier version");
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

/** Fills in each skill's `flagged`. `serving` has the skills that they call, at any depth. */
export function flagSkills(
  skills: readonly Omit<Skill, "flagged">[],
  serving: ReadonlyMap<string, SkillIndexEntry>,
): Skill[] {
  const isUnsettled = (caller: SkillIndexEntry, name: string): boolean => {
    const callee = serving.get(name);
    const known =
      caller.calleeHashes && Object.hasOwn(caller.calleeHashes, name) ? caller.calleeHashes[name] : undefined;
    return callee?.health !== "ok" || callee.drift !== undefined || (known ?? callee.hash) !== callee.hash;
  };
  const leadsToTrouble = (name: string): boolean => {
    const reached = new Set([name]);
    for (const next of reached) {
      const skill = serving.get(next);
      if (skill?.dependsOn.some((called) => isUnsettled(skill, called))) return true;
      for (const called of skill?.dependsOn ?? []) reached.add(called);
    }
    return false;
  };
  return skills.map((skill) => ({
    ...skill,
    flagged: skill.dependsOn.filter((name) => isUnsettled(skill, name) || leadsToTrouble(name)),
  }));
}

/** Breaks a tie between search hits: the higher trust level comes first, and then the higher trust score. */
export function mostTrustedFirst(a: SkillIndexEntry, b: SkillIndexEntry): number {
  return compareTrust(b.trustLevel, a.trustLevel) || b.trustScore - a.trustScore;
}

/** `action` completes "Only an admin may". */
export function requireAdmin(caller: Caller, action: string): void {
  if (caller.admin !== true)
    throw new SkillwrightError("Forbidden", `Only an admin may ${action}.`, { kind: "denied" });
}

export function refuseIfReviewed(name: string, reviewed: { claims(name: string): boolean }): void {
  if (!reviewed.claims(name)) return;
  throw new SkillwrightError(
    "SkillReviewed",
    `"${name}" is a reviewed skill, which changes only in its folder.`,
  );
}

const UNUSED_AFTER = 90 * 24 * 60 * 60 * 1000;

/** A learned skill that has not been saved, promoted or run for 90 days. It is not selected for requests, but can be found and run. */
export function isUnused({ reviewed, usedAt }: Pick<Skill, "reviewed" | "usedAt">): boolean {
  return !reviewed && usedAt !== undefined && Date.now() - Date.parse(usedAt) > UNUSED_AFTER;
}
