import { INTRO } from "../../code-mode/prompt.ts";
import { SKILLS_GUIDE } from "../../skills/prompts.ts";

/** Clients often cut a server's instructions short, or drop them, so the essentials are here too. */
export const EXECUTE_DESCRIPTION = `${INTRO.replace("the functions below", "a function external_<name>(input) for each API operation and tool")}
Try search_skills first: a saved script may do the job. Read a function with search_docs or get_function_docs before you use it.`;

export const LIST_APIS_DESCRIPTION = "List the APIs and servers that scripts can call.";
export const LIST_FUNCTIONS_DESCRIPTION = "List the functions that scripts can call, by API or tag.";
export const RUN_SKILL_DESCRIPTION = "Run a saved skill. Find it, and its input, with search_skills.";

export const NO_ELICITATION =
  "Approvals are asked through MCP elicitation, which this client does not offer. Tell the user; trying again will not help.";

/** What is short comes first, for the clients that cut it. */
export function instructionsFor(codeModePrompt: string): string {
  return `${SKILLS_GUIDE}\nBefore writing a script, look for a skill with search_skills, and run it with run_skill.\n${codeModePrompt}`;
}
