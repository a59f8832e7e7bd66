import { Queue } from "../core/async.ts";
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

export interface RecorderOptions {
  store?: JournalStore;
  /** The recorder of the step or script that started this script. */
  parent?: Recorder;
  confirmLease?(): Promise<void>;
}

/** Keeps a store up to date with a journal, writing only the calls that changed. */
export class Recorder {
  readonly journal: Journal;
  readonly #options: RecorderOptions;
  readonly #changed = new Set<CallRecord>();
  /** One write at a time, so that parallel calls share the next one. */
  readonly #writes = new Queue();
  /** Calls were written since the lease was last confirmed. */
  #isUnconfirmed = false;

  constructor(journal: Journal, options: RecorderOptions = {}) {
    this.journal = journal;
    this.#options = options;
  }

  update(call: CallRecord, changes: Partial<CallRecord>): void {
    Object.assign(call, changes);
    if (this.#options.store) this.#changed.add(call);
  }

  /** Makes every update so far durable, with those of the outer journals that lead to this one. */
  async flush(): Promise<void> {
    await this.#writeChanges();
    // After the writes, so that whoever takes the thread over next is sure to find the call in the journal.
    await this.#writes.add(async () => {
      if (this.#isUnconfirmed) await this.#options.confirmLease?.();
      this.#isUnconfirmed = false;
    });
  }

  async close(status: Journal["status"]): Promise<void> {
    const { store } = this.#options;
    this.journal.status = status;
    if (status !== "paused") this.journal.endedAt = Date.now();
    if (store) await this.#writes.add(() => this.#write(store));
  }

  /** The journals are written side by side, so that they share a commit. */
  async #writeChanges(): Promise<void> {
    const { store, parent } = this.#options;
    await Promise.all([
      parent ? parent.#writeChanges() : undefined,
      store && this.#writes.add(() => (this.#changed.size > 0 ? this.#write(store) : undefined)),
    ]);
  }

  async #write(store: JournalStore): Promise<void> {
    const calls = [...this.#changed];
    this.#isUnconfirmed ||= this.journal.status === "running";
    this.#changed.clear();
    try {
      await store.writeJournal(this.journal, calls);
    } catch (error) {
      for (const call of calls) this.#changed.add(call);
      throw error;
    }
  }
}
