import { setMaxListeners } from "node:events";
import type { Answer, CallRecord, Decision, Journal } from "../domain/journal.ts";
import type { OpenInterrupt } from "../domain/pause.ts";
import type { Tool } from "../domain/tool.ts";
import type { RunContext, Scope } from "./context.ts";
import { passGate } from "./gate.ts";
import { createJournal, Recorder } from "./recorder.ts";

export interface CallRequest {
  toolCallId: string;
  args: string;
  /** Given by a loop that asks for approval in its own way. */
  decision?: Decision;
}

/** The calls that a model, or a request in its place, makes together. */
export interface Step {
  readonly journal: Journal;
  /** Gives `undefined` when the call waits on a question, which is then in the run's inbox. */
  call(tool: Tool, request: CallRequest): Promise<Answer | undefined>;
  /** Records the answer to a call that is not to run, such as one to a tool that does not exist. */
  settle(name: string, request: CallRequest, answer: Answer): Answer;
  /** What the waiting calls wait on, in call order. */
  openQuestions(): OpenInterrupt[];
  /** Writes the journal: as paused if a call is waiting. */
  close(): Promise<void>;
}

/** Given the journal of a paused step, calls with the same ids go on from their records. */
export function openStep(run: RunContext, signal: AbortSignal, paused?: Journal): Step {
  const journal = paused ?? createJournal(run);
  journal.status = "running";
  const recorder = new Recorder(journal, run.store);
  // Each running call listens to the signal, and many at once are no leak.
  setMaxListeners(0, signal);
  const scope: Scope = { run, recorder, signal, depth: 0 };

  function recordFor(name: string, { toolCallId, args, decision }: CallRequest): CallRecord {
    const known = journal.calls.find((call) => call.toolCallId === toolCallId && call.name === name);
    if (known) return known;
    const call: CallRecord = { index: journal.calls.length, name, args, toolCallId, decision };
    journal.calls.push(call);
    return call;
  }

  return {
    journal,
    call: (tool, request) => passGate(scope, tool, recordFor(tool.name, request)),
    settle(name, request, answer) {
      recorder.update(recordFor(name, request), { answer });
      return answer;
    },
    openQuestions() {
      // The inbox may hold a question twice, or one whose script has failed since.
      const asked = [...new Map(run.inbox?.questions.map((question) => [question.id, question])).values()];
      const waiting = journal.calls.filter((call) => !call.answer);
      return waiting.flatMap((call) => asked.filter(({ toolCallId }) => toolCallId === call.toolCallId));
    },
    close: () => recorder.close(journal.calls.every((call) => call.answer) ? "succeeded" : "paused"),
  };
}
