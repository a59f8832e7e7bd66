import type { DebugLog } from "../core/debug.ts";
import { describeError, SkillwrightError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { LOCAL_CALLER } from "../domain/caller.ts";
import type { EmitCustomEvent } from "../domain/events.ts";
import type { CallRecord } from "../domain/journal.ts";
import type { Pause, RunStore } from "../domain/pause.ts";
import type { Tool } from "../domain/tool.ts";
import type { InterruptAnswer } from "../gate/context.ts";
import { clientAnswer } from "../gate/interrupts.ts";
import { createMemoryRunStore } from "../gate/memory-store.ts";
import { abandonPause, endStep, openPausableStep, type PausableRun, resumeStep } from "../gate/pauses.ts";
import { openStep } from "../gate/step.ts";
import { askApproval, canAsk } from "./approval.ts";
import { readFromTerminal } from "./chat/lines.ts";

export interface CallOptions extends Partial<Pick<PausableRun, "caller">> {
  /** Where journals go. Without one, nothing is kept. */
  store?: RunStore;
  log: DebugLog;
  signal: AbortSignal;
  emit?: EmitCustomEvent;
}

export type AnsweredCall = CallRecord & Required<Pick<CallRecord, "answer">>;

/** Calls a tool through the gate with no model. What needs approval is put to a terminal, and refused without one. */
export async function callTool(tool: Tool, input: unknown, options: CallOptions): Promise<AnsweredCall> {
  const { signal, caller = LOCAL_CALLER, store = createMemoryRunStore(), log, emit } = options;
  const run = { caller, store, log, emit };
  const request = { toolCallId: crypto.randomUUID(), args: encodeJson(input, "input") };

  let step = canAsk() ? openPausableStep(run, signal) : openStep(run, signal);
  while (!(await step.call(tool, request))) {
    const pause = (await endStep(run, step)) as Pause;
    const replies = await askQuestions(pause, signal);
    if (!replies) throw await abandon(run, pause);
    step = await resumeStep(run, signal, pause, replies);
  }
  // The work is done, so failing now would only have the user repeat it.
  await step
    .close()
    .catch((error) => log("errors", `The run was not recorded. ${describeError(error).message}`));
  return step.journal.calls[0] as AnsweredCall;
}

/** Gives nothing if the user leaves. */
async function askQuestions(
  { questions }: Pause,
  signal: AbortSignal,
): Promise<Map<string, InterruptAnswer> | undefined> {
  const replies = new Map<string, InterruptAnswer>();
  for (const { id, kind, tool, args } of questions) {
    if (kind === "client") {
      replies.set(id, clientAnswer("", `${tool} runs on a client, and the command line has none.`));
      continue;
    }
    const decision = await askApproval(tool, decodeJson(args), (prompt) => readFromTerminal(prompt, signal));
    if (!decision) return undefined;
    replies.set(id, { kind, decision });
  }
  return replies;
}

/** The error lists what the script had already changed. */
async function abandon(run: PausableRun, pause: Pause): Promise<SkillwrightError> {
  const journal = await abandonPause(run, pause);
  return new SkillwrightError("AbortError", journal?.calls[0]?.answer?.error?.message ?? "Cancelled.");
}
