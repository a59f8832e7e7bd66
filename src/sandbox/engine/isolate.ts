import type { Guest } from "../guest/contract.ts";

/** One script's own heap and globals, with the prelude already run. Each engine provides one, and `RunningScript` drives it. */
export interface Isolate {
  /** Whose JavaScript it runs. The two count columns differently, and sort by different steps. */
  readonly family: Family;
  listener: ScriptListener | undefined;
  readonly isOutOfMemory: boolean;
  /** Gives a handle that `call` takes, or `undefined` if the code threw, which the guest has then reported. */
  evaluate(code: string): object | undefined;
  /** Calls the guest, and runs no promise job. Only `tick` has a result, so other calls may wait for `runJobs`. */
  call(method: keyof Guest, ...args: (number | string | object)[]): number;
  /** Runs promise jobs. Gives `true` if there may be more. */
  runJobs(): boolean;
}

export type Family = "quickjs" | "v8";

/** How an isolate reaches the `RunningScript` that is using it. */
export interface ScriptListener {
  /** The milliseconds for which the script may go on computing. */
  readonly timeLeft: number;
  readonly hasEnded: boolean;
  receive(signal: number, first: string, second: string): string | undefined;
  /** Polled as the script computes. `true` interrupts it. */
  shouldStop(): boolean;
  /** The minutes by which the script's zone is ahead of UTC at a moment, or `undefined` for the process's own zone. */
  offsetAt(time: number): number | undefined;
}
