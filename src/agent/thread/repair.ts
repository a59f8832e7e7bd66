import { errorMessage, toResultMessage } from "../../chat/history.ts";
import type { ErrorInfo } from "../../core/errors.ts";
import { type CallRecord, describeSideEffects, type Journal } from "../../domain/journal.ts";
import { callsOf, type ToolCall, type ToolMessage } from "../../domain/messages.ts";
import type { AgentStore } from "../../domain/storage.ts";
import type { StoredThread } from "../../domain/thread.ts";
import { Recorder } from "../../gate/recorder.ts";

export const RUN_LOST: ErrorInfo = {
  name: "RunLost",
  message:
    "The server stopped, or lost its database, before this run ended. Send the request again to go on.",
  kind: "unavailable",
};

/**
 * The results that a crash left out of a thread's last step, as its journals tell them. A side effect is journalled
 * before it starts, so one that they do not have never ran. That holds only for steps since `journalsSince`.
 */
export async function repairThread(
  storage: AgentStore,
  { id, messages }: StoredThread,
  journalsSince: number,
): Promise<ToolMessage[]> {
  const at = messages.findLastIndex(({ message }) => callsOf(message).length > 0);
  const step = messages[at];
  if (!step) return [];
  const answered = new Set(
    messages.slice(at).map(({ message }) => message.role === "tool" && message.toolCallId),
  );
  const open = callsOf(step.message).filter((call) => !answered.has(call.id));
  if (open.length === 0 || step.createdAt < journalsSince) return open.map((call) => unknownOutcome(call));

  const journal = await findJournal(
    storage,
    await storage.threads.steps(storage.caller, id, step.runId),
    open,
  );

  const results = await Promise.all(
    open.map((call) =>
      resultOf(
        storage,
        call,
        journal?.calls.find(({ toolCallId }) => toolCallId === call.id),
      ),
    ),
  );
  if (journal) await closeAsLost(storage, journal);
  return results;
}

async function findJournal(
  storage: AgentStore,
  ids: readonly string[],
  calls: readonly ToolCall[],
): Promise<Journal | undefined> {
  for (const id of ids) {
    const journal = await storage.readJournal(id, storage.caller);
    if (journal?.calls.some(({ toolCallId }) => calls.some((call) => call.id === toolCallId))) return journal;
  }
  return undefined;
}

async function resultOf(storage: AgentStore, call: ToolCall, record?: CallRecord): Promise<ToolMessage> {
  if (record?.answer) return toResultMessage(call.id, undefined, record.answer);
  const effects = record && describeSideEffects(await toolCallsUnder(storage, record));
  if (effects) return unknownOutcome(call, record.executionId && effects);
  const message = `The server stopped before ${call.function.name} ended. It had changed nothing.`;
  return errorMessage(call.id, { name: "NotRun", message });
}

function unknownOutcome({ id, function: { name } }: ToolCall, effects?: string): ToolMessage {
  const advice = effects ?? "Check whether it took effect before calling it again.";
  const message = `The server stopped while ${name} ran, so its outcome is unknown. ${advice}`;
  return errorMessage(id, { name: "OutcomeUnknown", message });
}

/** A call itself, or if it ran a script, that script's calls at any depth. Closes those scripts' journals. */
async function toolCallsUnder(storage: AgentStore, call: CallRecord): Promise<CallRecord[]> {
  // Nothing records when a client starts a call that was handed to it.
  if (call.question?.kind === "client") return [{ ...call, startedAt: 0 }];
  if (!call.executionId) return [call];
  const script = await storage.readJournal(call.executionId, storage.caller);
  if (!script) return [];
  await closeAsLost(storage, script);
  return (await Promise.all(script.calls.map((inner) => toolCallsUnder(storage, inner)))).flat();
}

/** Its calls stay as they are, so that a second repair would find the same. */
async function closeAsLost(storage: AgentStore, journal: Journal): Promise<void> {
  if (journal.endedAt !== undefined) return;
  await new Recorder({ ...journal, outcome: { error: RUN_LOST } }, { store: storage }).close("failed");
}
