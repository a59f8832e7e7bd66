/** What the model is told of results that came as content blocks. `domain/content-blocks.ts` has the reasons. */

import { decodeJson } from "../core/json.ts";
import { formatBytes } from "../core/limits.ts";
import { CONTENT, LISTS_VARY, listsVary } from "../domain/content-blocks.ts";
import { type CallRecord, type Journal, UNREAD } from "../domain/journal.ts";
import type { Tool } from "../domain/tool.ts";

const FLATTEN = "Use [x ?? []].flat().";
const MAX_NAMES = 3;

/** One sentence for all the functions whose lists vary, or nothing if there is none. */
export function listsNote(tools: Iterable<Tool>): string {
  const sources = new Set([...tools].filter(listsVary).map(({ source }) => source?.name));
  if (sources.size === 0) return "";
  return `Undeclared results from ${[...sources].join(", ")}: ${LISTS_VARY}. ${FLATTEN}`;
}

/** For a script that misread a value, if a list that varies is a likelier cause than a missing `await`. */
export function explainShape(
  source: string,
  calls: readonly CallRecord[],
  functions: ReadonlyMap<string, Tool>,
): string | undefined {
  if (readsPromise(source, functions)) return undefined;
  const kinds = new Map<string, Set<string>>();
  for (const { name, args, answer } of calls) {
    const tool = functions.get(name);
    if (!tool || !listsVary(tool) || !answer || answer.error || args.includes(`"${CONTENT}":true`)) continue;
    kinds.set(name, (kinds.get(name) ?? new Set()).add(KINDS[answer.value.charAt(0)] ?? "one value"));
  }
  const seen = [...kinds].slice(-MAX_NAMES).map(([name, all]) => `${name} gave ${[...all].join(" and ")}`);
  if (seen.length === 0) return undefined;
  return `${seen.join("; ")}. ${LISTS_VARY}, except that plain texts are joined by line breaks. ${FLATTEN}`;
}

/** Whether a script keeps a call's promise in a variable, and reads that as if it were the result. */
function readsPromise(source: string, functions: ReadonlyMap<string, Tool>): boolean {
  const read = new Set(source.match(/(?<![\w$.])[\w$]+(?=\.(?!then|catch)|\[)|(?<= of )[\w$]+/g));
  const assignments = source.matchAll(/(?<![\w$])([\w$]+) ?= ?([\w$]+)\(/g);
  return [...assignments].some(
    ([, variable = "", callee = ""]) => functions.has(callee) && read.has(variable),
  );
}

/** By the first character of a value's JSON. */
const KINDS: Record<string, string> = { "[": "an array", "{": "an object", '"': "a string", n: "null" };

interface Unread {
  /** The blocks of the calls whose values the script returned whole. They go with its result, as with a direct call's. */
  passedOn: unknown[];
  /** The size of the other calls' blocks, by function. The script chose what to show of those. */
  withheld: Map<string, number>;
}

export function unreadBy({ calls, outcome }: Journal): Unread {
  const returned = outcome?.error ? "" : (outcome?.value ?? "");
  const unread: Unread = { passedOn: [], withheld: new Map() };
  for (const { name, answer, executionId } of calls) {
    if (!answer || answer.error) continue;
    const { value, [UNREAD]: blocks } = answer;
    if (!blocks) continue;
    // A short value, such as `true` or `{}`, may be part of the result by chance.
    const isReturned = value === returned || (value.startsWith('{"') && returned.includes(value));
    if (isReturned) unread.passedOn = unread.passedOn.concat(decodeJson(blocks));
    // A skill cannot be asked for its blocks, so the model is not told of them.
    else if (!executionId) unread.withheld.set(name, blocks.length);
  }
  return unread;
}

/** The fields that a script's result gains when its calls left blocks unread. */
export function describeUnread(journal: Journal): { $content?: unknown[]; unread?: string } {
  const { passedOn, withheld } = unreadBy(journal);
  if (passedOn.length === 0 && withheld.size === 0) return {};
  const names = [...withheld].slice(0, MAX_NAMES).map(([name, size]) => `${name} (${formatBytes(size)})`);
  const missed = names.length > 0 ? `all that these gave: ${names.join(", ")}` : CONTENT;
  return {
    ...(passedOn.length > 0 && { [CONTENT]: passedOn }),
    unread: `The script did not get ${missed}. Add ${CONTENT}: true to a call's input, and its result has the blocks in ${CONTENT}.`,
  };
}
