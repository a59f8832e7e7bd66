/**
 * `skillwright mcp` answers its client before a slow source has started. A call that needs such a source waits for
 * it, a call that looks through the functions or skills waits a little, and any other goes ahead.
 */
import type { CallToolRequest, CallToolResult } from "@modelcontextprotocol/server";
import { cameUpLate, isSourceOf, type SourceStatus } from "../code-mode/outages.ts";
import { wordsIn } from "../sandbox/job.ts";
import { functionNameOf, skillNameOf } from "../skills/function-names.ts";
import type { Library } from "../skills/library.ts";
import { NO_TIMEOUT, settlesWithin } from "../sources/deadline.ts";

const LOOK_UP_TOOLS = ["list_apis", "list_functions", "search_docs", "get_function_docs", "search_skills"];
const LOOK_UP_WAIT_MS = 3000;
/** How many skills to search for the sources that they call. Each costs a read from storage. */
const MAX_SKILLS = 200;

/** The sources whose tools the library does not have yet. One may have come up since the library was opened. */
function lateSources({ runner }: Library): SourceStatus[] {
  return runner.sources.filter((source) => source.starting || cameUpLate(source, runner.catalogue));
}

/** Says whether any source was late. The wait for one that the call needs ends with its own `connectTimeout`. */
export async function waitForSources(
  library: Library,
  call: CallToolRequest["params"],
  signal: AbortSignal,
): Promise<boolean> {
  const sources = lateSources(library);
  if (sources.length === 0) return false;
  const isLookUp = LOOK_UP_TOOLS.includes(call.name);
  const words = isLookUp ? [] : await wordsReachedBy(library, call);
  const needed = sources.filter((source) => isLookUp || words.some((word) => isSourceOf(source, word)));
  const started = Promise.all(needed.map(({ starting }) => starting));
  await settlesWithin(started, isLookUp ? LOOK_UP_WAIT_MS : NO_TIMEOUT, signal);
  return true;
}

/** Without this, a model that finds nothing would conclude that no such function exists. */
export function withStartingNote(library: Library, toolName: string, result: CallToolResult): CallToolResult {
  const names = lateSources(library).map(({ name }) => name);
  if (names.length === 0 || !LOOK_UP_TOOLS.includes(toolName)) return result;
  const text = `Still starting, so their functions are not shown yet: ${names.join(", ")}. Try again shortly.`;
  return { ...result, content: [...result.content, { type: "text", text }] };
}

/** The words of a call's script, and of every skill that it leads to. */
async function wordsReachedBy(library: Library, call: CallToolRequest["params"]): Promise<string[]> {
  const { typescriptCode, code, name } = call.arguments ?? {};
  const skill = call.name === "run_skill" && typeof name === "string" ? [name, functionNameOf(name)] : [];
  const words = wordsIn(
    [typescriptCode, code, ...skill].filter((text) => typeof text === "string").join(" "),
  );
  let lookups = 0;
  for (const word of words) {
    const skillName = skillNameOf(word);
    if (!skillName || lookups++ >= MAX_SKILLS) continue;
    const found = await library.find(skillName);
    for (const inner of wordsIn(found?.code ?? "")) words.add(inner);
  }
  return [...words];
}
