import type { ChatMessage } from "@mui/x-chat/types";
import type { ScriptPart, SkillPart } from "../../client/index.ts";

export function textOf({ parts }: ChatMessage): string {
  return parts.flatMap((part) => (part.type === "text" ? part.text : [])).join("\n\n");
}

/** An answer's scripts, finished or not, by the id of the call that ran each. */
export function scriptsOf({ parts, metadata }: ChatMessage): Map<string, ScriptPart> {
  const ended = parts.flatMap((part) => (part.type === "data-script" ? part.data : []));
  return new Map([...(metadata?.scripts ?? []), ...ended].map((script) => [script.toolCallId, script]));
}

/**
 * The executions that an answer rests on, if it used or saved a skill. A skill that ran and was then saved anew in the same
 * answer is left out: the answer came from the repair.
 */
export function executionsToJudge(message: ChatMessage): string[] {
  const skills = skillsOf(message);
  if (!skills.some(({ use }) => use === "reused" || use === "learned")) return [];
  const learned = skills.flatMap(({ name, use }) => (use === "learned" ? name : []));
  return [...scriptsOf(message).values()].flatMap(({ status, executionId, skill = "" }) =>
    status === "succeeded" && executionId && !learned.includes(skill) ? executionId : [],
  );
}

export function skillsOf({ parts }: ChatMessage): SkillPart[] {
  return parts.flatMap((part) => (part.type === "data-skill" ? part.data : []));
}
