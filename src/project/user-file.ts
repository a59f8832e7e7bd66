import { relative } from "node:path";
import { buffer } from "node:stream/consumers";
import { SkillwrightError, usageError } from "../core/errors.ts";
import { decodeText, readTextFile } from "../core/text-file.ts";

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "There is no such file.",
  ENOTDIR: "There is no such file.",
  EISDIR: "It is a folder.",
  EACCES: "Permission is denied.",
};

/** Reads a file that the user named, or standard input for `-`. */
export async function readArgument(path: string): Promise<string> {
  try {
    return path === "-"
      ? decodeText(await buffer(process.stdin), "Standard input")
      : await readTextFile(path);
  } catch (error) {
    if (error instanceof SkillwrightError) throw error;
    const { code = "", message } = error as NodeJS.ErrnoException;
    throw usageError(`Cannot read ${path}. ${REASONS[code] ?? message}`);
  }
}

/** A folder's path relative to the current one, as messages show it. */
export function relativeFolder(path: string): string {
  return relative(".", path) || ".";
}
