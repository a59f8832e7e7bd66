import type { ErrorInfo } from "../core/errors.ts";
import type { CallRecord, Journal, TouchedFile } from "../domain/journal.ts";

/** Marks a script's failure as not its own when an outage, a denial or a cancellation lay behind it. */
export function withCause(error: ErrorInfo, calls: readonly CallRecord[]): ErrorInfo {
  const kind = error.kind ?? calls.findLast((call) => call.answer?.error?.kind)?.answer?.error?.kind;
  return kind ? { ...error, kind } : error;
}

/** The last change to each file, if the script or its skills touched any. */
export function filesTouchedBy({ calls }: Journal): TouchedFile[] | undefined {
  const changes = calls.flatMap((call) => call.filesTouched ?? []);
  return changes.length > 0 ? [...new Map(changes.map((file) => [file.path, file])).values()] : undefined;
}

/** What tools gave to the script and its skills, less what the model is shown of the outcome. */
export function bytesKeptOut({ spent, outcome, logs = [] }: Journal, maxResultChars: number): number {
  const shown = [outcome?.error ? "" : (outcome?.value ?? "").slice(0, maxResultChars), ...logs];
  return Math.max(
    0,
    (spent?.resultBytes ?? 0) - shown.reduce((sum, text) => sum + Buffer.byteLength(text), 0),
  );
}
