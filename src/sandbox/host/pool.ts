import { availableParallelism } from "node:os";
import { cached } from "../../core/cached.ts";
import { configError, describeError, SkillwrightError } from "../../core/errors.ts";
import type { ChildProgram } from "./child-process.ts";
import { SharedProcess } from "./shared-process.ts";
import type { ScriptHost, Slot } from "./slot.ts";

export interface PoolOptions {
  /** @default 8, or the number of cores if that is more */
  maxProcesses: number;
  /** Scripts running at once, not counting the skills that they call. @default 256 */
  maxScripts: number;
  /** Scripts waiting for a slot. One more is refused. @default 1024 */
  maxQueued: number;
  /** How long a script waits for a slot, in milliseconds. @default 30_000 */
  queueTimeout: number;
}

const DEFAULT_POOL: PoolOptions = {
  maxProcesses: Math.max(8, availableParallelism()),
  maxScripts: 256,
  maxQueued: 1024,
  queueTimeout: 30_000,
};

/** How many processes short scripts are spread over. Processes that a long script owns are not counted. */
const SHARED_PROCESSES = Math.min(4, Math.max(2, availableParallelism()));
const IDLE_MS = 30_000;

interface Waiter {
  admitted: boolean;
  settle(outcome: Slot | Error): void;
}

const pools = new Map<string, ProcessPool>();

/** Drivers with the same settings share a pool, so making one for each request costs nothing. */
export function poolFor(options: Partial<PoolOptions>, program: ChildProgram): ScriptHost {
  const settings = checkPoolOptions(options);
  return cached(pools, JSON.stringify([settings, program]), () => new ProcessPool(settings, program));
}

export function checkPoolOptions(options: Partial<PoolOptions>): PoolOptions {
  const settings = { ...DEFAULT_POOL };
  for (const key of Object.keys(settings) as (keyof PoolOptions)[]) {
    settings[key] = options[key] ?? settings[key];
    const least = key === "maxQueued" ? 0 : 1;
    if (!Number.isInteger(settings[key]) || settings[key] < least) {
      throw configError(`${key} must be a whole number from ${least} up, not ${settings[key]}.`);
    }
  }
  return settings;
}

/** Starts processes as they are needed, and decides which script goes where. */
class ProcessPool implements ScriptHost {
  readonly #options: PoolOptions;
  readonly #program: ChildProgram;
  readonly #waiting = new Set<Waiter>();
  #processes: SharedProcess[] = [];
  #running = 0;
  #isCrowded = false;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(options: PoolOptions, program: ChildProgram) {
    this.#options = options;
    this.#program = program;
  }

  async takeSlot(admitted: boolean, signal: AbortSignal, key?: string): Promise<Slot> {
    const slot = this.#waiting.size === 0 ? this.#tryTakeSlot(admitted, key) : undefined;
    if (slot) return slot;
    const { maxScripts, maxQueued, queueTimeout } = this.#options;
    if (!admitted && this.#running + this.#waiting.size >= maxScripts + maxQueued) {
      throw busy(`${maxScripts} scripts are running and ${maxQueued} are waiting`);
    }

    return new Promise((resolve, reject) => {
      const abort = (): void => waiter.settle(new Error("The wait for a sandbox was cancelled."));
      const timer = setTimeout(
        () => waiter.settle(busy(`no place came free in ${queueTimeout} ms`)),
        queueTimeout,
      );
      const waiter: Waiter = {
        admitted,
        settle: (outcome) => {
          this.#waiting.delete(waiter);
          clearTimeout(timer);
          signal.removeEventListener("abort", abort);
          if (outcome instanceof Error) reject(outcome);
          else resolve(outcome);
        },
      };
      signal.addEventListener("abort", abort);
      this.#waiting.add(waiter);
      this.#serveWaiting();
    });
  }

  #serveWaiting(): void {
    const failure = this.#processes.find(({ startError }) => startError)?.startError;
    this.#processes = this.#processes.filter(({ state }) => state !== "dead");
    for (const waiter of this.#waiting) {
      try {
        const outcome =
          failure && this.#processes.every(({ isOwned }) => isOwned)
            ? failure
            : this.#tryTakeSlot(waiter.admitted);
        if (outcome) waiter.settle(outcome);
      } catch (error) {
        waiter.settle(error as Error);
      }
    }
  }

  #tryTakeSlot(admitted: boolean, key?: string): Slot | undefined {
    if (!admitted && this.#running >= this.#options.maxScripts) return undefined;
    const process =
      this.#processes.find((one) => one.hasParked(key) && !one.isOwned) ?? this.#choose(admitted);
    if (!process) return undefined;
    if (!admitted) this.#running++;
    return process.slot(key, () => {
      if (!admitted) this.#running--;
      if (this.#waiting.size > 0) this.#serveWaiting();
      if (this.#processes.length > 1) this.#stopIdleLater();
    });
  }

  #choose(admitted: boolean): SharedProcess | undefined {
    const shared = this.#processes.filter(({ isOwned }) => !isOwned);
    const [best] = shared
      .filter(({ state }) => state === "ready")
      .sort((a, b) => Number(a.isComputing) - Number(b.isComputing) || a.size - b.size);
    const hasRoom = this.#processes.length < this.#options.maxProcesses;
    // Once scripts have had to share, keep a second process ready for those that the next long script evicts.
    this.#isCrowded ||= !admitted && best !== undefined && best.size > 0;
    const wanted = best?.isComputing ? SHARED_PROCESSES : this.#isCrowded ? 2 : 1;
    if (hasRoom && shared.length < wanted) this.#start(best === undefined);
    if (best || hasRoom || shared.length > 0 || !admitted) return best;
    // Every process has an owner, and all the owners may be waiting for nested scripts like this one, so it has to share.
    return this.#processes.find(({ isComputing }) => !isComputing);
  }

  #start(isNeeded: boolean): void {
    try {
      this.#processes.push(new SharedProcess(this.#program, () => this.#serveWaiting()));
    } catch (cause) {
      if (!isNeeded) return;
      if (cause instanceof SkillwrightError) throw cause;
      const message = `The sandbox's process could not start: ${describeError(cause).message}. Allow this program to start processes, or use QuickJS with isolation: "inline".`;
      throw new SkillwrightError("SandboxError", message, { kind: "unavailable", cause });
    }
  }

  #stopIdleLater(): void {
    this.#idleTimer ??= setTimeout(() => {
      this.#idleTimer = undefined;
      this.#isCrowded = false;
      for (const process of this.#processes.filter(({ size }) => size === 0).slice(1)) process.stop();
    }, IDLE_MS).unref();
  }
}

function busy(reason: string): SkillwrightError {
  const message = `The sandbox is full: ${reason}. Try again shortly.`;
  return new SkillwrightError("SandboxBusyError", message, { kind: "unavailable" });
}
