import { SkillwrightError } from "../core/errors.ts";
import type { Skill, SkillIndexEntry } from "../domain/skill.ts";
import { compareTrust, type TrustPolicy } from "../domain/trust.ts";
import type { Dependencies } from "./dependencies.ts";
import { repairAdvice } from "./prompts.ts";

/**
 * Every rule on whether a skill may run, and in what way. Running and offering are decided separately, so a new
 * refusal usually needs both. A skill that resumes after a pause is not asked again.
 *
 * | A skill that                                          | may                                       |
 * | ----------------------------------------------------- | ----------------------------------------- |
 * | passes the trust policy, and whose dependencies hold  | run (`findRefusal`)                       |
 * | is not failing, and not refused by the policy         | be offered to the model (`mayOffer`)      |
 * | is verified or reviewed, and healthy                  | be the model's only tool (`mayServeAlone`) |
 * | is all that, has earned trust, and only reads         | run before the model does (`mayRunFirst`) |
 *
 * The facts come from elsewhere: trust from `domain/trust.ts`, health from `domain/health.ts`, and what makes a skill
 * stale from `dependencies.ts`. For checks that are made once, when a skill is saved, see `check` in `save/save.ts`.
 */

type Policy = TrustPolicy | undefined;

/** What the policy does to a call of this skill, if anything. */
export function restrictionOn(
  { trustLevel }: Pick<Skill, "trustLevel">,
  policy: Policy,
): TrustPolicy["below"] {
  return policy && compareTrust(trustLevel, policy.minLevel) < 0 ? (policy.below ?? "approve") : undefined;
}

/** Why a call of this skill must not run, if there is a reason. */
export function findRefusal(
  skill: Skill,
  { stale, unavailable }: Dependencies,
  { policy, isApproved }: { policy: Policy; isApproved: boolean },
): SkillwrightError | undefined {
  const restriction = restrictionOn(skill, policy);
  if (restriction === "refuse" || (restriction && !isApproved)) {
    const message = `The skill ${skill.name} is ${skill.trustLevel}, so it may not run. Write a script instead.`;
    return new SkillwrightError("SkillNotTrusted", message, { kind: "denied" });
  }
  if (stale) {
    const message = `The skill ${skill.name} is stale, and did not run: ${stale}. ${repairAdvice(skill)}`;
    return new SkillwrightError("SkillStale", message);
  }
  if (!unavailable) return undefined;
  const message = `The skill ${skill.name} is unavailable, and did not run: ${unavailable}. Try again later.`;
  return new SkillwrightError("SkillUnavailable", message, { kind: "unavailable" });
}

/** Whether the skill is stale, or needs a source that is down. */
export function isBlocked({ stale, unavailable }: Pick<Dependencies, "stale" | "unavailable">): boolean {
  return Boolean(stale || unavailable);
}

export function mayOffer(skill: SkillIndexEntry, policy: Policy): boolean {
  return skill.health !== "failing" && restrictionOn(skill, policy) !== "refuse";
}

/** A skill that has never been seen to work, or has been failing, is likely to need the other tools. */
export function mayServeAlone({ verified, reviewed, health }: SkillIndexEntry): boolean {
  return (verified || reviewed) && health === "ok";
}

/** The part of `mayRunFirst` that can be told without reading the skill's code. */
export function isProven(skill: SkillIndexEntry, policy: Policy): boolean {
  return mayServeAlone(skill) && skill.trustLevel !== "untrusted" && !restrictionOn(skill, policy);
}

export function mayRunFirst(skill: Skill, dependencies: Dependencies, policy: Policy): boolean {
  return (
    isProven(skill, policy) && dependencies.readOnly && !isBlocked(dependencies) && skill.flagged.length === 0
  );
}

/** Whether a verified new version may replace this one without passing its examples. */
export function needsRepair({ health }: Skill, { stale }: Pick<Dependencies, "stale">): boolean {
  return health !== "ok" || stale !== undefined;
}

/** The version that serves now, compared with a draft of the same name. */
export interface PresentVersion {
  skill: Pick<Skill, "reviewed" | "verified" | "trustLevel">;
  /** It is faltering, failing or stale. */
  isBroken: boolean;
  /** The draft has the same code, apart from types, comments and layout, and the same schemas. */
  isSame: boolean;
  /** Whether the draft repeats all of its examples. `undefined` if it has none. */
  passesExamples: boolean | undefined;
}

/** `"reviewed"` and `"unverified"` are refusals. `"unchanged"` makes no new version, so the skill keeps its trust. */
export type Takeover = "serves" | "candidate" | "unchanged" | "reviewed" | "unverified";

/** Decides what becomes of a draft that a model saves. */
export function decideTakeover(isVerified: boolean, present: PresentVersion | null): Takeover {
  if (!present) return "serves";
  const { skill, isBroken, isSame, passesExamples } = present;
  const hasProvedNothing = !skill.verified && skill.trustLevel === "untrusted";
  if (skill.reviewed) return "reviewed";
  if (isSame && !isBroken && !(isVerified && hasProvedNothing)) return "unchanged";
  if (!isVerified) return "unverified";
  return isBroken || (passesExamples ?? hasProvedNothing) ? "serves" : "candidate";
}
