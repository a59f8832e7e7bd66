import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { parse as parseToml, TomlError } from "smol-toml";
import { configError } from "../failure.ts";

export type KeyPath = readonly (string | number)[];

export interface ConfigDocument {
  data: unknown;
  /** For a key that is in the document. */
  lineOf(path: KeyPath): number | undefined;
}

/** Finding a key in TOML parses the file once for each line. */
const MAX_SEARCHED_LINES = 1000;

/** Reads TOML, or JSON that may have comments and trailing commas. A syntax error never quotes a line: it may hold a token. */
export function parseDocument(text: string, file: string): ConfigDocument {
  const isJson = /\.jsonc?$/i.test(file) || (!/\.toml$/i.test(file) && /^\s*[{/]/.test(text));
  return isJson ? readJson(text, file) : readToml(text, file);
}

export function valueAt(data: unknown, path: KeyPath): unknown {
  return path.reduce(
    (inner, key) => (Object.hasOwn(Object(inner), key) ? Object(inner)[key] : undefined),
    data,
  );
}

function readJson(text: string, file: string): ConfigDocument {
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const lineAt = (offset: number): number => text.slice(0, offset).split("\n").length;
  const [error] = errors;
  if (error) {
    const problem = printParseErrorCode(error.error).replace(/\B[A-Z]/g, " $&");
    throw syntaxError(`${file}:${lineAt(error.offset)}`, "JSON", problem.toLowerCase());
  }
  const repeated = tree && findRepeatedKey(tree);
  if (repeated)
    throw syntaxError(`${file}:${lineAt(repeated.offset)}`, "JSON", `${repeated.value} is set twice`);
  return {
    data: tree ? getNodeValue(tree) : {},
    lineOf(path) {
      const node = tree && findNodeAtLocation(tree, [...path]);
      return node && lineAt(node.offset);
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

function readToml(text: string, file: string): ConfigDocument {
  try {
    return { data: parseToml(text), lineOf: (path) => findInToml(text, path) };
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const [problem = ""] = error.message.replace("Invalid TOML document: ", "").split("\n");
    throw syntaxError(`${file}:${error.line}`, "TOML", problem);
  }
}

function syntaxError(place: string, format: string, problem: string): Error {
  const advice = /escape/.test(problem) ? " In a path, write / or \\\\ for each \\." : "";
  return configError(`${place}: This is not valid ${format}: ${problem}.${advice}`);
}

/** The parser keeps no positions, so this parses ever more of the file until the key appears. */
function findInToml(text: string, path: KeyPath): number | undefined {
  const lines = text.split("\n", MAX_SEARCHED_LINES);
  let statementStart = 1;
  for (let count = 1; count <= lines.length; count++) {
    try {
      if (valueAt(parseToml(lines.slice(0, count).join("\n")), path) !== undefined) return statementStart;
      statementStart = count + 1;
    } catch {
      // The cut is inside a value of several lines.
    }
  }
  return undefined;
}
