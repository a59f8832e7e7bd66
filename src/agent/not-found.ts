// The words are the same whether a thing is missing or is another caller's, so that they tell nothing of others' data.

import { SkillwrightError } from "../core/errors.ts";
import { preview } from "../core/preview.ts";

export function skillNotFound(name: string): SkillwrightError {
  return new SkillwrightError("SkillNotFound", `There is no skill named ${preview(name, 80)}.`);
}

export function threadNotFound(): SkillwrightError {
  return new SkillwrightError("ThreadNotFound", "There is no such thread.");
}

export function executionNotFound(): SkillwrightError {
  return new SkillwrightError("ExecutionNotFound", "There is no such execution, or it is no longer kept.");
}
