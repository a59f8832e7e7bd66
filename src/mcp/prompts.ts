import { overviewOf } from "../code-mode/catalogue/overview.ts";
import { presentationOf } from "../code-mode/catalogue/presentation.ts";
import { introOf } from "../code-mode/prompt.ts";
import type { Library } from "../skills/library.ts";
import { SKILLS_GUIDE } from "../skills/prompts.ts";
import { apisOf } from "./listings.ts";

/** Hosts cut a server's instructions, and each tool's description, at this length. */
const MAX_CHARS = 2048;
/** A source's line in the index says too little if it is shorter. */
const MIN_LINE_CHARS = 80;
const MAX_UNLISTED_CHARS = 160;

const SKILLS = `${SKILLS_GUIDE}
Before writing a script, look for a skill with search_skills, and run it with run_skill.`;

const LOOK_UP =
  "Never guess a function's input: read it first with get_function_docs({names}) or search_docs({query}). Functions:";

const MORE = "list_functions has them all.";

export const NO_ELICITATION =
  "Approvals are asked through MCP elicitation, which this client does not offer. Tell the user; trying again will not help.";

/** The declarations if they fit, and otherwise `execute_typescript`'s description. */
export function instructionsFor(library: Library): string {
  const { runner, setup } = library;
  const { systemPrompt } = presentationOf(runner.catalogue, { ...setup.config, directTools: false });
  const whole = joinLines(SKILLS, systemPrompt, unlistedSources(library));
  return whole.length <= MAX_CHARS ? whole : executeDescription(library);
}

/** Some hosts drop a server's instructions, so this alone has to be enough to start. */
export function executeDescription(library: Library): string {
  const [guide, unlisted] = [
    joinLines(introOf(library.runner.limits.maxCalls), SKILLS, LOOK_UP),
    unlistedSources(library),
  ];
  const room = MAX_CHARS - `${guide}\n\n${unlisted}`.length;
  return joinLines(guide, indexOf(library, room), unlisted);
}

/** The first that fits: every function's whole name, the chat's index, or the start of each line of that index. */
function indexOf({ runner: { catalogue } }: Library, room: number): string {
  const names = [...catalogue.functions.keys()].join(" ");
  if (names.length <= room) return names || "none";
  const overview = overviewOf([...catalogue.apis.values()]);
  if (overview.length <= room) return overview;

  let left = room - MORE.length;
  const lines = overview.split("\n").slice(0, Math.floor(left / MIN_LINE_CHARS));
  // Shortest first, so that the room which one source does not need goes to the others.
  const shown = lines
    .toSorted((a, b) => a.length - b.length)
    .map((line, index) => {
      const cut = cutAtWord(line, Math.floor(left / (lines.length - index)) - 1);
      left -= cut.length + 1;
      return cut;
    });
  return joinLines(...shown, MORE);
}

/** The wording is true whether a source is starting or down, since instructions are read only once. */
function unlistedSources(library: Library): string {
  const names = apisOf(library).flatMap(({ name, functions, down }) => (down && !functions.size ? name : []));
  if (names.length === 0) return "";
  return cutAtWord(`Not listed yet (see list_apis): ${names.join(", ")}`, MAX_UNLISTED_CHARS);
}

/** Cuts between words, because a model would take half a name for a function's name. */
function cutAtWord(line: string, maxChars: number): string {
  if (line.length <= maxChars) return line;
  return `${line.slice(0, line.lastIndexOf(" ", maxChars - 2) + 1)}…`;
}

function joinLines(...lines: string[]): string {
  return lines.filter(Boolean).join("\n");
}
