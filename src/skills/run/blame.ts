import type { ErrorInfo } from "../../core/errors.ts";
import type { Journal } from "../../domain/journal.ts";
import type { Library } from "../library.ts";

/** A limit that its caller ran into is a skill's failure if that one run used this much of it. */
const MOST_OF_LIMIT = 0.75;

export interface FailedRun {
  error: ErrorInfo;
  journal: Journal;
  duration: number;
}

/** An outage, a denial, a tool that hangs, and a caller that stops or overspends are not the skill's doing. */
export async function isOwnFailure(
  library: Library,
  failed: FailedRun,
  signal: AbortSignal,
): Promise<boolean> {
  const { error, journal, duration } = failed;
  const { limits } = library.runner;
  if (error.name === "TimeoutError" && (await waitedOnOneTool(library, journal))) return false;
  if (!signal.aborted) return error.kind === undefined;

  // A skill that never ends is always stopped by its caller's limit, which began to run first.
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
