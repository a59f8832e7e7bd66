import { preview } from "../core/preview.ts";
import type { CallRecord } from "../domain/journal.ts";

const MAX_LISTED_CALLS = 20;

/** The calls with side effects that a script had made before it stopped, so that a retry does not repeat them. */
export function describeSideEffects(calls: readonly CallRecord[]): string | undefined {
  const ran = calls.filter((call) => hasRun(call) && !call.readOnly);
  if (ran.length === 0) return undefined;
  const listed = ran
    .slice(0, MAX_LISTED_CALLS)
    .map((call) => `${call.name}(${preview(call.args, 160)}): ${stateOf(call)}`);
  if (ran.length > listed.length) listed.push(`and ${ran.length - listed.length} more`);
  return `Calls that already ran; do not repeat those that are done:\n${listed.join("\n")}`;
}

function stateOf(call: CallRecord): string {
  const error = call.answer?.error;
  if (!isSettled(call) || error?.name === "OutcomeUnknown") return "outcome unknown";
  return error && !call.resultRefused ? "failed" : "done";
}

/** A client's call never starts here, so its answer is the only sign. */
function hasRun(call: CallRecord): boolean {
  return call.startedAt !== undefined || (call.question?.kind === "client" && isSettled(call));
}

function isSettled({ answer }: CallRecord): boolean {
  return answer !== undefined && answer.error?.kind !== "cancelled";
}
