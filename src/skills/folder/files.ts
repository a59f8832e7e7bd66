import {
  closeSync,
  existsSync,
  fsyncSync,
  lstatSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { SkillwrightError } from "../../core/errors.ts";
import { makeFolder } from "../../core/files.ts";
import { decodeText, EncodingError } from "../../core/text-file.ts";
import { codeOf, unavailable } from "../../store/errors.ts";
import { FILE_NAMES, type SkillFiles } from "./format.ts";
import { BrokenSkill } from "./problem.ts";

// Everything here is synchronous, to leave an editor the least time to change a skill between the reads or writes of its two files.

const MAX_FILE_BYTES = 8 * 1024 * 1024;

/** The entries that may be skills. Those that start with `.`, `_` or `@` are kept for other things. */
export function listFolders(directory: string): string[] {
  return readdirSync(directory, { withFileTypes: true })
    .filter((entry) => !entry.isFile() && !/^[._@]/.test(entry.name))
    .map(({ name }) => name)
    .sort();
}

/** Gives nothing for a folder that has neither file. */
export function readSkillFiles(directory: string, name: string): SkillFiles | undefined {
  const files: SkillFiles = {};
  for (const file of FILE_NAMES) {
    const text = readText(directory, join(directory, name, file));
    if (text !== undefined) files[file] = text;
  }
  return Object.keys(files).length > 0 ? files : undefined;
}

/** Gives nothing for a file that is not there. Throws a `BrokenSkill`. */
export function readText(directory: string, path: string): string | undefined {
  try {
    refuseLinkOut(directory, path);
    const stats = statSync(path);
    if (!stats.isFile()) throw new BrokenSkill(path, 1, "This is not a file.");
    if (stats.size > MAX_FILE_BYTES)
      throw new BrokenSkill(path, 1, "The file is too large. A skill may be 1 MB at most.");
    return decodeText(readFileSync(path), "The file");
  } catch (error) {
    if (isMissing(error)) return undefined;
    if (error instanceof BrokenSkill) throw error;
    if (error instanceof EncodingError) throw new BrokenSkill(path, error.line, error.message);
    throw new BrokenSkill(path, 1, `The file cannot be read (${codeOf(error)}).`);
  }
}

/** A file's stamp changes whenever the file does, unless both changes fall within one tick of the disk's clock. */
export function stampOf(path: string): { stamp: string; changedAt: number } {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) return { stamp: "", changedAt: 0 };
    const { ino, size, mtimeMs, ctimeMs } = stats;
    return { stamp: `${ino}:${size}:${mtimeMs}:${ctimeMs}`, changedAt: ctimeMs };
  } catch (error) {
    return { stamp: `${codeOf(error)}`, changedAt: 0 };
  }
}

/** Links within the folder are fine: a mounted volume may be made of them. */
export function refuseLinkOut(directory: string, path: string): void {
  for (let step = path; relative(directory, step) !== ""; step = dirname(step)) {
    if (!lstatSync(step, { throwIfNoEntry: false })?.isSymbolicLink()) continue;
    if (!realpathSync(step).startsWith(realpathSync(directory) + sep)) {
      throw new BrokenSkill(step, 1, "This links to a place outside the skills folder, and is not followed.");
    }
  }
}

/**
 * Each file appears whole or not at all, and is on the disk when this returns. It is first written in `scratch`, which
 * has to be on the same disk, and in which a crash may leave it.
 */
export function writeFiles(
  directory: string,
  files: Record<string, string>,
  scratch: string = directory,
): void {
  const staged = Object.entries(files).map(([name, text]) => ({
    text,
    path: join(directory, name),
    temporary: join(scratch, `.${crypto.randomUUID()}.tmp`),
  }));
  const folders = new Set(staged.map(({ path }) => dirname(path)));
  try {
    for (const folder of folders) refuseLinkOut(directory, folder);
    for (const folder of [scratch, directory, ...folders]) makeFolder(folder);
    for (const { temporary, text } of staged) withOpen(temporary, "wx", (file) => writeFileSync(file, text));
    for (const { temporary, path } of staged) renameSync(temporary, path);
    for (const folder of new Set([...folders, directory])) flushFolder(folder);
  } catch (error) {
    for (const { temporary } of staged) if (existsSync(temporary)) rmSync(temporary);
    throw toFolderError(error, [...folders][0] ?? directory);
  }
}

/** Other files in the skill's folder are not ours to remove. */
export function removeSkillFiles(directory: string, name: string): void {
  const folder = join(directory, name);
  try {
    refuseLinkOut(directory, folder);
    for (const file of FILE_NAMES) rmSync(join(folder, file), { force: true });
    if (lstatSync(folder).isDirectory() && readdirSync(folder).length === 0) rmdirSync(folder);
    flushFolder(directory);
  } catch (error) {
    if (!isMissing(error)) throw toFolderError(error, folder);
  }
}

function withOpen(path: string, flags: string, use?: (file: number) => void): void {
  const file = openSync(path, flags);
  try {
    use?.(file);
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
}

function flushFolder(folder: string): void {
  try {
    withOpen(folder, "r");
  } catch {
    // Windows and some mounts cannot do this for a folder.
  }
}

export function toFolderError(error: unknown, path: string, verb = "written"): SkillwrightError {
  if (error instanceof SkillwrightError) return error;
  return unavailable(`${path} cannot be ${verb} (${codeOf(error)}).`);
}

export function isMissing(error: unknown): boolean {
  return codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
}
