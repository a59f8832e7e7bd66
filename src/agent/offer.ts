import { callsOf } from "../chat/history.ts";
import type { Message } from "../domain/messages.ts";
import type { Tool } from "../domain/tool.ts";
import type { CodeModeWithSkillsResult } from "../skills/code-mode-with-skills.ts";
import { ALL_TOOLS_DESCRIPTION, FOCUS_GUIDE } from "../skills/prompts.ts";

export interface Offer {
  tools: Tool[];
  systemPrompts: readonly string[];
}

/** It has nothing to do: the call in the history is what ends the focus. */
const showAllTools: Tool = {
  name: "show_all_tools",
  description: ALL_TOOLS_DESCRIPTION,
  readOnly: true,
  execute: () => "You have all the tools now.",
};

/**
 * What the model gets for one step. While one skill is enough, it is spared the other tools and all that is said of
 * scripts. It has them from the step after it calls anything else, or a call fails.
 */
export function offerFor(kit: CodeModeWithSkillsResult, messages: readonly Message[]): Offer {
  const { registry, systemPrompts, soleTool } = kit;
  const skill = soleTool && registry.get(soleTool);
  const needsMore = (message: Message): boolean =>
    message.role === "tool"
      ? message.error !== undefined
      : callsOf(message).some((call) => call.function.name !== soleTool);
  return skill && !messages.some(needsMore)
    ? { tools: [skill, showAllTools], systemPrompts: [FOCUS_GUIDE] }
    : { tools: registry.list(), systemPrompts };
}
