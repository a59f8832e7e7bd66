import { buffer } from "node:stream/consumers";
import { describeError, SkillwrightError } from "../core/errors.ts";
import { decodeText, readTextFile } from "../core/text-file.ts";
import { usageError } from "./failure.ts";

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

/** The value of `--input`: JSON, `@file`, or `-` for standard input. */
export async function readInput(given: string | undefined): Promise<unknown> {
  if (given === undefined) return undefined;
  const text = given === "-" || given.startsWith("@") ? await readArgument(given.replace(/^@/, "")) : given;
  try {
    return JSON.parse(text);
  } catch (error) {
    const advice = `Write it as in --input '{"id": 1}', or name a file with --input @file.json.`;
    throw usageError(`--input is not JSON: ${describeError(error).message}. ${advice}`);
  }
}
