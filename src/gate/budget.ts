import { SkillwrightError } from "../core/errors.ts";
import type { Spending } from "../core/journal.ts";
import type { JsonText } from "../core/json.ts";
import { formatBytes, type Limits } from "../core/limits.ts";

/** What a script and the skills under it may still use. Passing a limit ends them all, so none can catch it. */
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
    const { maxCalls } = this.limits;
    if (++this.spent.calls <= maxCalls) return;
    this.#exceed(
      "CallLimitError",
      `The script made more than ${maxCalls} calls. Do the work in smaller parts.`,
    );
  }

  /** Counts a value that crosses the sandbox's wall, and gives its size. */
  spendBytes(value: JsonText, label: string): number {
    const { maxValueBytes, maxTransferBytes } = this.limits;
    const bytes = Buffer.byteLength(value);
    if (bytes > maxValueBytes) {
      const sizes = `${formatBytes(bytes)}, over the limit of ${formatBytes(maxValueBytes)}`;
      this.#exceed("ValueLimitError", `${label} is ${sizes} for one value. Work on less at a time.`);
    }
    this.spent.bytes += bytes;
    if (this.spent.bytes > maxTransferBytes) {
      const limit = formatBytes(maxTransferBytes);
      this.#exceed("TransferLimitError", `The script's values passed ${limit} in all. Ask for less data.`);
    }
    return bytes;
  }

  checkDepth(depth: number, name: string): void {
    const { maxSkillDepth } = this.limits;
    if (depth <= maxSkillDepth) return;
    this.#exceed(
      "DepthLimitError",
      `Calling ${name} would pass the skill depth limit of ${maxSkillDepth}. Do skills call each other in a circle?`,
    );
  }

  /**
   * Tools share lane 0. Skills have a lane for each depth: in a shared one they could take every place and then
   * wait forever for their own calls.
   */
  lane(index: number): Lane {
    this.#lanes[index] ??= new Lane(this.limits.maxConcurrentCalls);
    return this.#lanes[index];
  }

  #exceed(name: string, message: string): never {
    const error = new SkillwrightError(name, message);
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
