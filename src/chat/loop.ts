import { EventType } from "../core/events.ts";
import type { FinishReason } from "../core/model.ts";
import { configureStep } from "./config.ts";
import type { RunFinishReason } from "./middleware.ts";
import { addChosenCalls, callModel } from "./model-call.ts";
import { maxIterations } from "./options.ts";
import { parseMessages } from "./parse-messages.ts";
import type { Reply } from "./reply.ts";
import type { ChatRun } from "./run.ts";
import { runToolCalls } from "./tool-calls.ts";

export interface Ending {
  finishReason: RunFinishReason;
  content: string;
}

const DEFAULT_ITERATIONS = 10;

/** The model and its tools, in turn, until it has answered. Throws when the run fails or is cancelled. */
export async function runLoop(run: ChatRun): Promise<Ending> {
  run.messages = parseMessages(run.options.messages);
  run.signal.throwIfAborted();
  await run.hooks.notify("onStart");
  if (run.chosenCalls.length > 0) {
    const { tools } = await configureStep(run);
    await runToolCalls(run, (await addChosenCalls(run)).calls, tools);
  }

  const { agentLoopStrategy: goesOn = maxIterations(DEFAULT_ITERATIONS) } = run.options;
  let finishReason: FinishReason | null = null;
  let content = "";
  for (let count = 0; goesOn({ iterationCount: count, messages: run.messages, finishReason }); count++) {
    run.iteration = count;
    const reply = await takeStep(run);
    finishReason = reply.finishReason ?? null;
    content = reply.text;
    if (reply.calls.length > 0) continue;
    return {
      finishReason: finishReason === "length" || finishReason === "refusal" ? finishReason : "stop",
      content,
    };
  }
  return { finishReason: "max-iterations", content };
}

async function takeStep(run: ChatRun): Promise<Reply> {
  run.signal.throwIfAborted();
  const stepName = `step-${run.iteration + 1}`;
  run.log("agentLoop", `run=${run.runId} iteration=${run.iteration}`);
  await run.send({ type: EventType.STEP_STARTED, stepName });
  try {
    const { request, tools } = await configureStep(run);
    run.signal.throwIfAborted();
    const reply = await callModel(run, request);
    if (reply.calls.length > 0) await runToolCalls(run, reply.calls, tools);
    return reply;
  } finally {
    await run.send({ type: EventType.STEP_FINISHED, stepName });
  }
}
