import { untilAborted } from "../core/async.ts";
import { ToolError } from "../core/errors.ts";

export interface Deadline {
  /** Milliseconds. */
  timeout: number;
  /** Who is waited for, as the start of a sentence. */
  subject: string;
  signals: readonly AbortSignal[];
}

/** For a library that has a timeout of its own, and is given a deadline's signal instead. */
export const NO_TIMEOUT = 2 ** 31 - 1;

export function outage(message: string): ToolError {
  return new ToolError(message, { kind: "unavailable" });
}

/**
 * Stops the work when time runs out or a signal is aborted, and then throws that reason, whatever the work made of it.
 * `AbortSignal.any` would do, but on Node 20 it leaves something on a long-lived signal at each use.
 */
export async function withDeadline<Result>(
  { timeout, subject, signals }: Deadline,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  for (const signal of signals) signal.throwIfAborted();
  const controller = new AbortController();
  const abort = (): void => controller.abort(signals.find(({ aborted }) => aborted)?.reason);
  const expire = (): void => controller.abort(outage(`${subject} did not answer within ${timeout} ms.`));
  const timer = setTimeout(expire, timeout);
  for (const signal of signals) signal.addEventListener("abort", abort);
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    clearTimeout(timer);
    for (const signal of signals) signal.removeEventListener("abort", abort);
  }
}

/** Waits for the work until time runs out or the signal is aborted, and says whether it ended. The work goes on. */
export function settlesWithin(
  work: Promise<unknown>,
  timeout: number,
  signal?: AbortSignal,
): Promise<boolean> {
  const deadline = { timeout, subject: "The work", signals: signal ? [signal] : [] };
  const ended = Promise.allSettled([work]).then(() => true);
  return withDeadline(deadline, (expiry) => untilAborted(ended, expiry)).catch(() => false);
}
