// Finds the skill that a new one is a copy of.

import { decodeJson } from "../../core/json.ts";
import type { Skill, SkillContent, SkillExample } from "../../domain/skill.ts";
import type { ScriptShape } from "../../sandbox/types.ts";
import { functionNameOf } from "../function-names.ts";
import type { Library } from "../library.ts";
import { passesExamples } from "./repeat.ts";
import { hasSkeleton } from "./takeover.ts";
import { refusal } from "./validate.ts";

/** How many of the skills with the most alike text are compared with it. */
const MAX_COMPARED = 3;

/**
 * Refuses code that another skill has, apart from its types, comments, layout and variables' names. Otherwise gives the name
 * of a verified skill that does the same for the example, if search finds one.
 */
export async function findOriginal(
  library: Library,
  { name, description, code }: SkillContent,
  { canonical, skeleton }: ScriptShape,
  example: SkillExample | undefined,
): Promise<string | undefined> {
  const { storage } = library;
  const refuseAsCopyOf = (original: string): never => {
    throw refusal(
      `The skill ${original} already has this code. Call ${functionNameOf(original)}, or save under that name.`,
    );
  };
  // Release 1 stored the canonical form.
  const holders = await storage.findDuplicates({ code, forms: [skeleton, canonical] });
  if (holders.includes(name)) return undefined;
  if (holders[0] !== undefined) refuseAsCopyOf(holders[0]);

  const hits = await storage.search(`${name} ${description}`, { limit: MAX_COMPARED });
  const alike: Skill[] = [];
  for (const hit of hits) {
    const skill = hit.name === name ? null : await storage.get(hit.name);
    if (skill && (await hasSkeleton(library, skill, skeleton))) refuseAsCopyOf(skill.name);
    if (skill?.verified || skill?.reviewed) alike.push(skill);
  }
  if (!example || decodeJson(example.result) === undefined) return undefined;
  for (const skill of alike)
    if (await passesExamples(library, skill, [example])) return skill.copyOf ?? skill.name;
  return undefined;
}
