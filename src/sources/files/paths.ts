import type { Stats } from "node:fs";
import { lstat } from "node:fs/promises";
import { isAbsolute, join, relative, resolve, sep } from "node:path";
import { SkillwrightError } from "../../core/errors.ts";

/** A path that is known to be inside the directory, with no link on the way to it. */
export interface Place {
  /** From the directory, with forward slashes. */
  path: string;
  absolute: string;
  /** Of the entry itself, which may be a link. `undefined` if there is none. */
  stats: Stats | undefined;
  /** How many entries must be made for it to exist. */
  missing: number;
}

export function fileError(message: string): SkillwrightError {
  return new SkillwrightError("FileError", message);
}

/** `root` is a real path. No tool makes links or renames folders, so a script cannot undo this check later. */
export async function locate(root: string, given: string): Promise<Place> {
  // A backslash separates on every system, so that a skill means the same wherever it runs.
  const wanted = given.replaceAll("\\", "/");
  const absolute = resolve(root, wanted);
  const inside = relative(root, absolute);
  const steps = inside.split(sep).filter(Boolean);
  if (isAbsolute(wanted) || isAbsolute(inside) || steps[0] === ".." || /^[a-z]:|\0/i.test(wanted)) {
    throw fileError(
      `${JSON.stringify(given)} is not inside the working directory. Give a relative path without "..".`,
    );
  }

  const path = steps.join("/") || ".";
  let stats = await lstat(root);
  for (const index of steps.keys()) {
    if (stats.isSymbolicLink()) throw fileError(`${path} leads through a link, and links are not followed.`);
    try {
      stats = await lstat(join(root, ...steps.slice(0, index + 1)));
    } catch (error) {
      if (Object(error).code !== "ENOENT") throw error;
      return { path, absolute, stats: undefined, missing: steps.length - index };
    }
  }
  return { path, absolute, stats, missing: 0 };
}

/** A hard link is refused too: its other name may be outside. */
export function checkIsFile({ path, stats }: Place): void {
  if (!stats) throw fileError(`${path} does not exist.`);
  if (stats.isDirectory()) throw fileError(`${path} is a folder.`);
  if (stats.isSymbolicLink() || stats.nlink > 1)
    throw fileError(`${path} is a link, and links are not followed.`);
  if (!stats.isFile()) throw fileError(`${path} is not an ordinary file.`);
}

const REASONS: Record<string, string> = {
  ENOENT: "does not exist",
  ENOTDIR: "has a file where a folder should be",
  ENOTEMPTY: "is a folder that is not empty",
  ENAMETOOLONG: "is too long a name",
  EACCES: "may not be touched by this process",
};

/** The system's own message would give away where the directory is. */
export function explain(error: unknown, path: string): unknown {
  const { code } = Object(error);
  if (typeof code !== "string") return error;
  const kind = code === "ENOSPC" || code === "EMFILE" ? "unavailable" : undefined;
  return new SkillwrightError("FileError", `${path} ${REASONS[code] ?? `cannot be used (${code})`}.`, {
    kind,
  });
}
