import { suggestNames } from "../core/suggest.ts";

const MODEL_TOOL = /^(execute_typescript|(search|get|list|register|run)_(skills?|functions|apis))$/;
const HOST_ONLY =
  /^(fetch|XMLHttpRequest|WebSocket|axios|require|module|exports|process|Deno|Bun|window|document|fs|path)$/;

/** What a script should use in place of a name that is not defined. */
export function explainName(name: string, functions: readonly string[]): string | undefined {
  if (MODEL_TOOL.test(name)) return `Call ${name} as a tool, outside the script.`;
  if (name === "Buffer") return "Use TextEncoder, TextDecoder, btoa and atob.";
  if (HOST_ONLY.test(name)) {
    return `Scripts reach the outside only through their functions. ${suggestNames("", functions)}`;
  }
  if (name.startsWith("skill_")) return "No such skill is available. Search the skills for its name.";
  const suggestion = suggestNames(name, functions);
  const isMeantAsFunction =
    /^(external_|tools$|sdk$|codemode$)/.test(name) || suggestion.startsWith("Did you mean");
  return isMeantAsFunction ? suggestion : undefined;
}
