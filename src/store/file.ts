import { accessSync, closeSync, constants, existsSync, openSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { SkillwrightError } from "../core/errors.ts";
import { makeFolder } from "../core/files.ts";
import { adviceOn, codeOf, unavailable } from "./errors.ts";

/** The file that a `file:` URL names. libSQL's may be relative, which `fileURLToPath` would not accept. */
export function pathOf(url: string): string | undefined {
  if (!/^file:(?!:memory:)/i.test(url)) return undefined;
  const path = url.replace(/^file:(\/\/[^/]*)?(\/(?=[a-z]:))?/i, "").replace(/[?#].*/, "");
  return resolve(decodeURIComponent(path));
}

/**
 * Makes the file and its folder, or checks that the file can be read. libSQL would fail without saying why.
 * An existing file is never opened here: closing it again would drop SQLite's locks in this process.
 */
export function prepareFile(path: string): void {
  makeFolder(dirname(path));
  try {
    if (!existsSync(path)) closeSync(openSync(path, "wx", 0o644));
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  }
  if (statSync(path).isDirectory()) throw Object.assign(new Error("It is a folder."), { code: "EISDIR" });
  accessSync(path, constants.R_OK);
}

/** Changes when the file is deleted, or another takes its place. */
export function identityOf(path: string): bigint | undefined {
  return existsSync(path) ? statSync(path, { bigint: true }).ino : undefined;
}

export function cannotOpen(path: string, error: unknown): SkillwrightError {
  const code = codeOf(error) ?? "SQLITE_CANTOPEN";
  return unavailable(`The database ${path} cannot be opened (${code}). ${adviceOn(code)}`);
}
