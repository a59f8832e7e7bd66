import type { ErrorInfo } from "../core/errors.ts";
import type { CallRecord, Journal } from "../core/journal.ts";
import { preview } from "../core/preview.ts";

const MAX_LISTED_CALLS = 20;

/** Marks a script's failure as not its own when an outage, a denial or a cancellation lay behind it. */
export function withCause(error: ErrorInfo, calls: readonly CallRecord[]): ErrorInfo {
  const kind = error.kind ?? calls.findLast((call) => call.answer?.error?.kind)?.answer?.error?.kind;
  return kind ? { ...error, kind } : error;
}

/** The calls with side effects that a failed script had made, so that a retry does not repeat them. */
export function describeSideEffects({ calls }: Journal): string | undefined {
  const ran = calls.filter((call) => call.startedAt !== undefined && !call.readOnly);
  if (ran.length === 0) return undefined;
  const listed = ran.slice(0, MAX_LISTED_CALLS).map(({ name, args, answer }) => {
    const state =
      !answer || answer.error?.kind === "cancelled" ? "outcome unknown" : answer.error ? "failed" : "done";
    return `${name}(${preview(args, 160)}): ${state}`;
  });
  if (ran.length > listed.length) listed.push(`and ${ran.length - listed.length} more`);
  return `Calls that already ran; do not repeat those that are done:\n${listed.join("\n")}`;
}

/** What tools gave to the script and its skills, less what the model is shown of the outcome. */
export function bytesKeptOut({ spent, outcome, logs = [] }: Journal, maxResultChars: number): number {
  const shown = [outcome?.error ? "" : (outcome?.value ?? "").slice(0, maxResultChars), ...logs];
  return Math.max(
    0,
    (spent?.resultBytes ?? 0) - shown.reduce((sum, text) => sum + Buffer.byteLength(text), 0),
  );
}
