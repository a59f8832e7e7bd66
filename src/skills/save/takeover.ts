// Gathers what `decideTakeover` in `status.ts` needs to know of the versions that a new one would replace.

import { isDeepStrictEqual } from "node:util";
import type { Findings, Skill, SkillContent, SkillExample } from "../../domain/skill.ts";
import { checkDependencies, shapeOf } from "../dependencies.ts";
import type { Library } from "../library.ts";
import { decideTakeover, type PresentVersion, type Takeover } from "../status.ts";
import { passesExamples } from "./repeat.ts";

/** A version that would serve. */
export interface Contender extends Findings {
  draft: SkillContent;
  skeleton: string;
  /** The schemas that its author wrote, as against those that were inferred. */
  declared: Partial<Pick<SkillContent, "inputSchema" | "outputSchema">>;
  hasRun: boolean;
  /** Its author says that the present version gave a wrong answer. */
  isRepair: boolean;
}

export interface Weighed {
  takeover: Takeover;
  /** The number of the tenant's version, or `null` if there is none. */
  sharedVersion: number | null;
  /** The examples of the version that it follows, if it passes them. */
  inherited: SkillExample[];
  /** The tools with side effects that it can reach, and the present version cannot. */
  newEffects: string[];
}

/** `current` is the version that serves the caller. Without the tools, nothing can be compared but the code. */
export async function weigh(
  library: Library,
  contender: Contender,
  current: Skill | null,
  hasTools = true,
): Promise<Weighed> {
  const { draft, doubts, hasRun, isRepair, autoSaved } = contender;
  const { effects } = hasTools ? await checkDependencies(library, draft) : { effects: [] };

  async function compare(skill: Skill): Promise<PresentVersion & Pick<Weighed, "inherited" | "newEffects">> {
    const dependencies = hasTools ? await checkDependencies(library, skill) : undefined;
    const isSame = await isSameSkill(library, contender, skill);
    const mayMatter = hasRun && !skill.reviewed && !isSame && !dependencies?.stale;
    const examples = mayMatter ? await library.storage.examples(skill.name, skill.version) : [];
    const passes = examples.length > 0 ? await passesExamples(library, draft, examples) : undefined;
    const newEffects = effects.filter((name) => !dependencies?.effects.includes(name));
    return {
      ...{ skill, isSame, newEffects, passesExamples: passes, inherited: passes ? examples : [] },
      isStale: dependencies?.stale !== undefined,
      callsOwnVersion: dependencies?.callsOwnVersion === true,
    };
  }

  const sharedSkill = await library.storage.getShared(draft.name);
  const shared = sharedSkill && (await compare(sharedSkill));
  const own =
    current &&
    (shared && current.version === sharedSkill?.version
      ? { ...shared, skill: current }
      : await compare(current));
  const takeover = decideTakeover(
    {
      isVerified: doubts.length === 0,
      hasRun,
      isRepair,
      actsUnasked: autoSaved === true && effects.length > 0,
    },
    own,
    shared,
  );
  const replaced = takeover === "tenant" ? shared : own;
  return {
    takeover,
    sharedVersion: sharedSkill?.version ?? null,
    inherited: replaced?.inherited ?? [],
    newEffects: own?.newEffects ?? [],
  };
}

export async function hasSkeleton(
  { runner }: Library,
  skill: Pick<Skill, "code">,
  skeleton: string,
): Promise<boolean> {
  return (await shapeOf(runner, skill.code))?.skeleton === skeleton;
}

async function isSameSkill(
  library: Library,
  { draft, declared, skeleton }: Contender,
  skill: Skill,
): Promise<boolean> {
  const textOf = ({ description, usageHints, code }: SkillContent): unknown => [
    description,
    usageHints,
    code,
  ];
  // A value may have been left in its text or its comments, and taking that out is a change.
  if (
    skill.doubts?.some(({ check }) => check === "values") &&
    !isDeepStrictEqual(textOf(draft), textOf(skill))
  )
    return false;
  const isKept = (key: keyof typeof declared): boolean =>
    !declared[key] || isDeepStrictEqual(declared[key], skill[key]);
  return isKept("inputSchema") && isKept("outputSchema") && hasSkeleton(library, skill, skeleton);
}
