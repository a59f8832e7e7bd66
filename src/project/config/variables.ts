import { homedir } from "node:os";
import { basename, sep } from "node:path";
import type { KeyPath, Problem } from "./document.ts";
import { isTable, mapValues } from "./fields.ts";

/** `${NAME}`, `${NAME:-default}`, and the editors' `${env:NAME}` and `${input:name}`. `$${` is a literal `${`. */
const REFERENCE = /\$\$\{|\$\{(?:(env|input):)?([A-Za-z_][\w.-]*|\/)(?::-([^}]*))?\}/g;

export function isSet(variable: string): boolean {
  return Boolean(process.env[variable]?.trim());
}

/** A token is often given where its variable's name belongs, and must not be printed then. */
export function notSet(variable: string): string {
  return /^[A-Z_][A-Z\d_]*$|^[A-Za-z_]{1,24}$/.test(variable)
    ? `The environment variable ${variable} is not set.`
    : "No environment variable of this name is set. Give the variable's name, not its value.";
}

/** Replaces the references in every string. A variable's own value is never searched for more. */
export function expandVariables(data: unknown, workspace: string): { data: unknown; problems: Problem[] } {
  const problems: Problem[] = [];
  const editors = editorVariables(workspace);

  function expandText(text: string, path: KeyPath): string {
    return text.replace(REFERENCE, (_, kind?: string, name?: string, fallback?: string) => {
      if (name === undefined) return "${";
      // An editor would ask for an input. Here it comes from the variable of that name.
      const variable = kind === "input" ? name.toUpperCase().replace(/\W/g, "_") : name;
      const found = (kind ? undefined : editors.get(name)) ?? process.env[variable];
      const value = fallback === undefined ? found : found || fallback;
      if (value === undefined)
        problems.push({ path, message: `The environment variable ${variable} is not set.` });
      return value ?? "";
    });
  }

  function expand(value: unknown, path: KeyPath): unknown {
    if (typeof value === "string") return expandText(value, path);
    if (Array.isArray(value)) return value.map((item, index) => expand(item, [...path, index]));
    return isTable(value) ? mapValues(value, (inner, key) => expand(inner, [...path, key])) : value;
  }

  return { data: expand(data, []), problems };
}

function editorVariables(workspace: string): Map<string, string> {
  return new Map([
    ["workspaceFolder", workspace],
    ["workspaceFolderBasename", basename(workspace)],
    ["userHome", homedir()],
    ["pathSeparator", sep],
    ["/", sep],
  ]);
}
