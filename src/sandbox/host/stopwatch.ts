/** A script's own time: whole milliseconds, not counting waits that are none of its doing. */
export class Stopwatch {
  readonly #limit: number;
  readonly #onExpired: () => void;
  #counted: number;
  #runningSince: number | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(elapsed: number, limit: number, onExpired: () => void) {
    this.#counted = elapsed;
    this.#limit = limit;
    this.#onExpired = onExpired;
  }

  get elapsed(): number {
    const running = this.#runningSince === undefined ? 0 : performance.now() - this.#runningSince;
    return Math.floor(this.#counted + running);
  }

  get left(): number {
    return this.#limit - this.elapsed;
  }

  runFrom(elapsed: number): void {
    this.stop(elapsed);
    this.#runningSince = performance.now();
    this.#timer = setTimeout(this.#onExpired, Math.max(0, this.left));
  }

  /** Stops at this reading, which may be an earlier one. */
  stop(elapsed: number): void {
    clearTimeout(this.#timer);
    this.#counted = elapsed;
    this.#runningSince = undefined;
  }
}
