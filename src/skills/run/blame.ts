import type { ErrorInfo } from "../../core/errors.ts";
import type { Journal } from "../../domain/journal.ts";
import type { Library } from "../library.ts";

// Whether a failure counts against the skill that met it.

/** When a calling script passes a limit, a skill is blamed only if it used this share of that limit by itself. */
const MOST_OF_LIMIT = 0.75;

interface Failure {
  error: ErrorInfo;
  journal: Journal;
  duration: number;
}

/** Whether a failure counts against the skill. An outage, a denial, a hung tool and the calling script's faults do not. */
export async function isOwnFailure(library: Library, failed: Failure, signal: AbortSignal): Promise<boolean> {
  const { error, journal, duration } = failed;
  const { limits } = library.runner;
  if (error.name === "TimeoutError" && (await waitedOnOneTool(library, journal))) return false;
  if (!signal.aborted)
    return (
      error.kind === undefined &&
      !isSignedOut(journal.calls.findLast(({ answer }) => answer?.error)?.answer?.error ?? error)
    );

  // A skill that never ends is always stopped by the calling script's limit, which began to run first.
  if (error.name === "TimeoutError") return timeRunning(journal, duration) >= limits.timeout * MOST_OF_LIMIT;
  return error.name === "CallLimitError" && journal.calls.length >= limits.maxCalls * MOST_OF_LIMIT;
}

/** A call's duration includes waits for the database before and after the script. A journal's includes its pauses. */
function timeRunning({ startedAt, endedAt = Date.now() }: Journal, callDuration: number): number {
  return Math.min(endedAt - startedAt, callDuration);
}

/** Whether one call, by the script or by a skill under it, took over half of the time limit and never answered. */
async function waitedOnOneTool(library: Library, { calls }: Journal): Promise<boolean> {
  for (const { answer, duration = 0, executionId } of calls) {
    if (!answer?.error || duration <= library.runner.limits.timeout / 2) continue;
    const inner = executionId && (await library.readExecution(executionId).catch(() => undefined));
    if (inner ? await waitedOnOneTool(library, inner) : !executionId && answer.error.kind === "cancelled")
      return true;
  }
  return false;
}

/** An expired token is an outage. Our own sources say so by the error's `kind`, but a program's tool may only throw the status. */
function isSignedOut(error: ErrorInfo): boolean {
  return (
    error.details?.status === 401 ||
    /^\W*401\b|\b(HTTP|status|code)\W{1,3}401\b|\bunauthori[sz]ed\b|\btoken\b.{0,20}\bexpired\b|\bexpired token\b/i.test(
      error.message,
    )
  );
}
