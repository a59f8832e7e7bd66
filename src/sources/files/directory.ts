import { createReadStream, type Stats } from "node:fs";
import {
  appendFile,
  lstat,
  readdir,
  readFile,
  realpath,
  rename,
  rm,
  rmdir,
  unlink,
  writeFile,
} from "node:fs/promises";
import { dirname, isAbsolute, join, posix, relative, resolve, sep } from "node:path";
import { buffer } from "node:stream/consumers";
import { Queue } from "../../core/async.ts";
import { configError, type ErrorKind, SkillwrightError } from "../../core/errors.ts";
import { makeFolder } from "../../core/files.ts";
import { formatBytes } from "../../core/limits.ts";

interface DirectoryLimits {
  maxFileBytes: number;
  maxTotalBytes: number;
  maxEntries: number;
}

interface Entry {
  path: string;
  type: "file" | "folder" | "other";
  bytes: number;
}

/** Reads what a write leaves in place, or the start of that. It is empty unless the write appends to a file. */
export type ReadKept = (maxBytes?: number) => Promise<Buffer>;

interface Usage {
  bytes: number;
  entries: number;
}

/** For this long, usage is estimated from our own writes. It is then measured again, since others may write too. */
const USAGE_LIFETIME = 10_000;

export class Directory {
  readonly #root: string;
  readonly #limits: DirectoryLimits;
  #usage: (Usage & { expires: number }) | undefined;
  readonly #queue = new Queue();

  private constructor(root: string, limits: DirectoryLimits) {
    this.#root = root;
    this.#limits = limits;
  }

  static async open(path: string, limits: DirectoryLimits): Promise<Directory> {
    try {
      makeFolder(path);
      return new Directory(await realpath(path), limits);
    } catch (error) {
      throw configError(`${path} cannot be used as a directory (${Object(error).code}).`);
    }
  }

  read(path: string): Promise<Buffer> {
    return this.#at(path, async (place) => {
      checkIsFile(place);
      this.#checkSize(place, place.stats?.size ?? 0);
      return readFile(place.absolute);
    });
  }

  /** `encode` gives the bytes to write. It runs in the write's own turn, so the file that it reads is the one written to. */
  write(
    path: string,
    encode: (readKept: ReadKept) => Promise<Uint8Array>,
    append: boolean,
    signal: AbortSignal,
  ): Promise<Omit<Entry, "type">> {
    return this.#at(path, async (place) => {
      const { absolute, stats, missing } = place;
      if (stats) checkIsFile(place);
      const before = stats?.size ?? 0;
      const kept = append ? before : 0;
      this.#checkSize(place, kept);
      const content = await encode((maxBytes = kept) => readStart(absolute, Math.min(maxBytes, kept)));
      const bytes = kept + content.length;
      this.#checkSize(place, bytes);
      await this.#reserve({ bytes: bytes - before, entries: missing });
      signal.throwIfAborted();
      makeFolder(dirname(absolute));
      await (append ? appendFile(absolute, content) : replaceFile(absolute, content, stats?.mode));
      return { path: place.path, bytes };
    });
  }

  list(path: string, recursive: boolean): Promise<Entry[]> {
    return this.#at(path, async (place) => {
      if (!place.stats) throw fileError(`${place.path} does not exist.`);
      if (!place.stats.isDirectory()) throw fileError(`${place.path} is not a folder.`);
      const { maxEntries } = this.#limits;
      const entries = await this.#walk(place.path, recursive);
      if (entries.length <= maxEntries) return entries.sort((a, b) => (a.path < b.path ? -1 : 1));
      throw limitError(`${place.path} holds over ${maxEntries} entries. List a smaller part.`);
    });
  }

  remove(path: string, signal: AbortSignal): Promise<{ path: string }> {
    return this.#at(path, async (place) => {
      if (place.path === ".") throw fileError("The working directory itself cannot be removed.");
      signal.throwIfAborted();
      await (place.stats?.isDirectory() ? rmdir : unlink)(place.absolute);
      return { path: place.path };
    });
  }

  /** One at a time and in the order of the calls, so that limits hold and appends do not mix. */
  #at<Result>(path: string, work: (place: CheckedPath) => Promise<Result>): Promise<Result> {
    return this.#queue
      .add(async () => work(await locate(this.#root, path)))
      .catch((error) => Promise.reject(explain(error, path)));
  }

  #checkSize({ path }: CheckedPath, bytes: number): void {
    const { maxFileBytes } = this.#limits;
    if (bytes <= maxFileBytes) return;
    throw limitError(
      `${path} comes to ${formatBytes(bytes)}, over the limit of ${formatBytes(maxFileBytes)} for one file.`,
    );
  }

  /** Measures again before it refuses a write, since files may have been removed after the last estimate. */
  async #reserve(added: Usage): Promise<void> {
    const { maxTotalBytes, maxEntries } = this.#limits;
    const fits = ({ bytes, entries }: Usage): boolean =>
      (added.bytes <= 0 && added.entries === 0) ||
      (bytes + added.bytes <= maxTotalBytes && entries + added.entries <= maxEntries);
    if (!this.#usage || this.#usage.expires < Date.now() || !fits(this.#usage)) {
      const all = await this.#walk(".", true);
      const bytes = all.reduce((sum, entry) => sum + entry.bytes, 0);
      this.#usage = { bytes, entries: all.length, expires: Date.now() + USAGE_LIFETIME };
    }
    if (!fits(this.#usage)) {
      const limits = `${formatBytes(maxTotalBytes)} in ${maxEntries} files and folders`;
      throw limitError(`The working directory may hold ${limits}. Remove something first.`);
    }
    this.#usage.bytes += added.bytes;
    this.#usage.entries += added.entries;
  }

  /** Stops one past `maxEntries`. */
  async #walk(start: string, recursive: boolean): Promise<Entry[]> {
    const entries: Entry[] = [];
    const folders = [start];
    for (const folder of folders) {
      for (const name of await readdir(join(this.#root, folder))) {
        const path = posix.join(folder, name);
        const stats = await lstat(join(this.#root, path)).catch(() => undefined);
        if (!stats) continue;
        const type = stats.isFile() ? "file" : stats.isDirectory() ? "folder" : "other";
        if (entries.push({ path, type, bytes: type === "file" ? stats.size : 0 }) > this.#limits.maxEntries)
          return entries;
        if (recursive && type === "folder") folders.push(path);
      }
    }
    return entries;
  }
}

async function readStart(path: string, bytes: number): Promise<Buffer> {
  return bytes === 0 ? Buffer.alloc(0) : buffer(createReadStream(path, { end: bytes - 1 }));
}

/** A write that fails leaves the old content whole. */
async function replaceFile(path: string, content: Uint8Array, mode: number | undefined): Promise<void> {
  const temporary = join(dirname(path), `.${crypto.randomUUID()}.tmp`);
  try {
    await writeFile(temporary, content, { flag: "wx", mode: (mode ?? 0o666) & 0o777 });
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
}

function limitError(message: string): SkillwrightError {
  return new SkillwrightError("FileLimitError", message);
}

/** A path that is known to be inside the directory, with no link on the way to it. */
interface CheckedPath {
  /** From the directory, with forward slashes. */
  path: string;
  absolute: string;
  /** Of the entry itself, which may be a link. `undefined` if there is none. */
  stats: Stats | undefined;
  /** How many entries must be made for it to exist. */
  missing: number;
}

export function fileError(message: string, kind?: ErrorKind): SkillwrightError {
  return new SkillwrightError("FileError", message, { kind });
}

/** `root` is a real path. No tool makes links or renames folders, so a script cannot undo this check later. */
async function locate(root: string, given: string): Promise<CheckedPath> {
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
function checkIsFile({ path, stats }: CheckedPath): void {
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
function explain(error: unknown, path: string): unknown {
  const { code } = Object(error);
  if (typeof code !== "string") return error;
  const kind = code === "ENOSPC" || code === "EMFILE" ? "unavailable" : undefined;
  return fileError(`${path} ${REASONS[code] ?? `cannot be used (${code})`}.`, kind);
}
