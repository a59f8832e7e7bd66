import type { CallRecord, Journal } from "../domain/journal.ts";
import type { RunContext } from "./context.ts";
import { Recorder } from "./recorder.ts";
import { describeSideEffects } from "./side-effects.ts";

/**
 * Fails a paused journal and those under it, giving each waiting call an error. Returns the calls, at any depth,
 * that had ended before.
 */
export async function abandonJournal(run: RunContext, journal: Journal): Promise<CallRecord[]> {
  const recorder = new Recorder(journal, run.store);
  const ended = journal.calls.filter((call) => call.answer);
  for (const call of journal.calls.filter((call) => !call.answer)) {
    const script = call.executionId && (await run.store?.readJournal(call.executionId, run.caller));
    const inner = script ? await abandonJournal(run, script) : undefined;
    const message = `${call.name} ${explain(call, inner)}`;
    recorder.update(call, { answer: { error: { name: "AbortError", message, kind: "cancelled" } } });
    ended.push(...(inner ?? []));
  }
  await recorder.close("failed");
  return ended;
}

/** `inner` is missing when the call ran no script, or that script's journal is no longer stored. */
function explain({ question, executionId }: CallRecord, inner: readonly CallRecord[] | undefined): string {
  if (executionId) {
    const effects = inner
      ? (describeSideEffects(inner) ?? "It had changed nothing.")
      : "Some of its calls may have run.";
    return `was cancelled while it waited for an answer. ${effects}`;
  }
  if (question?.kind === "client") return "was handed to the client, which gave no result.";
  return question ? "did not run, because it was never approved." : "was cancelled, and did not run.";
}
