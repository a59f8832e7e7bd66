import type { ErrorInfo } from "../../core/errors.ts";
import type { Limits } from "../../core/limits.ts";
import type { Journal } from "../../domain/journal.ts";
import { originOf } from "../../gate/context.ts";
import type { CallContext } from "../library.ts";

/** A limit that its caller ran into is a skill's failure if that one run used this much of it. */
const LIONS_SHARE = 0.75;

/** The scripts that were waiting on a hung tool through a skill. That skill ends, and so is judged, before they are. */
const heldUp = new WeakSet<Journal>();

export interface FailedRun {
  error: ErrorInfo;
  journal: Journal;
  duration: number;
}

/** An outage, a denial, a tool that hangs, and a caller that stops or overspends are not the skill's doing. */
export function isOwnFailure(
  { error, journal, duration }: FailedRun,
  limits: Limits,
  context: CallContext,
): boolean {
  const hasHung = heldUp.has(journal) || waitedOnOneTool(journal, limits);
  const caller = originOf(context)?.scope.recorder.journal;
  if (hasHung && caller) heldUp.add(caller);
  if (hasHung && error.name === "TimeoutError") return false;
  if (!context?.signal?.aborted) return error.kind === undefined;

  // A skill that never ends is always stopped by its caller's limit, which began to run first.
  if (error.name === "TimeoutError") return timeRunning(journal, duration) >= limits.timeout * LIONS_SHARE;
  return error.name === "CallLimitError" && journal.calls.length >= limits.maxCalls * LIONS_SHARE;
}

/** A call's duration includes waits for the database before and after the script. A journal's includes its pauses. */
function timeRunning({ startedAt, endedAt = Date.now() }: Journal, callDuration: number): number {
  return Math.min(endedAt - startedAt, callDuration);
}

function waitedOnOneTool({ calls }: Journal, { timeout }: Limits): boolean {
  return calls.some(
    ({ answer, duration = 0, executionId }) =>
      !executionId && answer?.error?.kind === "cancelled" && duration > timeout / 2,
  );
}
