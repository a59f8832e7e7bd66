import type { Guest, GuestCall } from "../guest/contract.ts";
import type { Isolate, ScriptListener } from "./isolate.ts";

/**
 * What the isolates of V8 share. V8 runs promise jobs as soon as a call into it returns, whereas a script must be given all
 * of a turn's answers first, or it would make its next calls in another order than on QuickJS. So calls are held, and
 * then made together.
 */
export abstract class V8Isolate implements Isolate {
  readonly family = "v8";
  listener: ScriptListener | undefined;
  abstract readonly isOutOfMemory: boolean;
  #held: GuestCall[] = [];

  abstract evaluate(code: string): object;

  /** Makes the calls with the guest's `perform`. */
  protected abstract perform(calls: GuestCall[]): boolean;

  call(method: keyof Guest, ...args: unknown[]): number {
    this.#held.push({ method, args });
    return method === "tick" ? Number(this.#flush()) : Number.NaN;
  }

  runJobs(): boolean {
    if (this.#held.length === 0) return false;
    this.#flush();
    return true;
  }

  #flush(): boolean {
    const calls = this.#held;
    this.#held = [];
    return this.perform(calls);
  }
}
