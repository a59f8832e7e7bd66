// Puts a version's status into words, for the console and the command line. The rules are in `skills/status.ts`.

import { ENOUGH_INPUTS, isFinal } from "../../domain/evidence.ts";
import type { SkillState, StatusSummary } from "../../domain/reports.ts";
import type { CheckName, PassedCheck, Skill } from "../../domain/skill.ts";
import type { TrustPolicy } from "../../domain/trust.ts";
import { isUnused } from "../../domain/versions.ts";
import { restrictionOn } from "../../skills/status.ts";

/** What a version's own fields do not tell. */
export interface StatusFacts {
  serves: "tenant" | "author" | "nobody";
  isRetired: boolean;
  /** It waits for an admin. */
  isWaiting: boolean;
  /** Another version under its name does. */
  hasCandidate: boolean;
  stale: string | undefined;
  /** A skill with side effects is never run first or offered alone, however many inputs it has worked for. */
  onlyReads?: boolean;
  policy?: TrustPolicy;
}

const PASSED: Record<CheckName, string> = {
  replay: "Its code repeats a recorded execution",
  calls: "It called a tool, and got an answer",
  result: "Its result came from what the tools returned",
  inputs: "Changing its input changes its calls or its result",
  fields: "The fields that its result rests on exist",
  paging: "It ignored no sign of a next page",
  values: "No id, address, name or date was found left in it",
  skills: "The skills that it calls serve the whole tenant",
};

export function statesOf(
  skill: Skill,
  { stale, hasCandidate, isRetired }: Pick<StatusFacts, "stale" | "hasCandidate" | "isRetired">,
): SkillState[] {
  if (isRetired) return ["retired"];
  const states: (SkillState | false)[] = [
    skill.health === "ok" ? !stale && "healthy" : skill.health,
    stale !== undefined && "stale",
    skill.flagged.length > 0 && "flagged",
    skill.audience === "author" && "private",
    hasCandidate && "candidate",
    skill.copyOf !== undefined && "copy",
    isUnused(skill) && "unused",
    skill.reviewed && "reviewed",
  ];
  return states.filter((state) => state !== false);
}

export function summarizeStatus(skill: Skill, facts: StatusFacts): StatusSummary {
  return {
    checked: describeChecks(skill.checks ?? []),
    doubts: (skill.doubts ?? []).map(({ advice }) => advice),
    caveat: caveatOn(skill),
    serves: whomItServes(skill, facts),
    needs: needsOf(skill, facts),
  };
}

function describeChecks(checks: readonly PassedCheck[]): string[] {
  return Object.entries(PASSED).flatMap(([name, sentence]) => {
    const passed = checks.filter(({ check }) => check === name);
    const about = passed.flatMap((check) => check.about ?? []).join(", ");
    return passed.length === 0 ? [] : `${sentence}${about && ` (${about})`}.`;
  });
}

function caveatOn({ checks, reviewed, verified }: Skill): string {
  if (reviewed) return 'It comes from the skills folder, where it is reviewed and "skills check" tests it.';
  if (checks)
    return "No check shows that its answers are right. A wrong comparison, filter or formula passes them all.";
  return verified
    ? "It repeated one recorded execution when it was saved. Nothing else was checked."
    : "Nothing was checked when it was saved.";
}

function whomItServes({ reviewed, savedBy }: Skill, { serves }: StatusFacts): string {
  if (serves === "nobody") return "Nobody.";
  if (serves === "author") return `Only its author, ${savedBy}.`;
  return reviewed ? "Everyone, in every tenant." : "Everyone in the tenant.";
}

function needsOf(skill: Skill, facts: StatusFacts): string[] {
  if (facts.isRetired) return ["An admin to restore it, if it is wanted again."];
  if (facts.serves === "nobody" && !facts.isWaiting)
    return ["An admin to make this version serve, if it is wanted."];
  const repairs = repairsNeeded(skill, facts);
  // Evidence is gathered only for a version that runs, and is not about to be replaced.
  const isSound = facts.serves !== "nobody" && !repairs.some(Boolean);
  const needs = [
    ...repairs,
    ...decisionsNeeded(skill, facts),
    ...(isSound ? evidenceNeeded(skill, facts) : []),
  ];
  const found = needs.filter((need) => need !== false);
  return found.length > 0 ? found : ["Nothing."];
}

type Need = string | false;

function repairsNeeded({ reviewed, health, reportedWrong, flagged }: Skill, { stale }: StatusFacts): Need[] {
  const repair = reviewed ? "A change in the skills folder" : "A new version";
  return [
    stale !== undefined && `${repair}, because it is stale: ${stale}.`,
    health !== "ok" && `${repair}, or executions that succeed, because it is ${health}.`,
    reportedWrong !== undefined && `${repair}, because you reported a wrong answer.`,
    flagged.length > 0 &&
      `A look at the skills that it calls which have changed or fail: ${flagged.join(", ")}.`,
  ];
}

function decisionsNeeded({ audience, doubts = [], copyOf }: Skill, facts: StatusFacts): Need[] {
  const remedy = doubts.some(isFinal) ? "A new version" : "A new version or a later execution";
  return [
    doubts.length > 0 && `${remedy} that lifts the doubts.`,
    audience === "author" &&
      `${doubts.length > 0 ? "Failing that, an" : "An"} admin to promote it, before it serves the tenant.`,
    facts.hasCandidate && "An admin's decision on the version that waits.",
    copyOf !== undefined && `An admin to retire it, if ${copyOf} does the same job.`,
  ];
}

function evidenceNeeded(skill: Skill, { onlyReads, policy }: StatusFacts): Need[] {
  const { triedInputs = [], trustLevel, verified } = skill;
  const restriction = restrictionOn(skill, policy);
  const untilThen = restriction === "refuse" ? "it may not run" : "each call needs approval";
  return [
    isUnused(skill) && "An execution. It has gone unused, so it is no longer selected for requests.",
    verified &&
      onlyReads === true &&
      triedInputs.length < ENOUGH_INPUTS &&
      "A success with another input, before it is run first or offered alone for anyone but its author.",
    restriction
      ? `To become ${policy?.minLevel}. Until then, ${untilThen}.`
      : trustLevel !== "trusted" && "More successful executions, to become trusted.",
  ];
}
