import { findNodeAtLocation, type JSONPath, parseTree, printParseErrorCode, visit } from "jsonc-parser";
import { preview } from "../../core/preview.ts";
import { BrokenSkill } from "./problem.ts";

const MAX_DEPTH = 200;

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

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split("\n").length;
}

function quote(text: string): string {
  return JSON.stringify(preview(text, 80));
}
