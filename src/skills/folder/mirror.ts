import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { DebugLog } from "../../core/debug.ts";
import { describeError, SkillwrightError } from "../../core/errors.ts";
import type { Draft } from "../../domain/draft.ts";
import { problemWithName, type Skill } from "../../domain/skill.ts";
import type { LearnedSkills } from "../../store/learned.ts";
import type { ProcessLock } from "../../store/lock.ts";
import { inGroups } from "../../store/rows.ts";
import { Changes } from "./changes.ts";
import { isMissing, listFolders, readSkillFiles, removeSkillFiles, toFolderError } from "./files.ts";
import { isRenderingOf, type Written, withoutRecord } from "./format.ts";
import { readSkill, writeIndex, writeSkill } from "./index.ts";
import { clearIntent, declareIntent, type Intent, readIntent, wasEditedSince } from "./intent.ts";
import { attempt, describeProblem, type SkillProblem } from "./problem.ts";

export interface MirrorSetup {
  directory: string;
  /** A folder that git ignores, for what is half done. */
  scratch: string;
  skills: LearnedSkills;
  lock: ProcessLock;
  log: DebugLog;
}

type Stored = Written & Pick<Skill, "hash" | "stats">;

/**
 * Keeps a folder and the database in step. The files decide what serves, except between the two halves of a change,
 * which the lock hides from other processes and an intent carries over a crash.
 */
export class Mirror {
  readonly #setup: MirrorSetup;
  readonly #changes: Changes;
  readonly #intentFile: string;
  readonly #problems = new Map<string, SkillProblem>();
  #sweeps: Promise<unknown> = Promise.resolve();
  #hasSwept = false;
  #changesUnderWay = 0;
  #isIndexBehind = false;

  constructor(setup: MirrorSetup) {
    this.#setup = setup;
    this.#changes = new Changes(setup.directory);
    this.#intentFile = join(setup.scratch, "intent.json");
  }

  get problems(): SkillProblem[] {
    return [...this.#problems.values()].sort((a, b) => (a.skill < b.skill ? -1 : 1));
  }

  /** Takes in any edits to these skills. The names may come from anyone. */
  async refresh(names: readonly string[]): Promise<void> {
    await this.#refresh(names.filter(isName));
  }

  /** Takes in every edit. For a search, an edit in a large folder may wait a moment. */
  sweep({ mayWait = false } = {}): Promise<void> {
    const done = this.#sweeps.then(() =>
      mayWait ? this.#changes.whenDue(() => this.#sweep()) : this.#sweep(),
    );
    this.#sweeps = done.catch(() => {});
    return done;
  }

  /** Runs a write to one skill in the database. By the time this resolves, the files have followed. */
  async change<Result>(name: string, write: () => Promise<Result>): Promise<Result> {
    if (!isName(name)) return write();
    if (!this.#hasSwept) await this.sweep({ mayWait: true });
    this.#changesUnderWay++;
    try {
      return await this.#locked(() => this.#change(name, write));
    } finally {
      if (--this.#changesUnderWay === 0 && this.#isIndexBehind) await this.#writeIndex();
    }
  }

  async #change<Result>(name: string, write: () => Promise<Result>): Promise<Result> {
    await this.#takeIn([name]);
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

  /** Writes what now serves. If that fails, or a person got there first, the database goes by the files. */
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
      this.#isIndexBehind = true;
    } finally {
      clearIntent(this.#intentFile);
      await this.#takeIn([name]);
    }
  }

  #locked<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#setup.lock.hold(async () => {
      const abandoned = readIntent(this.#intentFile);
      if (abandoned) await this.#finish(abandoned);
      return work();
    });
  }

  async #sweep(): Promise<void> {
    const { directory, skills } = this.#setup;
    const names = new Set([...(await skills.names()), ...foldersIn(directory), ...this.#changes.known]);
    for (const [index, group] of inGroups([...names]).entries()) {
      if (index > 0) await nextTurn();
      await this.#refresh(group);
    }
    this.#hasSwept = true;
  }

  async #refresh(names: readonly string[]): Promise<void> {
    const changed = this.#changes.among(names);
    if (changed.length === 0) return;
    const differing = await this.#differing(changed.map(({ name }) => name));
    if (differing.size > 0) await this.#locked(() => this.#takeIn([...differing.keys()]));
    for (const { settle } of changed) settle();
  }

  /** Those whose files are not just as they would be written, each with the version that serves. */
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
  async #takeIn(names: readonly string[]): Promise<void> {
    const writes = [...(await this.#differing(names))].map(([name, serving]) => this.#adopt(name, serving));
    await Promise.allSettled(writes);
    await Promise.all(writes);
  }

  async #adopt(name: string, serving: Stored | undefined): Promise<void> {
    const { directory, skills } = this.#setup;
    const { value: draft, problem } = attempt(name, () => readSkill(directory, name));
    this.#report(name, problem);
    if (!draft) return serving && skills.serve(name, undefined);
    if (serving && isSameSkill(draft, serving)) return;

    // Switching branches, or mending a broken file, must not cost a version the trust that it has earned.
    const history = await skills.versions(name);
    const earlier = history.find(({ hasServed, skill }) => hasServed && isSameSkill(draft, skill));
    if (earlier) return skills.serve(name, earlier);
    return skills.add(history.length === 0 ? draft : withoutRecord(draft));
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
    this.#isIndexBehind = false;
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

function foldersIn(directory: string): string[] {
  try {
    return listFolders(directory);
  } catch (error) {
    if (isMissing(error)) return [];
    throw toFolderError(error, directory, "read");
  }
}
