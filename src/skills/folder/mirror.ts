import { existsSync, readdirSync, rmdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { Queue } from "../../core/async.ts";
import type { DebugLog } from "../../core/debug.ts";
import { describeError, SkillwrightError } from "../../core/errors.ts";
import type { Draft } from "../../domain/draft.ts";
import { problemWithName, type Skill } from "../../domain/skill.ts";
import type { LearnedSkills } from "../../store/learned.ts";
import type { ProcessLock } from "../../store/lock.ts";
import { inGroups } from "../../store/rows.ts";
import { EXAMPLES } from "./examples/file.ts";
import {
  isMissing,
  listFolders,
  readSkillFiles,
  refuseLinkOut,
  removeSkillFiles,
  stampOf,
  toFolderError,
} from "./files.ts";
import { FILE_NAMES, INDEX, isRenderingOf, type WrittenSkill, withoutStartingValues } from "./format.ts";
import { readSkill, writeIndex, writeSkill } from "./index.ts";
import { clearIntent, declareIntent, type Intent, readIntent, wasEditedSince } from "./intent.ts";
import { attempt, describeProblem, type SkillProblem } from "./problem.ts";

/** The coarsest tick of any disk's clock. A file that changed this recently could change again and keep its stamp. */
const TICK_MS = 2000;
/** A folder of up to this many skills is scanned for every search. */
const SMALL_FOLDER = 100;
const SCAN_INTERVAL_MS = 2000;

export interface MirrorSetup {
  directory: string;
  /** A folder that git ignores, for temporary files and the intent. */
  scratch: string;
  skills: LearnedSkills;
  lock: ProcessLock;
  log: DebugLog;
}

type Stored = WrittenSkill & Pick<Skill, "hash" | "stats">;

/**
 * Keeps a folder and the database in step. The files decide which version serves. The exception is a change made through
 * the storage, which writes the database first and the files second. The lock keeps other processes out between the two
 * writes, and an `Intent` lets the next holder of the lock finish the change after a crash.
 */
export class Mirror {
  readonly #setup: MirrorSetup;
  readonly #changes: ChangeDetector;
  readonly #intentFile: string;
  readonly #problems = new Map<string, SkillProblem>();
  readonly #scans = new Queue();
  #hasScanned = false;
  #changesUnderWay = 0;
  #isIndexStale = false;

  constructor(setup: MirrorSetup) {
    this.#setup = setup;
    this.#changes = new ChangeDetector(setup.directory);
    this.#intentFile = join(setup.scratch, "intent.json");
  }

  get problems(): SkillProblem[] {
    return [...this.#problems.values()].sort((a, b) => (a.skill < b.skill ? -1 : 1));
  }

  /** Applies any edits to these skills' files. The names may be untrusted input. */
  async refresh(names: readonly string[]): Promise<void> {
    await this.#refresh(names.filter(isName));
  }

  /** Applies every edit in the folder. With `mayWait`, a large folder that was scanned a moment ago is skipped. */
  scan({ mayWait = false } = {}): Promise<void> {
    return this.#scans.add(() => (mayWait ? this.#changes.whenDue(() => this.#scan()) : this.#scan()));
  }

  /** Runs a write to one skill in the database. By the time this resolves, the files are updated too. */
  async change<Result>(name: string, write: () => Promise<Result>): Promise<Result> {
    if (!isName(name)) return write();
    if (!this.#hasScanned) await this.scan({ mayWait: true });
    this.#changesUnderWay++;
    try {
      return await this.#locked(() => this.#change(name, write));
    } finally {
      if (--this.#changesUnderWay === 0 && this.#isIndexStale) await this.#writeIndex();
    }
  }

  /**
   * Runs a removal from the database, and then makes the files follow, even if it failed half-way. Otherwise the next
   * scan would add the skills again. Broken files are in no database, so `takes` says which of those go too.
   */
  async remove<Result>(removal: () => Promise<Result>, takes: (name: string) => boolean): Promise<Result> {
    const { directory, scratch, skills } = this.#setup;
    await this.scan();
    return this.#locked(async () => {
      const before = await this.#allServing();
      try {
        const result = await removal();
        for (const name of [...this.#problems.keys()].filter(takes)) this.#removeFiles(name);
        return result;
      } finally {
        const after = await this.#allServing();
        for (const [name, { hash }] of before) {
          const serving = after.get(name);
          if (serving?.hash === hash) continue;
          this.#removeFiles(name);
          if (serving) writeSkill(directory, serving, scratch);
        }
        if (existsSync(join(directory, INDEX))) writeIndex(directory, await skills.listing(), scratch);
        // A crash may have left a skill's text in a temporary file.
        removePath(scratch);
      }
    });
  }

  /** Removes an erased tenant's folder, unless a person has put other files in it. */
  removeIfEmpty(): Promise<void> {
    const { directory } = this.#setup;
    return this.#locked(async () => {
      if (!existsSync(directory) || readdirSync(directory).some((entry) => entry !== INDEX)) return;
      removePath(join(directory, INDEX));
      rmdirSync(directory);
    });
  }

  async #allServing(): Promise<Map<string, Stored>> {
    const { skills } = this.#setup;
    const groups = await Promise.all(inGroups(await skills.names()).map((names) => skills.serving(names)));
    return new Map(groups.flatMap((group) => [...group]));
  }

  #removeFiles(name: string): void {
    const { directory } = this.#setup;
    refuseLinkOut(directory, join(directory, name));
    removePath(join(directory, name, EXAMPLES));
    removeSkillFiles(directory, name);
    this.#problems.delete(name);
  }

  async #change<Result>(name: string, write: () => Promise<Result>): Promise<Result> {
    await this.#applyFiles([name]);
    const problem = this.#problems.get(name);
    if (problem) {
      const advice = `Mend or remove the files of ${name} first.`;
      throw new SkillwrightError("SkillBroken", `${describeProblem(problem)} ${advice}`);
    }
    const serving = (await this.#setup.skills.serving([name])).get(name);
    const intent = declareIntent(this.#intentFile, this.#setup.directory, name, serving?.version);
    try {
      return await write();
    } finally {
      await this.#finish(intent);
    }
  }

  /** Writes the serving version's files. If that fails, or a person has edited them meanwhile, the files win. */
  async #finish(intent: Intent): Promise<void> {
    const { directory, scratch, skills } = this.#setup;
    const { name } = intent;
    const serving = (await skills.serving([name])).get(name);
    // A database that has been replaced since knows nothing of the skill, which is no reason to remove it.
    const isKnown = serving !== undefined || (await skills.versions(name)).length > 0;
    try {
      if (!isKnown || serving?.version === intent.version || wasEditedSince(intent, directory, serving))
        return;
      if (serving) writeSkill(directory, serving, scratch);
      else removeSkillFiles(directory, name);
      this.#isIndexStale = true;
    } finally {
      clearIntent(this.#intentFile);
      await this.#applyFiles([name]);
    }
  }

  #locked<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#setup.lock.hold(async () => {
      const abandoned = readIntent(this.#intentFile);
      if (abandoned) await this.#finish(abandoned);
      return work();
    });
  }

  async #scan(): Promise<void> {
    const { directory, skills } = this.#setup;
    const names = new Set([...(await skills.names()), ...foldersIn(directory), ...this.#changes.known]);
    for (const [index, group] of inGroups([...names]).entries()) {
      if (index > 0) await yieldToEventLoop();
      await this.#refresh(group);
    }
    this.#hasScanned = true;
  }

  async #refresh(names: readonly string[]): Promise<void> {
    const changed = this.#changes.changedAmong(names);
    if (changed.length === 0) return;
    const differing = await this.#differing(changed.map(({ name }) => name));
    if (differing.size > 0) await this.#locked(() => this.#applyFiles([...differing.keys()]));
    for (const { markSeen } of changed) markSeen();
  }

  /** The skills whose files differ from their serving version, each with that version. */
  async #differing(names: readonly string[]): Promise<Map<string, Stored | undefined>> {
    const serving = await this.#setup.skills.serving(names);
    const differing = new Map<string, Stored | undefined>();
    for (const name of names) {
      const { value: files, problem } = attempt(name, () => readSkillFiles(this.#setup.directory, name));
      if (problem || !isRenderingOf(serving.get(name), files)) differing.set(name, serving.get(name));
      else this.#problems.delete(name);
    }
    return differing;
  }

  /** Makes the database serve what the files say. Needs the lock, which it keeps until every write is over. */
  async #applyFiles(names: readonly string[]): Promise<void> {
    const writes = [...(await this.#differing(names))].map(([name, serving]) =>
      this.#applySkill(name, serving),
    );
    await Promise.allSettled(writes);
    await Promise.all(writes);
  }

  async #applySkill(name: string, serving: Stored | undefined): Promise<void> {
    const { directory, skills } = this.#setup;
    const { value: draft, problem } = attempt(name, () => readSkill(directory, name));
    this.#report(name, problem);
    if (!draft) return serving && skills.serve(name, undefined);
    if (serving && isSameSkill(draft, serving)) return;

    // Switching branches, or mending a broken file, must not cost a version the trust that it has earned.
    const history = await skills.versions(name);
    const earlier = history.find(({ hasServed, skill }) => hasServed && isSameSkill(draft, skill));
    if (earlier) return skills.serve(name, earlier);
    return skills.add(history.length === 0 ? draft : withoutStartingValues(draft));
  }

  #report(name: string, problem: SkillProblem | undefined): void {
    if (!problem) return void this.#problems.delete(name);
    if (!isDeepStrictEqual(problem, this.#problems.get(name)))
      this.#setup.log("errors", describeProblem(problem));
    this.#problems.set(name, problem);
  }

  /** Nothing relies on the index, so failing to write it fails no change. */
  async #writeIndex(): Promise<void> {
    const { directory, scratch, skills, log } = this.#setup;
    this.#isIndexStale = false;
    await this.#locked(async () => writeIndex(directory, await skills.listing(), scratch)).catch((error) =>
      log("errors", describeError(error).message),
    );
  }
}

/** A version that was saved without `toolSchemas` gets them at its first run, and its files do not. */
function isSameSkill(draft: Draft, stored: Stored): boolean {
  const { hash, toolSchemas = stored.stats.executions > 0 ? stored.toolSchemas : undefined } = draft;
  return hash === stored.hash && isDeepStrictEqual(toolSchemas, stored.toolSchemas);
}

function isName(name: unknown): boolean {
  return typeof name === "string" && problemWithName(name) === undefined;
}

function removePath(path: string): void {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch (error) {
    if (!isMissing(error)) throw toFolderError(error, path);
  }
}

function foldersIn(directory: string): string[] {
  try {
    return listFolders(directory);
  } catch (error) {
    if (isMissing(error)) return [];
    throw toFolderError(error, directory, "read");
  }
}

/** Tells which skills may have been edited, without reading them. Watching would be late, and differs by runtime. */
class ChangeDetector {
  readonly #directory: string;
  /** The stamp of each skill that has files. It is empty if the files changed too recently for it to be relied on. */
  readonly #stamps = new Map<string, string>();
  #scan = { stamp: "", at: Number.NEGATIVE_INFINITY };

  constructor(directory: string) {
    this.#directory = directory;
  }

  get known(): Iterable<string> {
    return this.#stamps.keys();
  }

  /** Call a result's `markSeen` once that skill's files have been dealt with. */
  changedAmong(names: readonly string[]): { name: string; markSeen(): void }[] {
    return names.flatMap((name) => {
      const folder = join(this.#directory, name);
      const parts = [folder, ...FILE_NAMES.map((file) => join(folder, file))].map(stampOf);
      const stamp = parts.map((part) => part.stamp).join();
      if (stamp === this.#stamps.get(name)) return [];
      const exists = parts.some(({ changedAt }) => changedAt > 0);
      const isTooRecent = parts.some(({ changedAt }) => Math.abs(Date.now() - changedAt) < TICK_MS);
      const markSeen = (): void =>
        void (exists ? this.#stamps.set(name, isTooRecent ? "" : stamp) : this.#stamps.delete(name));
      return [{ name, markSeen }];
    });
  }

  /** Calls `scan`, unless the folder is large, has gained and lost nothing, and was scanned a moment ago. */
  async whenDue(scan: () => Promise<unknown>): Promise<void> {
    const { stamp } = stampOf(this.#directory);
    const isRecent = stamp === this.#scan.stamp && performance.now() - this.#scan.at < SCAN_INTERVAL_MS;
    if (isRecent && this.#stamps.size > SMALL_FOLDER) return;
    await scan();
    this.#scan = { stamp, at: performance.now() };
  }
}
