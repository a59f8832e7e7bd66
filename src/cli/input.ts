import { describeError, usageError } from "../core/errors.ts";
import { readArgument } from "../project/user-file.ts";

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
