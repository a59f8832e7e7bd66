import { setMaxListeners } from "node:events";
import type { Answer, CallRecord, Journal } from "../core/journal.ts";
import type { Tool } from "../core/tool.ts";
import { passGate } from "./gate.ts";
import { createJournal, Recorder } from "./recorder.ts";
import type { Run, Scope } from "./scope.ts";

/** The calls that a model, or a request in its place, makes together. */
export interface Step {
  readonly journal: Journal;
  /** Gives `undefined` when the call waits on a question, which is then in the run's inbox. */
  call(tool: Tool, request: { toolCallId: string; args: string }): Promise<Answer | undefined>;
  /** Writes the journal: as paused if a call is waiting. */
  close(): Promise<void>;
}

/** Given the journal of a paused step, calls with the same ids go on from their records. */
export function openStep(run: Run, signal: AbortSignal, paused?: Journal): Step {
  const journal = paused ?? createJournal(run);
  journal.status = "running";
  const recorder = new Recorder(journal, run.store);
  // Each running call listens to the signal, and many at once are no leak.
  setMaxListeners(0, signal);
  const scope: Scope = { run, recorder, signal, depth: 0 };

  function recordFor(tool: Tool, toolCallId: string, args: string): CallRecord {
    const known = journal.calls.find((call) => call.toolCallId === toolCallId && call.name === tool.name);
    if (known) return known;
    const call: CallRecord = { index: journal.calls.length, name: tool.name, args, toolCallId };
    journal.calls.push(call);
    return call;
  }

  return {
    journal,
    call: (tool, { toolCallId, args }) => passGate(scope, tool, recordFor(tool, toolCallId, args)),
    close: () => recorder.close(journal.calls.every((call) => call.answer) ? "succeeded" : "paused"),
  };
}
