import type { ErrorInfo } from "../core/errors.ts";
import type { CallRecord, Journal } from "../core/journal.ts";
import { preview } from "../core/preview.ts";
import { Recorder } from "./recorder.ts";
import type { Run } from "./scope.ts";

const MAX_ARGS_CHARS = 200;

/**
 * Fails a paused journal and those under it, giving each waiting call an error. Returns the calls, at any depth,
 * that may have had side effects.
 */
export async function abandonJournal(run: Run, journal: Journal): Promise<CallRecord[]> {
  const recorder = new Recorder(journal, run.store);
  const effects: CallRecord[] = [];
  for (const call of journal.calls) {
    if (call.answer) {
      if (call.question?.kind === "client" || (call.startedAt !== undefined && !call.readOnly))
        effects.push(call);
      continue;
    }
    const script = call.executionId && (await run.store?.readJournal(call.executionId, run.caller));
    const inner = script ? await abandonJournal(run, script) : undefined;
    recorder.update(call, { answer: { error: unanswered(call, inner) } });
    effects.push(...(inner ?? []));
  }
  await recorder.close("failed");
  return effects;
}

/** `effects` are those of the call's script, if its journal is still stored. */
function unanswered({ name, question, executionId }: CallRecord, effects?: readonly CallRecord[]): ErrorInfo {
  let message = `${name} was cancelled, and did not run.`;
  if (executionId) message = `${name} was cancelled while it waited for an answer. ${listEffects(effects)}`;
  else if (question?.kind === "client") message = `${name} was handed to the client, which gave no result.`;
  else if (question) message = `${name} did not run, because it was never approved.`;
  return { name: "AbortError", message, kind: "cancelled" };
}

function listEffects(effects: readonly CallRecord[] | undefined): string {
  if (!effects) return "Some of its calls may have run.";
  const made = effects.map(({ name, args }) => `${name}(${preview(args, MAX_ARGS_CHARS)})`);
  return made.length > 0 ? `It had already called: ${made.join(", ")}` : "It had changed nothing.";
}
