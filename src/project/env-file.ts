import { statSync } from "node:fs";
import { createDebugLog, type DebugOption } from "../core/debug.ts";
import { describeError } from "../core/errors.ts";
import { lineAt } from "../core/lines.ts";
import { readArgument } from "./user-file.ts";

/**
 * One entry: a variable, or any other line. A quoted value may span lines, if its closing quote ends one or is followed by
 * a comment. `util.parseEnv` is not used: on Node 20 it takes an indented comment for part of the next variable's name.
 */
const ENTRY =
  /[^\S\n]*(?:export[^\S\n]+)?(?<name>[^\s=#]+)[^\S\n]*=[^\S\n]*(?:(?<quote>["'`])(?<quoted>(?:(?!\k<quote>).)*)\k<quote>[^\S\n]*(?:#[^\n]*)?(?=\n|$)|(?<bare>[^\n]*))|(?<other>[^\n]+)/gs;

/** Adds a project's `.env`, if it has one, to the environment. A variable that is set already keeps its value. */
export async function loadEnvFile(path: string, debug: DebugOption): Promise<void> {
  try {
    // A Python environment is often a folder of this name. A secret manager may put a pipe there, which is read.
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? true) return;
    for (const [name, value] of Object.entries(await readEnvFile(path, debug))) process.env[name] ??= value;
  } catch (error) {
    // The file may be another program's, with nothing in it that this one needs.
    createDebugLog(debug)("errors", `${path} was skipped. ${describeError(error).message}`);
  }
}

/** Reads a `.env` file. A line that sets nothing is reported by its number alone, since it may hold a secret. */
export async function readEnvFile(path: string, debug: DebugOption): Promise<Record<string, string>> {
  const text = await readArgument(path);
  const variables = new Map<string, string>();
  for (const { groups = {}, index } of text.matchAll(ENTRY)) {
    const { name, quote, quoted, bare = "", other = "" } = groups;
    if (name) variables.set(name, quoted === undefined ? fromBare(bare) : fromQuoted(quoted, quote));
    else if (!/^\s*(#|$)/.test(other)) {
      const line = lineAt(text, index);
      createDebugLog(debug)("errors", `${path}: line ${line} is not NAME=value, and was skipped.`);
    }
  }
  return Object.fromEntries(variables);
}

function fromQuoted(value: string, quote: string | undefined): string {
  return quote === '"' ? value.replaceAll("\\n", "\n") : value;
}

/** The rest of a line, up to its comment. It may still be quoted: with more such quotes inside, or with a stray `;` after. */
function fromBare(rest: string): string {
  const [, quote, inner] = /^(["'`])(.*)\1\s*(?:#.*)?$/.exec(rest) ?? /^(["'`])(.*?)\1/.exec(rest) ?? [];
  if (inner !== undefined) return fromQuoted(inner.replaceAll(`\\${quote}`, `${quote}`), quote);
  return rest.replace(/#.*/s, "").trim();
}
