import { join } from "node:path";
import { stampOf } from "./files.ts";
import { FILE_NAMES } from "./format.ts";

/** The coarsest clock that a disk has. A file this young could change again and keep its stamp. */
const TICK_MS = 2000;
/** A folder of up to this many skills is looked over for every search. */
const SMALL_FOLDER = 100;
const SWEEP_INTERVAL_MS = 2000;

export interface Change {
  name: string;
  /** To be called once the skill's files have been dealt with. */
  settle(): void;
}

/** Tells which skills may have been edited, without reading them. Watching would be late, and differs by runtime. */
export class Changes {
  readonly #directory: string;
  /** Of the skills that have files. One that is too young to be relied on is empty. */
  readonly #stamps = new Map<string, string>();
  #sweep = { stamp: "", at: Number.NEGATIVE_INFINITY };

  constructor(directory: string) {
    this.#directory = directory;
  }

  get known(): Iterable<string> {
    return this.#stamps.keys();
  }

  among(names: readonly string[]): Change[] {
    return names.flatMap((name) => {
      const folder = join(this.#directory, name);
      const parts = [folder, ...FILE_NAMES.map((file) => join(folder, file))].map(stampOf);
      const stamp = parts.map((part) => part.stamp).join();
      if (stamp === this.#stamps.get(name)) return [];
      const exists = parts.some(({ changedAt }) => changedAt > 0);
      const isYoung = parts.some(({ changedAt }) => Math.abs(Date.now() - changedAt) < TICK_MS);
      const settle = (): void =>
        void (exists ? this.#stamps.set(name, isYoung ? "" : stamp) : this.#stamps.delete(name));
      return [{ name, settle }];
    });
  }

  /** Calls `lookOver`, unless the folder is large, has gained and lost nothing, and was looked over a moment ago. */
  async whenDue(lookOver: () => Promise<unknown>): Promise<void> {
    const { stamp } = stampOf(this.#directory);
    const isRecent = stamp === this.#sweep.stamp && performance.now() - this.#sweep.at < SWEEP_INTERVAL_MS;
    if (isRecent && this.#stamps.size > SMALL_FOLDER) return;
    await lookOver();
    this.#sweep = { stamp, at: performance.now() };
  }
}
