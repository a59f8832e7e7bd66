import { join } from "node:path";
import { INVISIBLE, spellOutInvisible } from "../../core/invisible.ts";
import { preview } from "../../core/preview.ts";
import { readText } from "./files.ts";
import { attempt, type SkillProblem } from "./problem.ts";

const MAX_LINES_REPORTED = 10;

/** What emoji, and scripts such as Persian, need: a joiner or a style selector just after one of their own characters. */
const ORDINARY =
  /(?<=[^\p{ASCII}\p{Cf}\p{Default_Ignorable_Code_Point}])(?:[\ufe0e\ufe0f]\u200d?|\u200c|\u200d)|\ufe0f(?=\u20e3)/gu;

export interface RawInvisible extends SkillProblem {
  /** The line has none but those that ordinary text has. */
  isOrdinary: boolean;
}

/** The lines of one of a skill's files that have invisible characters which are not spelled out. */
export function findRawInvisible(directory: string, skill: string, name: string): RawInvisible[] {
  const file = join(directory, skill, name);
  const { value: text = "" } = attempt(skill, () => readText(directory, file));
  const found = text.split("\n").flatMap((line, index) => {
    const suspect = line.replace(ORDINARY, " ").match(INVISIBLE);
    const characters = suspect ?? line.match(INVISIBLE);
    if (!characters) return [];
    const shown = preview(spellOutInvisible([...new Set(characters)].join(" ")), 100);
    const message = `This line has invisible characters: ${shown}. Remove them, or write them as escapes.`;
    return { skill, file, line: index + 1, message, isOrdinary: !suspect };
  });
  return found.sort((a, b) => Number(a.isOrdinary) - Number(b.isOrdinary)).slice(0, MAX_LINES_REPORTED);
}
