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

export function skillsOf({ parts }: ChatMessage): SkillPart[] {
  return parts.flatMap((part) => (part.type === "data-skill" ? part.data : []));
}
