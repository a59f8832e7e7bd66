import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import * as z from "zod";
import type { DebugOption } from "../../core/debug.ts";
import { configError, usageError } from "../../core/errors.ts";
import { valueAtPath } from "../../core/json.ts";
import { suggestNames } from "../../core/suggest.ts";
import { loadEnvFile } from "../env-file.ts";
import { readArgument } from "../user-file.ts";
import { type ConfigDocument, type KeyPath, type Problem, parseDocument } from "./document.ts";
import { isTable, settingOf, toSnakeCase } from "./fields.ts";
import type { Flags } from "./flags.ts";
import { applyFlags } from "./overrides.ts";
import { resolvePaths, workspaceOf } from "./paths.ts";
import { prune } from "./prune.ts";
import { Settings, whereItBelongs } from "./schema.ts";
import { expandVariables } from "./variables.ts";

/** The file's settings under the library's names, with absolute paths, times in milliseconds, and the flags applied. */
export interface Config extends Settings {
  /** As the user named it. Absent if there is none. */
  file?: string;
  /** The file's folder, or else the current one. */
  directory: string;
  /** For a mistake that shows only when a setting is used. The error has the file, the line and the key. */
  errorAt(path: KeyPath, message: string): Error;
}

export const CONFIG_FILES = ["skillwright.toml", "skillwright.json", "toolscript.toml", "mcp-compose.json"];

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

export async function loadConfig(flags: Flags, debug: DebugOption): Promise<Config> {
  const file = flags.config ?? CONFIG_FILES.find((name) => existsSync(name));
  const label = file ?? "skillwright.toml";
  const document = parseDocument(file === undefined ? "" : await readArgument(file), label);
  const refuse = (problems: readonly Problem[]): Error => problemsError(label, document, problems);

  const directory = dirname(resolve(label));
  const workspace = workspaceOf(directory);
  await loadEnvFile(workspace, debug);
  const { data, problems } = expandVariables(prune(document.data, label), workspace);
  if (problems.length > 0) throw refuse(problems);
  const parsed = Settings.safeParse(data, { reportInput: true });
  if (!parsed.success)
    throw refuse(
      parsed.error.issues.map((issue) => ({ path: issue.path as KeyPath, message: explain(issue) })),
    );

  return {
    ...applyFlags(resolvePaths(parsed.data, directory, workspace), flags),
    file,
    directory,
    errorAt(path, message) {
      const isFromFlag = locate(document.data, path).missing.length > 0;
      return isFromFlag ? usageError(`${path.at(-1)}: ${message}`) : refuse([{ path, message }]);
    },
  };
}

/** One line for each problem, as `file:line: key: message`. */
function problemsError(file: string, document: ConfigDocument, problems: readonly Problem[]): Error {
  const lines = problems.slice(0, MAX_SHOWN).map(({ path, message }) => {
    const { found, missing } = locate(document.data, path);
    const line = found.length > 0 ? document.lineOf(found) : undefined;
    const key = z.core.toDotPath([...found, ...missing]);
    return [line ? `${file}:${line}` : file, key, message].filter(Boolean).join(": ");
  });
  if (problems.length > MAX_SHOWN) lines.push(`And ${problems.length - MAX_SHOWN} more.`);
  return configError(lines.join("\n"));
}

/** Needs an issue that was parsed with `reportInput`. No message repeats a value, which may be a credential. */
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
function locate(data: unknown, path: KeyPath): { found: KeyPath; missing: KeyPath } {
  const found: (string | number)[] = [];
  for (const [index, step] of path.entries()) {
    const parent = valueAtPath(data, found);
    // One value may stand for a list of one.
    if (typeof step === "number" && !Array.isArray(parent)) continue;
    const keys = isTable(parent) ? Object.keys(parent) : [];
    const key =
      valueAtPath(parent, [step]) === undefined ? keys.find((key) => settingOf(key) === step) : step;
    if (key === undefined)
      return { found, missing: path.slice(index).map((key) => toSnakeCase(String(key))) };
    found.push(key);
  }
  return { found, missing: [] };
}
