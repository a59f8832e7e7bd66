import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { parse as parseToml, TomlError } from "smol-toml";
import { configError } from "../../core/errors.ts";
import { valueAtPath } from "../../core/json.ts";
import { lineAt } from "../../core/lines.ts";

export type KeyPath = readonly (string | number)[];

export interface ConfigDocument {
  data: unknown;
  /** The line of a key that is in the document. */
  lineOf(path: KeyPath): number | undefined;
}

interface Source {
  file: string;
  text: string;
  format: "JSON" | "TOML";
}

/** Patterns to look for in a line that does not parse, each with its advice. */
const LIKELY_CAUSES: readonly [RegExp, string][] = [
  [/^(<{7}|={7}|>{7})/, "The file has a merge conflict."],
  [/^\s*```/, "Remove the Markdown fence."],
  [/[\u00a0\u202f\u200b]/, "Replace the invisible or non-breaking space with an ordinary one."],
  [/[“”‘’]/, "Replace the curly quotes with straight ones."],
  [/"[^"]*\\[^"\\]/, "In a path, write / or \\\\ for each \\."],
  [/[=:]\s*\$\{/, "Put the variable in quotes."],
];

/** Finding a key in TOML parses the file once for each line. */
const MAX_SEARCHED_LINES = 1000;

/** Reads TOML, or JSON that may have comments and trailing commas. A syntax error never quotes a line: it may hold a token. */
export function parseDocument(text: string, file: string): ConfigDocument {
  const isJson = /\.jsonc?$/i.test(file) || (!/\.toml$/i.test(file) && /^\s*[{/]/.test(text));
  return isJson ? readJson({ file, text, format: "JSON" }) : readToml({ file, text, format: "TOML" });
}

function readJson(source: Source): ConfigDocument {
  const { text } = source;
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [error] = errors;
  if (error) {
    const problem = printParseErrorCode(error.error).replace(/\B[A-Z]/g, " $&");
    throw syntaxError(source, lineAt(text, error.offset), problem.toLowerCase());
  }
  const repeated = tree && findRepeatedKey(tree);
  if (repeated) throw syntaxError(source, lineAt(text, repeated.offset), `${repeated.value} is set twice`);
  return {
    data: tree ? getNodeValue(tree) : {},
    lineOf(path) {
      const node = tree && findNodeAtLocation(tree, [...path]);
      return node && lineAt(text, node.offset);
    },
  };
}

/** Keeping the last one, as JSON parsers do, would drop the first without a word. */
function findRepeatedKey({ type, children = [] }: Node): Node | undefined {
  const keys = type === "object" ? children.map((property) => property.children?.[0]) : [];
  const seen = new Set<string>();
  const repeated = keys.find((key) => seen.size === seen.add(key?.value).size);
  return repeated ?? children.map(findRepeatedKey).find(Boolean);
}

function readToml(source: Source): ConfigDocument {
  const { text } = source;
  try {
    return { data: parseToml(text), lineOf: (path) => findInToml(text, path) };
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const [problem = ""] = error.message.replace("Invalid TOML document: ", "").split("\n");
    throw syntaxError(source, error.line, problem);
  }
}

function syntaxError({ file, text, format }: Source, line: number, problem: string): Error {
  const written = text.split("\n")[line - 1] ?? "";
  const [, advice = ""] = LIKELY_CAUSES.find(([sign]) => sign.test(written)) ?? [];
  return configError(`${file}:${line}: This is not valid ${format}: ${problem}. ${advice}`.trim());
}

/** The parser keeps no positions, so this parses ever more of the file until the key appears. */
function findInToml(text: string, path: KeyPath): number | undefined {
  const lines = text.split("\n", MAX_SEARCHED_LINES);
  let statementStart = 1;
  for (let count = 1; count <= lines.length; count++) {
    try {
      if (valueAtPath(parseToml(lines.slice(0, count).join("\n")), path) !== undefined) return statementStart;
      statementStart = count + 1;
    } catch {
      // The cut is inside a value of several lines.
    }
  }
  return undefined;
}

export interface Problem {
  path: KeyPath;
  message: string;
}
