import type { Caller } from "../domain/caller.ts";
import { type CallRecord, JOURNAL_FORMAT, type Journal, type JournalStore } from "../domain/journal.ts";

export function createJournal({
  caller,
  threadId,
  runId,
}: {
  caller: Caller;
  threadId?: string;
  runId?: string;
}): Journal {
  return {
    format: JOURNAL_FORMAT,
    id: crypto.randomUUID(),
    owner: { tenant: caller.tenant, subject: caller.subject },
    threadId,
    runId,
    calls: [],
    status: "running",
    startedAt: Date.now(),
  };
}

/** Keeps a store up to date with a journal, writing only the calls that changed. */
export class Recorder {
  readonly journal: Journal;
  /** The calls whose own script is waiting on a question. */
  readonly paused = new Set<CallRecord>();
  readonly #store: JournalStore | undefined;
  readonly #parent: Recorder | undefined;
  readonly #changed = new Set<CallRecord>();
  #writing: Promise<unknown> = Promise.resolve();

  constructor(journal: Journal, store: JournalStore | undefined, parent?: Recorder) {
    this.journal = journal;
    this.#store = store;
    this.#parent = parent;
  }

  update(call: CallRecord, changes: Partial<CallRecord>): void {
    Object.assign(call, changes);
    if (this.#store) this.#changed.add(call);
  }

  /** Makes every update so far durable, with those of the outer journals that lead to this one. */
  async flush(): Promise<void> {
    if (this.#parent) await this.#parent.flush();
    if (this.#store) await this.#write(this.#store, false);
  }

  async close(status: Journal["status"]): Promise<void> {
    this.journal.status = status;
    if (status !== "paused") this.journal.endedAt = Date.now();
    if (this.#store) await this.#write(this.#store, true);
  }

  /** One write at a time, so that parallel calls share the next one. */
  #write(store: JournalStore, always: boolean): Promise<void> {
    const written = this.#writing.then(async () => {
      const calls = [...this.#changed];
      if (calls.length === 0 && !always) return;
      this.#changed.clear();
      try {
        await store.writeJournal(this.journal, calls);
      } catch (error) {
        for (const call of calls) this.#changed.add(call);
        throw error;
      }
    });
    this.#writing = written.catch(() => {});
    return written;
  }
}
