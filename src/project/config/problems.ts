import * as z from "zod";
import { configError } from "../../core/errors.ts";
import { suggestNames } from "../../core/suggest.ts";
import { type ConfigDocument, type KeyPath, type Problem, valueAt } from "./document.ts";
import { isTable, settingOf, toSnakeCase } from "./fields.ts";
import { whereItBelongs } from "./schema.ts";

const MAX_SHOWN = 10;

const KINDS: Readonly<Record<string, string>> = {
  string: "text in quotes",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list in [ ]",
  object: "a table",
  record: "a table",
};

/** The issue has to carry its input. No message repeats a value, which may be a credential. */
export function toProblem(issue: z.core.$ZodIssue): Problem {
  return { path: issue.path as KeyPath, message: explain(issue) };
}

/** One line for each problem, as `file:line: key: message`. */
export function problemsError(file: string, document: ConfigDocument, problems: readonly Problem[]): Error {
  const lines = problems.slice(0, MAX_SHOWN).map(({ path, message }) => {
    const { found, missing } = locate(document.data, path);
    const line = found.length > 0 ? document.lineOf(found) : undefined;
    const key = z.core.toDotPath([...found, ...missing]);
    return [line ? `${file}:${line}` : file, key, message].filter(Boolean).join(": ");
  });
  if (problems.length > MAX_SHOWN) lines.push(`And ${problems.length - MAX_SHOWN} more.`);
  return configError(lines.join("\n"));
}

function explain(issue: z.core.$ZodIssue): string {
  switch (issue.code) {
    case "invalid_type": {
      const kind = KINDS[issue.expected] ?? issue.expected;
      return issue.input === undefined ? `This is missing. Give ${kind}.` : `This must be ${kind}.`;
    }
    case "invalid_value":
      return `This is not one of the choices. ${suggestNames(String(issue.input ?? ""), issue.values.map(String))}`;
    case "too_small":
      return issue.origin === "string" ? issue.message : `This must be at least ${issue.minimum}.`;
    case "too_big":
      return `This must be at most ${issue.maximum}.`;
    case "custom":
      return whereItBelongs(issue.params?.stray ?? "") ?? issue.message;
    default:
      return issue.message;
  }
}

/** Splits a path into the keys that the file has, as it spells them, and the rest. */
export function locate(data: unknown, path: KeyPath): { found: KeyPath; missing: KeyPath } {
  const found: (string | number)[] = [];
  for (const [index, step] of path.entries()) {
    const parent = valueAt(data, found);
    // One value may stand for a list of one.
    if (typeof step === "number" && !Array.isArray(parent)) continue;
    const keys = isTable(parent) ? Object.keys(parent) : [];
    const key = valueAt(parent, [step]) === undefined ? keys.find((key) => settingOf(key) === step) : step;
    if (key === undefined)
      return { found, missing: path.slice(index).map((key) => toSnakeCase(String(key))) };
    found.push(key);
  }
  return { found, missing: [] };
}
