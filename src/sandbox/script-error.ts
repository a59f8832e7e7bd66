import { describeError, type ErrorCode, type ErrorInfo, SkillwrightError } from "../core/errors.ts";

/** A fault at a known place in a script. */
export class ScriptError extends SkillwrightError {
  readonly line: number | undefined;

  constructor(name: string, message: string, line?: number) {
    super(name as ErrorCode, message);
    this.line = line;
  }
}

export function describeScriptError(thrown: unknown): ErrorInfo {
  const info = describeError(thrown);
  if (thrown instanceof ScriptError && thrown.line !== undefined) info.line = thrown.line;
  return info;
}
