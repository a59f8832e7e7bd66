import { suggestNames } from "../core/suggest.ts";

/** The system prompt of code mode. Keep it short: every word is paid for on each request. */

export const INTRO = `Use execute_typescript to chain tools, loop, compute or filter data: only what the script returns or logs reaches you, so return just what you need.
A script is an async function body: await calls, run independent ones with Promise.all, end with return. It has \`input\`, standard JavaScript and the functions below; no imports, network or files.`;

const DIRECT =
  "Call a tool directly when one small result is enough. In a script, tool x is external_x and takes the same input.";

const LOOK_UP =
  "Never guess a function's input. If it is not declared, read it first with get_function_docs({names}) or search_docs({query}); a script can return their text too. Functions:";

export function codeModePrompt(stubs: string, hasDirectTools: boolean): string {
  return [INTRO, hasDirectTools && DIRECT, fenced(stubs)].filter(Boolean).join("\n");
}

export function indexedPrompt(overview: string, hasDirectTools: boolean): string {
  return [INTRO, hasDirectTools && DIRECT, LOOK_UP, overview].filter(Boolean).join("\n");
}

/** The part of the prompt that changes with the request. It is often empty. */
export function requestPrompt(stubs: string, downSources: readonly string[]): string {
  const outages = downSources.map((name) => `The source ${name} is down, so its functions fail for now.`);
  return [stubs && `Functions that may fit this request:\n${fenced(stubs)}`, ...outages]
    .filter(Boolean)
    .join("\n");
}

function fenced(stubs: string): string {
  return stubs && `\`\`\`ts\n${stubs}\n\`\`\``;
}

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
