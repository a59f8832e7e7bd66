import {
  type AnyNode,
  type Function as FunctionNode,
  getLineInfo,
  parseExpressionAt,
  type Token,
} from "acorn";
import { BoundedMap } from "../../core/bounded-map.ts";
import { ScriptError } from "../script-error.ts";
import { findNames, HOST_FUNCTION, type Names, neededFunctions } from "./names.ts";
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
  const compiled = recent.get(source) ?? compile(source);
  if (source.length <= MAX_KEPT_CHARS) recent.set(source, compiled);
  for (const [name, position] of compiled.needs) {
    if (functions.includes(name)) continue;
    const { line } = getLineInfo(compiled.stripped, position);
    throw new ScriptError("ReferenceError", `'${name}' is not defined`, line);
  }
  return compiled.expression;
}

interface Compiled {
  expression: string;
  /** The source without its types. */
  stripped: string;
  /** The functions that the host must supply, each with where `stripped` first uses it. */
  needs: Map<string, number>;
}

/** A skill runs the same source again and again, and so does a replay. */
const recent = new BoundedMap<string, Compiled>(256);
const MAX_KEPT_CHARS = 16 * 1024;

function compile(source: string): Compiled {
  const { code, program, names, entry } = readScript(source);
  let body = "";
  let copied = 0;
  for (const statement of program.body) {
    const replacement = rewrite(statement, code, entry);
    if (replacement === undefined) continue;
    body += code.slice(copied, statement.start) + replacement;
    copied = statement.end;
  }
  const expression = `(async () => {${body}${code.slice(copied)}\n${closingReturn(entry)}})`;
  return { expression: escapeLoneSurrogates(expression), stripped: code, needs: neededFunctions(names) };
}

/** QuickJS reads UTF-8, which cannot hold a lone surrogate. */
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

/** Where a script's value comes from, when it does not `return` one itself. */
type Entry =
  | { kind: "default-export"; statement: AnyNode; value: AnyNode }
  | { kind: "last-expression"; statement: AnyNode; value: AnyNode }
  | { kind: "uncalled-function"; name: string; value: AnyNode };

function findEntry({ code, program }: ParsedScript, names: Names): Entry | undefined {
  const statements = program.body.filter(({ type }) => type !== "EmptyStatement");
  const exported = statements.find((node) => node.type === "ExportDefaultDeclaration");
  if (exported) return { kind: "default-export", statement: exported, value: exported.declaration };

  const uncalled = statements.map((node) => uncalledFunction(node, names));
  const main = uncalled.find((entry) => entry?.name === "main");
  if (main) return main;

  const last = statements.findLast(({ type }) => type !== "FunctionDeclaration");
  if (last?.type === "ExpressionStatement") {
    return { kind: "last-expression", statement: last, value: last.expression };
  }
  if (last?.type === "BlockStatement" && isObjectLiteral(code, last.start)) {
    return { kind: "last-expression", statement: last, value: last };
  }
  // In a script that does work of its own, a function that it never calls is a leftover, not the script.
  return statements.every(isDeclaration) && !worksAtTopLevel(names) ? uncalled.at(-1) : undefined;
}

function isDeclaration({ type }: AnyNode): boolean {
  return type.endsWith("Declaration");
}

function worksAtTopLevel({ uses }: Names): boolean {
  return uses.some(({ node, path }) => {
    const isWork = HOST_FUNCTION.test(node.name) || path.some(({ type }) => type === "AwaitExpression");
    return isWork && !path.some(isFunction);
  });
}

/** The function that is called with the script's input, if the entry is one. */
export function entryFunction(entry: Entry | undefined, { program }: ParsedScript): FunctionNode | undefined {
  if (!entry) return undefined;
  const { value } = entry;
  if (value.type !== "Identifier") return isFunction(value) ? value : undefined;
  return program.body.map(declaredFunction).find((declared) => declared?.name === value.name)?.value;
}

function uncalledFunction(statement: AnyNode, { uses }: Names): (Entry & { name: string }) | undefined {
  const declared = declaredFunction(statement);
  if (!declared) return undefined;
  const isCalled = uses.some(({ node, path }) => node.name === declared.name && !path.includes(statement));
  return isCalled ? undefined : { kind: "uncalled-function", ...declared };
}

function declaredFunction(statement: AnyNode): { name: string; value: AnyNode & FunctionNode } | undefined {
  const node = statement.type === "ExportNamedDeclaration" ? statement.declaration : statement;
  if (node?.type === "FunctionDeclaration" && node.id) return { name: node.id.name, value: node };
  const { id, init } = (node?.type === "VariableDeclaration" && node.declarations[0]) || {};
  return id?.type === "Identifier" && init && isFunction(init) ? { name: id.name, value: init } : undefined;
}

function isFunction(node: AnyNode): node is AnyNode & FunctionNode {
  return "params" in node;
}

/** `{ total, count }` on the last line parses as a block, but is meant as a value. */
function isObjectLiteral(code: string, start: number): boolean {
  try {
    const node = parseExpressionAt(code, start, { ecmaVersion: "latest", allowAwaitOutsideFunction: true });
    return node.type === "ObjectExpression" && node.properties.length > 0;
  } catch {
    return false;
  }
}
