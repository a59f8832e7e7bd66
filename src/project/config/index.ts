import { existsSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { usageError } from "../../core/errors.ts";
import { readArgument } from "../user-file.ts";
import { type KeyPath, type Problem, parseDocument } from "./document.ts";
import type { Flags } from "./flags.ts";
import { applyFlags } from "./overrides.ts";
import { resolvePaths } from "./paths.ts";
import { locate, problemsError, toProblem } from "./problems.ts";
import { prune } from "./prune.ts";
import { Settings } from "./schema.ts";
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

export async function loadConfig(flags: Flags): Promise<Config> {
  const file = flags.config ?? CONFIG_FILES.find((name) => existsSync(name));
  const label = file ?? "skillwright.toml";
  const document = parseDocument(file === undefined ? "" : await readArgument(file), label);
  const refuse = (problems: readonly Problem[]): Error => problemsError(label, document, problems);

  const directory = dirname(resolve(label));
  // An editor keeps its file one folder below the workspace that the file speaks of.
  const workspace = /^\.(vscode|cursor)$/.test(basename(directory)) ? dirname(directory) : directory;
  const { data, problems } = expandVariables(prune(document.data, label), workspace);
  if (problems.length > 0) throw refuse(problems);
  const parsed = Settings.safeParse(data, { reportInput: true });
  if (!parsed.success) throw refuse(parsed.error.issues.map(toProblem));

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
