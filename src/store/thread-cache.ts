import { isDeepStrictEqual } from "node:util";
import type { RunRef, StoredMessage } from "../domain/thread.ts";

/** For all threads together, as JSON. */
const MAX_CHARS = 32 * 1024 * 1024;
/** Also how long a thread that another replica has erased can stay in this process's memory. */
const IDLE_MS = 10 * 60 * 1000;

type ThreadRef = Pick<RunRef, "caller" | "threadId">;

/** A thread's messages as they were once read. */
export interface KnownMessages {
  messages: readonly StoredMessage[];
  /** The thread's `rewrites` at that time. */
  rewrites: number;
  chars: number;
}

export const NOTHING_KNOWN: KnownMessages = { messages: [], rewrites: 0, chars: 0 };

/**
 * Joins what was known with the rows that the database now has from the last known one on. Gives nothing if what was
 * known is out of date. An edit or a deletion removes every later message, so it shows in that last one. A purge changes
 * messages where they are, and shows in `rewrites`.
 */
export function extend(
  known: KnownMessages,
  rows: readonly StoredMessage[],
  rewrites: number,
): KnownMessages | undefined {
  const last = known.messages.at(-1);
  if (last && !(rewrites === known.rewrites && isDeepStrictEqual(rows[0], last))) return undefined;
  const added = last ? rows.slice(1) : rows;
  const chars = added.reduce((sum, row) => sum + JSON.stringify(row).length, known.chars);
  return { messages: known.messages.concat(added), rewrites, chars };
}

/** The messages of the threads that ran here lately, so that a turn reads only those that are new. */
export class ThreadCache {
  readonly #entries = new Map<string, KnownMessages & { timer: ReturnType<typeof setTimeout> }>();
  #chars = 0;

  get(thread: ThreadRef): KnownMessages {
    return this.#entries.get(keyOf(thread)) ?? NOTHING_KNOWN;
  }

  set(thread: ThreadRef, known: KnownMessages): void {
    const key = keyOf(thread);
    this.#remove(key);
    if (known.messages.length === 0 || known.chars > MAX_CHARS) return;
    this.#entries.set(key, { ...known, timer: setTimeout(() => this.#remove(key), IDLE_MS).unref() });
    this.#chars += known.chars;
    while (this.#chars > MAX_CHARS) this.#remove(this.#entries.keys().next().value as string);
  }

  delete(thread: ThreadRef): void {
    this.#remove(keyOf(thread));
  }

  clear(): void {
    for (const key of this.#entries.keys()) this.#remove(key);
  }

  #remove(key: string): void {
    const entry = this.#entries.get(key);
    clearTimeout(entry?.timer);
    this.#chars -= entry?.chars ?? 0;
    this.#entries.delete(key);
  }
}

/** Middleware may change a run's messages in place, so each run gets its own. `structuredClone` takes ten times as long. */
export function copyOf<Value>(value: Value): Value {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(copyOf) as Value;
  const copy = { ...value };
  for (const key in copy) if (typeof copy[key] === "object") copy[key] = copyOf(copy[key]);
  return copy;
}

function keyOf({ caller, threadId }: ThreadRef): string {
  return JSON.stringify([caller.tenant, caller.subject, threadId]);
}
