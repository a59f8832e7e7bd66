import { BoundedMap } from "../core/bounded-map.ts";
import { SkillwrightError } from "../core/errors.ts";
import { hashOf } from "../domain/draft.ts";
import type { Journal } from "../domain/journal.ts";

/** An entry matters only until the work that was under way has ended. */
const MAX_ENTRIES = 10_000;

/** A tenant, one of its subjects, or one of its skills. */
type Removed = { tenant: string; subject?: string; skill?: string };

/**
 * Keeps this process's work that began before a removal from writing the data back. Such work is known by its journal,
 * which is written before anything else that the work stores.
 */
export class Fence {
  /** When each removal was made. The keys are hashes, so that no erased name stays in memory. */
  readonly #removals = new BoundedMap<string, number>(MAX_ENTRIES);
  /** The ids of the journals that were refused, and of their runs if their caller was erased. */
  readonly #stopped = new BoundedMap<string, true>(MAX_ENTRIES);

  raise(removed: Removed): void {
    this.#removals.set(keyOf(removed), Date.now());
  }

  checkJournal({ id, owner: { tenant, subject }, runId, parentId, skill, startedAt }: Journal): void {
    if (this.#removals.size === 0) return;
    const beganBefore = (removed: Removed): boolean => startedAt < (this.#removals.get(keyOf(removed)) ?? 0);
    // Clients choose the ids of runs, so one means something only together with its owner.
    const run = runId && hashOf([tenant, subject, runId]);
    const isErased = beganBefore({ tenant }) || beganBefore({ tenant, subject }) || this.hasStopped(run);
    if (isErased && run) this.#stopped.set(run, true);
    if (isErased || this.hasStopped(parentId) || (skill && beganBefore({ tenant, skill: skill.name })))
      this.#stopped.set(id, true);
    this.check(id);
  }

  hasStopped(journalId: string | undefined): boolean {
    return journalId !== undefined && this.#stopped.has(journalId);
  }

  /** Throws for a write that comes from a refused journal's work. */
  check(journalId: string | undefined): void {
    if (this.hasStopped(journalId)) throw dataRemoved();
  }
}

export function dataRemoved(): SkillwrightError {
  return new SkillwrightError("DataRemoved", "This work's data was removed for good while it ran.", {
    kind: "cancelled",
  });
}

function keyOf({ tenant, subject, skill }: Removed): string {
  return hashOf([tenant, subject, skill]);
}
