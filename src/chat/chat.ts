import { describeError, SkillwrightError } from "../core/errors.ts";
import { type ChatEvent, EventType } from "../core/events.ts";
import { createToolRegistry } from "../core/registry.ts";
import { DEFAULT_PAUSE_TTL } from "../gate/pauses.ts";
import { toOutcome } from "./interrupts.ts";
import { type Ending, runLoop } from "./loop.ts";
import type { ChatOptions } from "./options.ts";
import { ChatRun } from "./run.ts";
import { inRunSpan } from "./spans.ts";

/**
 * One run of the agent loop, as AG-UI events. It starts when the first is asked for, and is cancelled if the
 * consumer stops. Wrong options throw here; whatever goes wrong later is a `RUN_ERROR`.
 */
export function chat(options: ChatOptions): AsyncIterableIterator<ChatEvent> {
  checkOptions(options);
  const run = new ChatRun(options);
  let running: Promise<void> | undefined;

  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    next() {
      running ??= drive(run);
      return run.events.read();
    },
    async return() {
      running ??= Promise.resolve();
      run.cancel();
      run.events.close();
      await running;
      return { value: undefined, done: true };
    },
  };
}

function checkOptions({ adapter, tools, pauseTtl = DEFAULT_PAUSE_TTL }: ChatOptions): void {
  if (typeof adapter?.stream !== "function") {
    throw new SkillwrightError(
      "ConfigError",
      'chat() needs an adapter, such as openaiText("gpt-5.6-terra").',
    );
  }
  if (!(pauseTtl > 0) || Number.isNaN(new Date(Date.now() + pauseTtl).getTime())) {
    throw new SkillwrightError("ConfigError", `pauseTtl must be a number of milliseconds, not ${pauseTtl}.`);
  }
  // For its check that no two tools share a name.
  createToolRegistry(tools);
}

async function drive(run: ChatRun): Promise<void> {
  const { threadId, runId } = run;
  const startedAt = Date.now();
  const stopFollowing = followSignals(run);
  run.log("agentLoop", `run=${runId} started`);
  await run.send({ type: EventType.RUN_STARTED, threadId, runId });

  const ending = await inRunSpan(run, () => runLoop(run)).catch((error) => void run.fail(error));
  // A hook may yet fail on an event that is on its way.
  await run.send();
  const terminal = await conclude(run, run.signal.aborted ? undefined : ending, Date.now() - startedAt);
  stopFollowing();
  run.log("agentLoop", `run=${runId} ended`);
  await run.end(terminal);
}

/** Tells the middleware how the run ended, and gives the event that tells the client. */
async function conclude(run: ChatRun, ending: Ending | undefined, duration: number): Promise<ChatEvent> {
  const { threadId, runId, usage, failure, hooks, signal } = run;
  if (failure) {
    await hooks.notifyEnd("onError", { error: failure.error, duration });
    const { name: code, message } = describeError(failure.error);
    return { type: EventType.RUN_ERROR, code, message, usage };
  }
  const finished = { type: EventType.RUN_FINISHED, threadId, runId, usage } as const;
  if (!ending) {
    await hooks.notifyEnd("onAbort", { reason: describeError(signal.reason).message, duration });
    return { ...finished, outcome: { type: "cancelled" } };
  }
  const { finishReason, content, pause } = ending;
  await hooks.notifyEnd("onFinish", { finishReason, content, duration, usage });
  return { ...finished, outcome: pause ? toOutcome(pause) : { type: "success" }, metadata: { finishReason } };
}

/** Gives the function that stops listening, as a signal may outlive many runs. */
function followSignals(run: ChatRun): () => void {
  const signals = [run.options.signal, run.options.abortController?.signal].filter(
    (signal) => signal != null,
  );
  const check = (): void => {
    const aborted = signals.find((signal) => signal.aborted);
    if (aborted) run.cancel(aborted.reason);
  };
  check();
  for (const signal of signals) signal.addEventListener("abort", check);
  return () => {
    for (const signal of signals) signal.removeEventListener("abort", check);
  };
}
