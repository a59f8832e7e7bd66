import { SkillwrightError } from "../core/errors.ts";
import type { Caller } from "../domain/caller.ts";
import { ENOUGH_INPUTS } from "../domain/evidence.ts";
import type { Skill, SkillIndexEntry } from "../domain/skill.ts";
import { compareTrust, type TrustPolicy } from "../domain/trust.ts";
import type { Dependencies } from "./dependencies.ts";
import { repairAdvice } from "./prompts.ts";

/**
 * Every rule on whether a skill may run, and in what way. Running and offering are decided separately, so a new
 * refusal usually needs both. A skill that resumes after a pause is not asked again.
 *
 * | A skill that                                         | may                                        |
 * | ---------------------------------------------------- | ------------------------------------------ |
 * | passes the trust policy, and whose dependencies hold | run (`findRefusal`)                        |
 * | is not failing, and not refused by the policy        | be offered to the model (`mayOffer`)       |
 * | has been shown to work, is healthy, and only reads   | be the model's only tool (`mayServeAlone`) |
 * | is all that, and has earned trust                    | run before the model does (`mayRunFirst`)  |
 *
 * Whom a version serves, its author or the tenant, is decided by `decideTakeover`, and the storage then gives each caller only
 * what serves them. The facts come from elsewhere: trust from `domain/trust.ts`, health from `domain/health.ts`, what makes a
 * skill stale from `dependencies.ts`, and whether it is verified from `verify/examine.ts`.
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

/**
 * The part of `mayServeAlone` that can be told without reading the skill's code. One input's worth of evidence is enough only
 * for its author, who saw the answer.
 */
function hasBeenShownToWork(skill: SkillIndexEntry, { subject }: Caller): boolean {
  const { verified, reviewed, health, reportedWrong, savedBy, triedInputs = [] } = skill;
  if (health !== "ok" || reportedWrong !== undefined) return false;
  return reviewed || (verified && (savedBy === subject || triedInputs.length >= ENOUGH_INPUTS));
}

/** With a skill alone, the model cannot look anything up before it acts. So one with side effects never serves alone. */
export function mayServeAlone(skill: Skill, dependencies: Dependencies, caller: Caller): boolean {
  return (
    hasBeenShownToWork(skill, caller) &&
    dependencies.readOnly &&
    !isBlocked(dependencies) &&
    skill.flagged.length === 0
  );
}

/** The part of `mayRunFirst` that can be told without reading the skill's code. */
export function isProven(skill: SkillIndexEntry, caller: Caller, policy: Policy): boolean {
  return (
    hasBeenShownToWork(skill, caller) && skill.trustLevel !== "untrusted" && !restrictionOn(skill, policy)
  );
}

export function mayRunFirst(
  skill: Skill,
  dependencies: Dependencies,
  caller: Caller,
  policy: Policy,
): boolean {
  return isProven(skill, caller, policy) && mayServeAlone(skill, dependencies, caller);
}

export interface NewVersion {
  isVerified: boolean;
  /** It has repeated a recorded execution. */
  hasRun: boolean;
  /** Its author says that the present version gave a wrong answer. */
  isRepair: boolean;
  /** It has side effects, and was saved without anyone asking for that. */
  actsUnasked: boolean;
}

/** A version that serves now, compared with a new one of the same name. */
export interface PresentVersion extends Pick<Dependencies, "callsOwnVersion"> {
  skill: Pick<
    Skill,
    "reviewed" | "verified" | "trustLevel" | "health" | "audience" | "doubts" | "reportedWrong"
  >;
  isStale: boolean;
  /** The new one has the same code, apart from types, comments, layout and variables' names, and declares no other schemas. */
  isSame: boolean;
  /** Whether the new one repeats all of its examples. `undefined` if it has none. */
  passesExamples: boolean | undefined;
  /** The side effects that only the new one can have. */
  newEffects: readonly string[];
}

/**
 * Whom a new version serves: the `"tenant"`, its `"author"`, or as a `"candidate"` nobody. `"reviewed"` and `"untried"` are
 * refusals. `"unchanged"` makes no new version, so the skill keeps its trust.
 */
export type Takeover = "tenant" | "author" | "candidate" | "unchanged" | "reviewed" | "untried";

/**
 * Decides what becomes of a version that a model saves. `own` is the version that serves its author, as the author sees it.
 * `shared` is the tenant's, as everyone sees it. They are often the same version.
 */
export function decideTakeover(
  { isVerified, hasRun, isRepair, actsUnasked }: NewVersion,
  own: PresentVersion | null,
  shared: PresentVersion | null,
): Takeover {
  // What is wrong only for the author, through their input or their own versions, is no reason to replace it for others.
  const isSharedBroken =
    shared && (shared.skill.health !== "ok" || (shared.isStale && !shared.callsOwnVersion));
  const mayReplaceShared =
    !shared ||
    (!shared.skill.reviewed && shared.newEffects.length === 0 && (isSharedBroken || givesWay(shared)));
  const mayShare = mayReplaceShared && !actsUnasked;
  if (!own) return isVerified && mayShare ? "tenant" : "author";

  const { skill, isStale, isSame, newEffects } = own;
  if (skill.reviewed) return "reviewed";
  const startsAfresh = isStale || (isSharedBroken && skill.audience !== "author");
  const liftsDoubts = isVerified && (hasProvedNothing(own) || Boolean(skill.doubts?.length));
  if (isSame && !startsAfresh && !liftsDoubts) return "unchanged";
  if (!hasRun) return "untried";
  if (newEffects.length > 0) return "candidate";
  if (isVerified && (mayShare || (isSame && skill.audience !== "author"))) return "tenant";

  const isBroken = isStale || skill.health !== "ok" || isRepair || skill.reportedWrong !== undefined;
  // A doubtful version does not displace a verified one that works, and a verified one always displaces its author's doubtful one.
  const isNoWorse = skill.verified
    ? isVerified && givesWay(own)
    : givesWay(own) || hasProvedNothing(own) || (liftsDoubts && skill.audience === "author");
  return isBroken || isNoWorse ? "author" : "candidate";
}

function givesWay(present: PresentVersion): boolean {
  return present.passesExamples ?? hasProvedNothing(present);
}

function hasProvedNothing({ skill }: PresentVersion): boolean {
  return !skill.verified && skill.trustLevel === "untrusted";
}
