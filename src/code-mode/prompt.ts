import { suggestNames } from "../core/suggest.ts";

/** The system prompt of code mode. Keep it short: every word is paid for on each request. */

export function introOf(maxCalls: number): string {
  return `Use execute_typescript to call functions and compute the answer: only what the script returns or logs reaches you.
A script is an async function body with \`input\`, standard JavaScript and the async functions below; no imports, network or files. Use Promise.all with no batching: concurrency is handled. Limit: ${maxCalls} calls a script, those inside skills included.`;
}

const DIRECT =
  "Call a tool directly when one small result is enough. In a script, tool x is external_x and takes the same input.";

const LOOK_UP = "Never guess an input: get_function_docs has what is only named or cut (…). Functions:";

/** What a reader of TypeScript has to be told of `outlineOf`'s types. */
export const NOTATION = "Untyped fields are strings.";
export const OBSERVED = "Observed results, not guaranteed; others may have other keys:";
export const OBSERVED_MARK = "(result only observed: keys may vary)";

/** A catalogue's functions, as the fixed prompt gives them. */
export interface Functions {
  form: "typescript" | "lines" | "overview";
  text: string;
}

export function fixedPrompt({ form, text }: Functions, hasDirectTools: boolean, maxCalls: number): string {
  const functions = {
    typescript: fenced(text),
    lines: text && `${NOTATION}\n${text}`,
    overview: `${LOOK_UP}\n${text}`,
  };
  return [introOf(maxCalls), hasDirectTools && DIRECT, functions[form]].filter(Boolean).join("\n");
}

/** The part of the prompt that changes with the request. It is often empty. */
export function requestPrompt(lines: string, isIndexed: boolean, downSources: readonly string[]): string {
  const outages = downSources.map((name) => `The source ${name} is down, so its functions fail for now.`);
  const heading = `${NOTATION} ${isIndexed ? "Functions that may fit:" : OBSERVED}`;
  return [lines && `${heading}\n${lines}`, ...outages].filter(Boolean).join("\n");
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
