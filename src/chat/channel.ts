/**
 * A queue with one reader. An async generator will not do here: it cannot be told to stop while it waits,
 * and a run may wait on a model or a tool for minutes.
 */
export class Channel<Item> {
  readonly #items: Item[] = [];
  readonly #readers: ((result: IteratorResult<Item, undefined>) => void)[] = [];
  readonly #writers: (() => void)[] = [];
  #holdsBack = true;
  #isClosed = false;

  /** Resolves once the reader has asked for the item after this one. */
  async write(value: Item): Promise<void> {
    if (this.#isClosed) return;
    const reader = this.#readers.shift();
    if (reader) reader({ value, done: false });
    else this.#items.push(value);
    if (this.#holdsBack && this.#readers.length === 0) {
      await new Promise<void>((resolve) => this.#writers.push(resolve));
    }
  }

  async read(): Promise<IteratorResult<Item, undefined>> {
    if (this.#items.length > 0) return { value: this.#items.shift() as Item, done: false };
    if (this.#isClosed) return { value: undefined, done: true };
    this.#wakeWriters();
    return new Promise((resolve) => this.#readers.push(resolve));
  }

  /** From now on, writes do not wait for the reader. */
  release(): void {
    this.#holdsBack = false;
    this.#wakeWriters();
  }

  /** What was written can still be read. */
  close(): void {
    this.#isClosed = true;
    this.release();
    for (const reader of this.#readers.splice(0)) reader({ value: undefined, done: true });
  }

  #wakeWriters(): void {
    for (const wake of this.#writers.splice(0)) wake();
  }
}
