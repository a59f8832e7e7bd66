import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { createDebugLog, type DebugOption } from "../../core/debug.ts";
import { configError } from "../../core/errors.ts";
import { checkOptions, type OptionKinds } from "../../core/options.ts";
import { LOCAL_CALLER } from "../../domain/caller.ts";
import { hashOf } from "../../domain/draft.ts";
import { checkErasure } from "../../domain/removal.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import { createDefaultTrustStrategy, type TrustStrategy } from "../../domain/trust.ts";
import { requireAdmin } from "../../domain/versions.ts";
import type { Database } from "../../store/database.ts";
import { Engine } from "../../store/engine.ts";
import { LearnedSkills } from "../../store/learned.ts";
import { ProcessLock } from "../../store/lock.ts";
import { createSkillStorage } from "../../store/skill-storage.ts";
import { refuseLinkOut, toFolderError, writeFiles } from "./files.ts";
import { Mirror } from "./mirror.ts";
import type { SkillProblem } from "./problem.ts";

export interface FileSkillStorageOptions {
  directory: string;
  /** @default createDefaultTrustStrategy() */
  trustStrategy?: TrustStrategy;
  /** A broken skill is logged under `errors`. @default errors only, to standard error */
  debug?: DebugOption;
}

export interface FileSkillStorage extends SkillStorage {
  as(...args: Parameters<SkillStorage["as"]>): FileSkillStorage;
  /** Why some of the folder's skills are not in the library. */
  problems(): Promise<SkillProblem[]>;
}

interface Shared {
  database: Database;
  lock: ProcessLock;
  mirrorOf(tenant: string): Mirror;
}

const OPTIONS: OptionKinds<FileSkillStorageOptions> = {
  directory: "plain",
  trustStrategy: "plain",
  debug: "plain",
};

/** Holds the database, and has a `.gitignore` that covers itself too, so that opening a folder changes no tracked file. */
const PRIVATE = ".skillwright";

/**
 * A storage that keeps the serving version of each skill as files in `directory`, and picks up edits to those files.
 * @example const storage = createFileSkillStorage({ directory: ".skills" });
 */
export function createFileSkillStorage(options: FileSkillStorageOptions | string): FileSkillStorage {
  const given = typeof options === "string" ? { directory: options } : options;
  checkOptions("createFileSkillStorage", given, {
    known: OPTIONS,
    mistakes: { dir: "directory", path: "directory" },
  });
  if (typeof given?.directory !== "string" || given.directory === "") {
    throw configError('A file storage needs a directory, as in { directory: "skills" }.');
  }
  const { trustStrategy = createDefaultTrustStrategy(), debug } = given;
  const root = resolve(given.directory);
  const ignoreFile = join(PRIVATE, ".gitignore");
  if (!existsSync(join(root, ignoreFile))) writeFiles(root, { [ignoreFile]: "*\n" }, join(root, PRIVATE));

  const urlOf = (file: string): string => pathToFileURL(inside(root, PRIVATE, file)).href;
  const engine = new Engine({ url: urlOf("data.db") });
  const lock = new ProcessLock(urlOf("lock.db"), urlOf("turnstile.db"));
  const log = createDebugLog(debug);
  const mirrors = new Map<string, Mirror>();

  function openMirror(tenant: string): Mirror {
    const directory = inside(root, tenant === LOCAL_CALLER.tenant ? "" : folderOf(tenant));
    const scratch = inside(root, PRIVATE, folderOf(tenant));
    const skills = new LearnedSkills(engine.database, tenant);
    const mirror = new Mirror({ directory, scratch, lock, log, skills });
    mirrors.set(tenant, mirror);
    return mirror;
  }

  return withFolder(createSkillStorage(engine, LOCAL_CALLER, trustStrategy), {
    database: engine.database,
    lock,
    mirrorOf: (tenant) => mirrors.get(tenant) ?? openMirror(tenant),
  });
}

function withFolder(storage: SkillStorage, shared: Shared): FileSkillStorage {
  type Method<Args extends unknown[], Result> = (...args: Args) => Promise<Result>;
  const { database, lock } = shared;
  const mirror = (): Mirror => shared.mirrorOf(storage.caller.tenant);

  const after =
    <Args extends unknown[], Result>(
      catchUp: (first: Args[0]) => Promise<void>,
      read: Method<Args, Result>,
    ) =>
    (...args: Args): Promise<Result> =>
      database.whileOpen(async () => catchUp(args[0]).then(() => read(...args)));
  const refreshSkill = (name: string): Promise<void> => mirror().refresh([name]);
  const scanIfDue = (): Promise<void> => mirror().scan({ mayWait: true });
  const scanAll = (): Promise<void> => mirror().scan();

  const mirrored =
    <Args extends [string | { name: string }, ...unknown[]], Result>(write: Method<Args, Result>) =>
    (...args: Args): Promise<Result> => {
      const name = typeof args[0] === "string" ? args[0] : args[0]?.name;
      return database.whileOpen(async () => mirror().change(name, () => write(...args)));
    };

  /** A skill's `flagged` depends on the skills that it calls, so their files are checked for edits too. */
  const get: SkillStorage["get"] = async (name) => {
    const skill = await storage.get(name);
    if (!skill?.dependsOn.length) return skill;
    await mirror().refresh(skill.dependsOn);
    return storage.get(name);
  };

  async function purge(name: string): Promise<boolean> {
    requireAdmin(storage.caller, "purge a skill");
    await refreshSkill(name);
    const isBroken = mirror().problems.some(({ skill }) => skill === name);
    const found = await mirror().remove(
      () => storage.purge(name),
      (broken) => broken === name,
    );
    return found || isBroken;
  }

  const erase: SkillStorage["erase"] = async (given) => {
    const target = checkErasure(storage.caller, given);
    const isWholeTenant = target.subject === undefined;
    const theirs = shared.mirrorOf(target.tenant);
    const erasure = await theirs.remove(
      () => storage.erase(target),
      () => isWholeTenant,
    );
    if (isWholeTenant) await theirs.removeIfEmpty();
    return erasure;
  };

  return {
    ...storage,
    as: (caller, options) => withFolder(storage.as(caller, options), shared),
    problems: after(scanAll, async () => mirror().problems),
    loadIndex: after(scanAll, storage.loadIndex),
    loadAll: after(scanAll, storage.loadAll),
    list: after(scanIfDue, storage.list),
    search: after(scanIfDue, storage.search),
    findDuplicates: after(scanIfDue, storage.findDuplicates),
    get: after(refreshSkill, get),
    versions: after(refreshSkill, storage.versions),
    getShared: after(refreshSkill, storage.getShared),
    getVersion: after(refreshSkill, storage.getVersion),
    updateStats: after(refreshSkill, storage.updateStats),
    save: mirrored(storage.save),
    propose: mirrored(storage.propose),
    amend: (skill, changes) =>
      (changes.replaces === undefined ? storage.amend : mirrored(storage.amend))(skill, changes),
    delete: mirrored(storage.delete),
    purge: (name) => database.whileOpen(() => purge(name)),
    erase: (target) => database.whileOpen(() => erase(target)),
    promote: mirrored(storage.promote),
    rollback: mirrored(storage.rollback),
    close: () => storage.close().finally(() => lock.close()),
  };
}

/** A name that is not safe for a folder is hashed: tenants' names may hold any character, or differ only in case. */
function folderOf(tenant: string): string {
  return /^[a-z\d_-]{1,60}$/.test(tenant) ? `@${tenant}` : `@${hashOf(tenant)}`;
}

function inside(root: string, ...steps: string[]): string {
  const path = join(root, ...steps);
  try {
    refuseLinkOut(root, path);
  } catch (error) {
    throw toFolderError(error, path, "read");
  }
  return path;
}
