import { describeError, SkillwrightError } from "../core/errors.ts";
import { startTimer } from "../core/limits.ts";
import { type ChatEvent, EventType } from "../domain/events.ts";
import { toOutcome } from "./interrupts.ts";
import { type Ending, runLoop } from "./loop.ts";
import { type ChatOptions, checkChatOptions } from "./options.ts";
import { ChatRun, type RunSetup } from "./run.ts";
import { inRunSpan } from "./spans.ts";

/**
 * One run of the agent loop, as AG-UI events. It starts when the first is asked for, and is cancelled if the
 * consumer stops. Wrong options throw here; whatever goes wrong later is a `RUN_ERROR`.
 */
export function chat(options: ChatOptions): AsyncIterableIterator<ChatEvent> {
  return runChat(checkChatOptions(options));
}

/** `chat()`, for options that have been checked. */
export function runChat(options: RunSetup): AsyncIterableIterator<ChatEvent> {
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

async function drive(run: ChatRun): Promise<void> {
  const { threadId, runId } = run;
  const startedAt = Date.now();
  const stopFollowing = followSignals(run);
  const timer = limitTime(run);
  run.log("agentLoop", `run=${runId} started`);
  await run.send({ type: EventType.RUN_STARTED, threadId, runId });

  const ending = await inRunSpan(run, () => runLoop(run)).catch((error) => void run.fail(error));
  // A hook may yet fail on an event that is on its way.
  await run.send();
  await run.tokens.recorded();
  const terminal = await conclude(run, run.signal.aborted ? undefined : ending, Date.now() - startedAt);
  clearTimeout(timer);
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

/** The timer does not keep the program alive, as a consumer may just stop reading. */
function limitTime(run: ChatRun): ReturnType<typeof setTimeout> | undefined {
  const { runTimeout } = run.limits;
  return startTimer(runTimeout, () => {
    const message = `The run took over ${runTimeout} ms. Ask for less at a time, or raise runTimeout.`;
    const error = new SkillwrightError("RunTimeoutError", message);
    run.fail(error);
    run.hooks.giveUp(error);
  })?.unref();
}
