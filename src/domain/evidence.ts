// What is known about whether a skill is right. `skills/verify/` gathers it, and `skills/status.ts` acts on it.

import { hashOf } from "./draft.ts";
import type { Doubt, Findings, PassedCheck } from "./skill.ts";

/** Two different inputs show that a skill is more than one answer, so no more are kept. */
export const ENOUGH_INPUTS = 2;

/** A short hash. It tells values apart, and has too few bits to give one away. */
export function fingerprint(value: unknown): string {
  return hashOf(value ?? null).slice(0, 8);
}

/** A skill that takes no input cannot be tried on another, so there each caller counts as one. */
export function fingerprintOfInput(input: unknown, subject: string): string {
  return fingerprint(Object.keys(Object(input)).length > 0 ? input : subject);
}

/**
 * Adds what another execution showed. A doubt is lifted only when its own check passes: a skill that ignored a
 * next-page marker is not cleared by a result that has one page.
 */
export function mergeFindings(earlier: Findings, later: Findings): Findings {
  const checks = [...earlier.checks, ...later.checks.filter((check) => !isAmong(check, earlier.checks))];
  const doubts = [...later.doubts, ...earlier.doubts.filter((doubt) => !isAmong(doubt, later.doubts))];
  const open = doubts.filter((doubt) => isFinal(doubt) || !isAmong(doubt, checks));
  const isContradicted = ({ check, about }: PassedCheck): boolean =>
    open.some((doubt) => doubt.check === check && (about === undefined || doubt.about === about));
  return {
    checks: checks.filter((check) => !isContradicted(check)),
    doubts: open,
    autoSaved: earlier.autoSaved,
  };
}

/** Whether only a change to the skill can lift the doubt. */
export function isFinal({ check }: Doubt): boolean {
  return check === "values" || check === "paging";
}

export function isAmong({ check, about }: PassedCheck, others: readonly PassedCheck[] = []): boolean {
  return others.some((other) => other.check === check && other.about === about);
}
