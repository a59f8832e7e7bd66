import { findNodeAtLocation, type JSONPath, parseTree, printParseErrorCode, visit } from "jsonc-parser";
import { spellOutInvisible } from "../../core/invisible.ts";
import { lineAt } from "../../core/lines.ts";
import { preview } from "../../core/preview.ts";
import { BrokenSkill } from "./problem.ts";

const MAX_DEPTH = 200;
const LINE_WIDTH = 110;

const FAULTS: Partial<Record<ReturnType<typeof printParseErrorCode>, string>> = {
  PropertyNameExpected: "Expected a name in double quotes. JSON allows no comma after the last field",
  ValueExpected: "Expected a value. JSON allows no comma after the last item",
  ColonExpected: "Expected a colon",
  CommaExpected: "Expected a comma before this",
  CloseBraceExpected: "Expected a closing }",
  CloseBracketExpected: "Expected a closing ]",
  EndOfFileExpected: "Expected the file to end",
  InvalidCommentToken: "JSON allows no comments",
  UnexpectedEndOfString: "A string is not closed on its line",
  InvalidEscapeCharacter: "A backslash in a string has to be doubled",
  InvalidCharacter: "A tab or other control character in a string has to be escaped",
};

/** `JSON.parse` does not give a line on every runtime, and passes over a key that a merge has left in twice. */
export function parseJson(file: string, text: string): unknown {
  if (text.trim() === "") throw new BrokenSkill(file, 1, "The file is empty.");
  const open: Set<string>[] = [];
  const enter = (_offset: number, _length: number, line: number): void => {
    if (open.push(new Set()) > MAX_DEPTH) throw new BrokenSkill(file, line + 1, "This is nested too deeply.");
  };
  const leave = (): void => void open.pop();

  visit(
    text,
    {
      onObjectBegin: enter,
      onArrayBegin: enter,
      onObjectEnd: leave,
      onArrayEnd: leave,
      onObjectProperty(key, _offset, _length, line) {
        if (open.at(-1)?.has(key)) throw new BrokenSkill(file, line + 1, `${quote(key)} is given twice.`);
        open.at(-1)?.add(key);
      },
      onError(code, offset, length, line) {
        const unexpected = `Unexpected ${quote(text.slice(offset, offset + length))}`;
        throw new BrokenSkill(
          file,
          line + 1,
          `Invalid JSON. ${FAULTS[printParseErrorCode(code)] ?? unexpected}.`,
        );
      },
    },
    { disallowComments: true },
  );
  return JSON.parse(text);
}

/** The line of the value at `path` in valid JSON, or of the nearest value around it. */
export function lineOfValue(text: string, path: readonly PropertyKey[]): number {
  const root = parseTree(text);
  const node = root && findNodeAtLocation(root, path as JSONPath);
  if (node) return lineAt(text, node.offset);
  return path.length > 0 ? lineOfValue(text, path.slice(0, -1)) : 1;
}

/**
 * JSON for a person to read in a diff: invisible characters are spelled out, and a value that fits on a line is not
 * spread over several. Nor is one for whose path `staysOnOneLine` is true.
 */
export function renderJson(data: unknown, staysOnOneLine?: (path: readonly string[]) => boolean): string {
  function render(value: unknown, path: string[], label: string): string {
    const indent = "  ".repeat(path.length);
    const line = indent + label + onOneLine(value);
    const fits = path.length > 0 && line.length < LINE_WIDTH;
    if (!isNested(value) || fits || staysOnOneLine?.(path)) return line;

    const isList = Array.isArray(value);
    const parts = Object.entries(value).map(([key, inner]) =>
      render(inner, [...path, key], isList ? "" : `${onOneLine(key)}: `),
    );
    const lines = isList && !value.some(isNested) ? fillLines(parts) : parts;
    return `${indent}${label}${isList ? "[" : "{"}\n${lines.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
  }
  return `${render(JSON.parse(JSON.stringify(data)), [], "")}\n`;
}

function isNested(value: unknown): value is object {
  return typeof value === "object" && value !== null && Object.keys(value).length > 0;
}

function onOneLine(value: unknown): string {
  if (!isNested(value)) return spellOutInvisible(JSON.stringify(value));
  if (Array.isArray(value)) return `[${value.map(onOneLine).join(", ")}]`;
  const fields = Object.entries(value).map(([key, field]) => `${onOneLine(key)}: ${onOneLine(field)}`);
  return `{ ${fields.join(", ")} }`;
}

/** Puts as many of the indented items on each line as fit. */
function fillLines(items: readonly string[]): string[] {
  const lines: string[] = [];
  for (const item of items) {
    const joined = `${lines.at(-1)}, ${item.trimStart()}`;
    if (lines.length > 0 && joined.length < LINE_WIDTH) lines[lines.length - 1] = joined;
    else lines.push(item);
  }
  return lines;
}

function quote(text: string): string {
  return onOneLine(preview(text, 80));
}
