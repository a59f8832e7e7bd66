import type { Skill } from "../../domain/skill.ts";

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
