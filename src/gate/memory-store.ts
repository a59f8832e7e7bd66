import { type Caller, isSameSubject } from "../domain/caller.ts";
import type { Journal } from "../domain/journal.ts";
import type { Pause, RunStore } from "../domain/pause.ts";

export interface MemoryStoreLimits {
  /** Pauses and journals together. */
  maxRecords?: number;
  /** Of all records, as JSON. */
  maxChars?: number;
}

interface Entry {
  owner: Pause["owner"];
  keys: readonly string[];
  json: string;
}

/** Keeps pauses and paused journals, and nothing else, in this process. When it is full, the oldest are dropped. */
export function createMemoryRunStore(limits: MemoryStoreLimits = {}): RunStore {
  const { maxRecords = 4096, maxChars = 256 * 1024 * 1024 } = limits;
  const entries = new Map<string, Entry>();
  let chars = 0;

  function remove(id: string): boolean {
    chars -= entries.get(id)?.json.length ?? 0;
    return entries.delete(id);
  }

  function put(id: string, record: Journal | Pause, keys: readonly string[]): void {
    const json = JSON.stringify(record);
    if (json.length > maxChars) throw new RangeError(`A paused run is over ${maxChars} characters.`);
    remove(id);
    entries.set(id, { owner: record.owner, keys, json });
    chars += json.length;
    for (const oldest of entries.keys()) {
      if (entries.size <= maxRecords && chars <= maxChars) break;
      remove(oldest);
    }
  }

  function owned(id: string, caller: Caller): Entry | undefined {
    const entry = entries.get(id);
    return entry && isSameSubject(entry.owner, caller) ? entry : undefined;
  }

  return {
    async writeJournal(journal) {
      if (journal.status === "paused") put(`journal:${journal.id}`, journal, []);
      else remove(`journal:${journal.id}`);
    },
    readJournal: async (id, caller) => parse(owned(`journal:${id}`, caller)),
    savePause: async (pause) => put(`pause:${pause.id}`, pause, pause.keys),
    findPause: async (key, caller) =>
      parse(
        [...entries.values()].findLast(
          ({ owner, keys }) => keys.includes(key) && isSameSubject(owner, caller),
        ),
      ),
    claimPause: async (id, caller) => owned(`pause:${id}`, caller) !== undefined && remove(`pause:${id}`),
  };
}

function parse<Stored>(entry: Entry | undefined): Stored | undefined {
  return entry && JSON.parse(entry.json);
}
