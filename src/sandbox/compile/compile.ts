import { type AnyNode, getLineInfo, type Token } from "acorn";
import { ScriptError } from "../script-error.ts";
import { type Entry, findEntry } from "./entry.ts";
import { findNames, type Names, neededFunctions } from "./names.ts";
import { type ParsedScript, parseScript } from "./strip.ts";

export interface ReadScript extends ParsedScript {
  names: Names;
  entry: Entry | undefined;
}

export function readScript(source: string, tokens?: Token[]): ReadScript {
  const parsed = parseScript(source, tokens);
  const names = findNames(parsed.program);
  const importAt = parsed.program.body.find((node) => "source" in node && node.source)?.start;
  const position = importAt ?? names.dynamicImportAt;
  if (position !== undefined) {
    throw new ScriptError(
      "ImportError",
      "Scripts cannot import modules. The external_* functions and standard JavaScript are already in scope.",
      getLineInfo(parsed.code, position).line,
    );
  }
  return { ...parsed, names, entry: findEntry(parsed, names) };
}

/**
 * Gives an async function expression, line for line with the source. Where that function gives another function,
 * the caller is to call it with the input. A function that does not exist is reported here, before any call runs.
 */
export function compileScript(source: string, functions: readonly string[]): string {
  const { code, program, names, entry } = readScript(source);
  for (const [name, position] of neededFunctions(names)) {
    if (functions.includes(name)) continue;
    throw new ScriptError("ReferenceError", `'${name}' is not defined`, getLineInfo(code, position).line);
  }

  let body = "";
  let copied = 0;
  for (const statement of program.body) {
    const replacement = rewrite(statement, code, entry);
    if (replacement === undefined) continue;
    body += code.slice(copied, statement.start) + replacement;
    copied = statement.end;
  }
  return escapeLoneSurrogates(`(async () => {${body}${code.slice(copied)}\n${closingReturn(entry)}})`);
}

/** QuickJS reads UTF-8, which cannot hold them. */
function escapeLoneSurrogates(code: string): string {
  return code.replace(/\p{Surrogate}/gu, (unit) => `\\u${unit.charCodeAt(0).toString(16)}`);
}

const DEFAULT_EXPORT = "__default";

function rewrite(statement: AnyNode, code: string, entry: Entry | undefined): string | undefined {
  const keep = (inner: AnyNode, before: string, after: string): string =>
    before +
    lineBreaks(code, statement.start, inner.start) +
    code.slice(inner.start, inner.end) +
    after +
    lineBreaks(code, inner.end, statement.end);

  if (statement.type === "ExportNamedDeclaration") {
    const { declaration, start, end } = statement;
    return declaration ? keep(declaration, ";", "") : `;${lineBreaks(code, start, end)}`;
  }
  if (!entry || entry.kind === "uncalled-function" || entry.statement !== statement) return undefined;
  if (entry.kind === "last-expression") return keep(entry.value, ";return (", ");");
  return exportedName(entry.value)
    ? keep(entry.value, ";", "")
    : keep(entry.value, `;const ${DEFAULT_EXPORT} = (`, ");");
}

function closingReturn(entry: Entry | undefined): string {
  if (entry?.kind === "uncalled-function") return `;return ${entry.name}`;
  if (entry?.kind === "default-export") return `;return ${exportedName(entry.value) ?? DEFAULT_EXPORT}`;
  return "";
}

/** A named function keeps its declaration, since the rest of the script may call it. */
function exportedName(value: AnyNode): string | undefined {
  return value.type === "FunctionDeclaration" ? value.id?.name : undefined;
}

function lineBreaks(code: string, start: number, end: number): string {
  return code.slice(start, end).replace(/[^\n]/g, "");
}
