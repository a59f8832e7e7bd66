import { EventType } from "../domain/events.ts";
import type { FinishReason } from "../domain/model.ts";
import type { Pause } from "../domain/pause.ts";
import { isScriptCallId } from "../gate/interrupts.ts";
import { callsOf } from "./history.ts";
import type { RunFinishReason } from "./middleware.ts";
import { addChosenCalls, askModel } from "./model-call.ts";
import { configureStep } from "./model-request.ts";
import { maxIterations } from "./options.ts";
import { parseMessages } from "./parse-messages.ts";
import { callParts, Reply } from "./reply.ts";
import { meetPause } from "./resume.ts";
import type { ChatRun } from "./run.ts";
import { resumeCalls, runCalls } from "./tool-calls.ts";

export interface Ending {
  finishReason: RunFinishReason;
  content: string;
  pause?: Pause;
}

const DEFAULT_ITERATIONS = 10;

/** Everything between a run's first and last event. Throws when the run fails or is cancelled. */
export async function runLoop(run: ChatRun): Promise<Ending> {
  const given = parseMessages(run.options.messages);
  run.messages = given;
  run.signal.throwIfAborted();

  const pause = await begin(run);
  const ending: Ending = pause ? { finishReason: "paused", content: "", pause } : await iterate(run);
  if (ending.pause)
    await showScriptCalls(run, ending.pause, new Set(given.flatMap(callsOf).map(({ id }) => id)));
  return ending;
}

/** What comes before the first model call: the step that was paused, then the calls that middleware chose. */
async function begin(run: ChatRun): Promise<Pause | undefined> {
  const resumption = await meetPause(run);
  run.resumedCalls = resumption?.calls ?? [];
  await run.hooks.notify("onStart");
  const pause = resumption && (await resumeCalls(run, resumption, (await configureStep(run)).tools));
  if (pause || run.chosenCalls.length === 0) return pause;

  // The calls come first, so that middleware which narrows the tools can see which are needed.
  const { calls } = await addChosenCalls(run);
  return runCalls(run, calls, (await configureStep(run)).tools);
}

async function iterate(run: ChatRun): Promise<Ending> {
  const { agentLoopStrategy: goesOn = maxIterations(DEFAULT_ITERATIONS) } = run.options;
  let finishReason: FinishReason | null = null;
  let content = "";
  for (let count = 0; goesOn({ iterationCount: count, messages: run.messages, finishReason }); count++) {
    run.iteration = count;
    const { reply, pause } = await takeStep(run);
    finishReason = reply.finishReason ?? "stop";
    content = reply.text;
    if (pause) return { finishReason: "paused", content, pause };
    if (reply.calls.length === 0)
      return { finishReason: finishReason === "tool-calls" ? "stop" : finishReason, content };
  }
  return { finishReason: "max-iterations", content };
}

async function takeStep(run: ChatRun): Promise<{ reply: Reply; pause?: Pause }> {
  run.signal.throwIfAborted();
  const stepName = `step-${run.iteration + 1}`;
  run.log("agentLoop", `run=${run.runId} iteration=${run.iteration}`);
  await run.send({ type: EventType.STEP_STARTED, stepName });
  try {
    const { request, tools } = await configureStep(run);
    const reply = await askModel(run, request);
    return reply.calls.length > 0 ? { reply, pause: await runCalls(run, reply.calls, tools) } : { reply };
  } finally {
    await run.send({ type: EventType.STEP_FINISHED, stepName });
  }
}

/** A client runs the calls that it has seen, so it is shown those of scripts as if the model had made them. */
async function showScriptCalls(run: ChatRun, { questions }: Pause, seen: ReadonlySet<string>): Promise<void> {
  if (questions.some(({ kind }) => kind === "approval")) return;
  const reply = new Reply([]);
  const parts = questions
    .filter(({ id }) => isScriptCallId(id) && !seen.has(id))
    .flatMap(({ id, tool, args }) => callParts(id, tool, args || "{}"));
  await run.send(...parts.flatMap((part) => reply.take(part)));
}
