import { statSync } from "node:fs";
import { join, relative } from "node:path";
import { createDebugLog, type DebugOption } from "../core/debug.ts";
import { describeError } from "../core/errors.ts";
import { lineAt } from "../core/lines.ts";
import { readArgument } from "./user-file.ts";

/**
 * One entry: a variable, or any other line. A quoted value may span lines, if its closing quote ends one or is followed by
 * a comment. `util.parseEnv` is not used: on Node 20 it takes an indented comment for part of the next variable's name.
 */
const ENTRY =
  /[^\S\n]*(?:export[^\S\n]+)?(?<name>(?!\$)[^\s=#\p{C}]+)[^\S\n]*=[^\S\n]*(?:(?<quote>["'`])(?<quoted>(?:(?!\k<quote>).)*)\k<quote>[^\S\n]*(?:#[^\n]*)?(?=\n|$)|(?<bare>[^\n]*))|(?<other>[^\n]+)/gsu;

/** Patterns for an entry whose unquoted value is probably not read as it was meant, each with its advice. */
const LIKELY_MISTAKES: readonly [RegExp, string][] = [
  [/^[^=]*=\s*[“”„‘’]/, "has curly quotes, which are kept in the value. Replace them with straight ones."],
  [
    /^[^=]*=(?!\s*["'`])[^#]*(?<!\s)#/,
    "has a # that starts a comment. Put the value in quotes to keep it whole.",
  ],
];

/** Adds the folder's `.env`, if it has one, to the environment. A variable that is set already keeps its value. */
export async function loadEnvFile(folder: string, debug: DebugOption): Promise<void> {
  const path = relative(".", join(folder, ".env"));
  try {
    // A Python environment is often a folder of this name. A secret manager may put a pipe there, which is read.
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? true) return;
    for (const [name, value] of Object.entries(await readEnvFile(path, debug))) process.env[name] ??= value;
  } catch (error) {
    // The file may be another program's, with nothing in it that this one needs.
    createDebugLog(debug)("errors", `${path} was skipped. ${describeError(error).message}`);
  }
}

/** Reads a `.env` file. A doubtful line is reported by its number alone, since it may hold a secret. */
export async function readEnvFile(path: string, debug: DebugOption): Promise<Record<string, string>> {
  const text = await readArgument(path);
  const variables = new Map<string, string>();
  for (const { 0: entry, groups = {}, index } of text.matchAll(ENTRY)) {
    const { name, quote, quoted, bare = "", other = "" } = groups;
    const warn = (problem: string): void =>
      createDebugLog(debug)("errors", `${path}: line ${lineAt(text, index)} ${problem}`);
    if (name) {
      variables.set(name, quoted === undefined ? fromBare(bare) : fromQuoted(quoted, quote));
      const [, advice] = LIKELY_MISTAKES.find(([sign]) => sign.test(entry)) ?? [];
      if (advice) warn(advice);
    } else if (!/^\s*(#|$)/.test(other)) warn("is not NAME=value, and was skipped.");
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
