import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as z from "zod";
import { makeFolder } from "../../core/files.ts";
import { SKILL_NAME } from "../../domain/skill.ts";
import { readSkillFiles, stampOf, toFolderError } from "./files.ts";
import { FILE_NAMES, renderSkill, type WrittenSkill } from "./format.ts";
import { attempt } from "./problem.ts";

const intentSchema = z.object({
  name: z.string().regex(SKILL_NAME),
  /** The version that was serving. */
  version: z.int().optional(),
  stamps: z.record(z.string(), z.string()),
});

/**
 * A record, written before a skill changes in the database, of the state of its files. After a crash, it tells files
 * that were never updated from files that a person has reverted on purpose.
 */
export type Intent = z.infer<typeof intentSchema>;

export function declareIntent(path: string, directory: string, name: string, version?: number): Intent {
  const stamps = FILE_NAMES.map((file) => [file, stampOf(join(directory, name, file)).stamp]);
  const intent = { name, version, stamps: Object.fromEntries(stamps) };
  try {
    makeFolder(dirname(path));
    writeFileSync(path, JSON.stringify(intent));
  } catch (error) {
    throw toFolderError(error, path);
  }
  return intent;
}

export function readIntent(path: string): Intent | undefined {
  if (!existsSync(path)) return undefined;
  try {
    return intentSchema.parse(JSON.parse(readFileSync(path, "utf8")));
  } catch {
    // Its writer died before finishing it, and so before changing anything.
    return undefined;
  }
}

export function clearIntent(path: string): void {
  rmSync(path, { force: true });
}

/** Whether a file has changed since the intent was written, to something other than the serving version. */
export function wasEditedSince(
  { name, stamps }: Intent,
  directory: string,
  serving: WrittenSkill | undefined,
): boolean {
  const { value: files, problem } = attempt(name, () => readSkillFiles(directory, name));
  const wanted = serving && renderSkill(serving);
  return FILE_NAMES.some(
    (file) =>
      problem ||
      (stampOf(join(directory, name, file)).stamp !== stamps[file] && files?.[file] !== wanted?.[file]),
  );
}
