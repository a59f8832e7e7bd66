const PREFIX = "skill_";

export function functionNameOf(skillName: string): string {
  return PREFIX + skillName;
}

export function skillNameOf(functionName: string): string | undefined {
  return functionName.startsWith(PREFIX) ? functionName.slice(PREFIX.length) : undefined;
}

/** What a skill that calls these functions depends on. */
export function skillsAmong(functions: readonly string[], caller: string): string[] {
  return functions.flatMap((called) => skillNameOf(called) ?? []).filter((name) => name !== caller);
}
