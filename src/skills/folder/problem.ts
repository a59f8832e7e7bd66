import { SkillwrightError } from "../../core/errors.ts";

/** Why a skill's folder was not loaded. */
export interface SkillProblem {
  /** The folder's name. */
  skill: string;
  file: string;
  /** Counted from 1. A fault of the whole file is on line 1. */
  line: number;
  message: string;
}

/** In the form that editors and CI logs turn into a link. */
export function describeProblem({ file, line, message }: Omit<SkillProblem, "skill">): string {
  return `${file}:${line}: ${message}`;
}

export class BrokenSkill extends SkillwrightError {
  readonly place: Omit<SkillProblem, "skill">;

  constructor(file: string, line: number, message: string) {
    super("SkillBroken", describeProblem({ file, line, message }));
    this.place = { file, line, message };
  }
}

/** Gives what `read` does, or the problem that it ran into. */
export function attempt<Value>(
  skill: string,
  read: () => Value,
): { value: Value; problem?: undefined } | { value?: undefined; problem: SkillProblem } {
  try {
    return { value: read() };
  } catch (error) {
    if (error instanceof BrokenSkill) return { problem: { skill, ...error.place } };
    throw error;
  }
}
