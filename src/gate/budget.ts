import { SkillwrightError } from "../core/errors.ts";
import type { JsonText } from "../core/json.ts";
import { callLimitError, type Limits, sizeError } from "../core/limits.ts";
import type { Spending } from "../domain/journal.ts";

/** What a script and the skills under it may still use. Passing a limit aborts them all, so that no script can catch the error and go on. */
export class Budget {
  readonly limits: Limits;
  readonly spent: Spending;
  readonly #onExceeded: (error: SkillwrightError) => void;
  readonly #lanes: Lane[] = [];

  constructor(limits: Limits, spent: Spending, onExceeded: (error: SkillwrightError) => void) {
    this.limits = limits;
    this.spent = spent;
    this.#onExceeded = onExceeded;
  }

  spendCall(): void {
    if (++this.spent.calls > this.limits.maxCalls) this.#exceed(callLimitError(this.limits));
  }

  /** Counts a value that passes into or out of the sandbox, and gives its size. */
  spendBytes(value: JsonText, label: string): number {
    const bytes = Buffer.byteLength(value);
    this.spent.bytes += bytes;
    const error = sizeError(this.limits, label, bytes, this.spent.bytes);
    if (error) this.#exceed(error);
    return bytes;
  }

  checkDepth(depth: number, name: string): void {
    const { maxSkillDepth } = this.limits;
    if (depth <= maxSkillDepth) return;
    const message = `Calling ${name} would pass the skill depth limit of ${maxSkillDepth}. Do skills call each other in a circle?`;
    this.#exceed(new SkillwrightError("DepthLimitError", message));
  }

  /**
   * Tools share lane 0. Skills have a lane for each depth: in a shared one they could take every place and then
   * wait forever for their own calls.
   */
  lane(index: number): Lane {
    this.#lanes[index] ??= new Lane(this.limits.maxConcurrentCalls);
    return this.#lanes[index];
  }

  #exceed(error: SkillwrightError): never {
    this.#onExceeded(error);
    throw error;
  }
}

/** Lets a fixed number of calls run at once, in the order they came. */
class Lane {
  #free: number;
  readonly #waiting: (() => void)[] = [];

  constructor(width: number) {
    this.#free = width;
  }

  enter(): Promise<void> | undefined {
    if (this.#free === 0) return new Promise((resolve) => this.#waiting.push(resolve));
    this.#free--;
    return undefined;
  }

  leave(): void {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#free++;
  }
}
