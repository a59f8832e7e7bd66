import { type ErrorInfo, SkillwrightError } from "../core/errors.ts";
import { encodeJson } from "../core/json.ts";
import type { ModelRequest } from "../core/model.ts";
import { errorMessage } from "./history.ts";
import { callParts, createCallId, Reply } from "./reply.ts";
import { addResult } from "./results.ts";
import type { ChatRun } from "./run.ts";

const NOT_RUN: ErrorInfo = {
  name: "NotRun",
  message: "This call did not run, because the reply that made it was cut off.",
};

/** Streams one reply into the run. If it is not whole, none of its calls may run, and this throws. */
export async function callModel(run: ChatRun, request: ModelRequest): Promise<Reply> {
  const { provider, model } = run.options.adapter;
  const sizes = `messages=${request.messages.length} tools=${request.tools.length}`;
  run.log("request", `provider=${provider} model=${model} ${sizes}`);

  const reply = new Reply(run.messages);
  const streaming = streamInto(reply, run, request).catch((error) => {
    // Once the run is stopped, an error is only the adapter's way of stopping.
    if (!run.signal.aborted) run.fail(error);
  });
  await untilStopped(streaming, run.signal);
  const isWhole = !run.signal.aborted;

  await addReply(run, reply);
  if (!isWhole) await Promise.all(reply.calls.map(({ id }) => addResult(run, errorMessage(id, NOT_RUN))));
  if (reply.usage) {
    const usage = { provider, model, ...reply.usage };
    run.addUsage(usage);
    await run.hooks.notify("onUsage", usage).catch((error) => run.fail(error));
  }
  if (!isWhole) throw run.signal.reason;
  return reply;
}

/** Adds the calls that middleware chose, as a reply of the model's. */
export async function addChosenCalls(run: ChatRun): Promise<Reply> {
  const reply = new Reply(run.messages);
  const parts = run.chosenCalls.flatMap(({ name, input }) =>
    callParts(createCallId(), name, encodeJson(input ?? {}, "input")),
  );
  await run.send(...parts.flatMap((part) => reply.take(part)));
  await addReply(run, reply);
  return reply;
}

async function addReply(run: ChatRun, reply: Reply): Promise<void> {
  await run.send(...reply.close());
  for (const message of reply.messages) await run.append(message);
}

async function streamInto(reply: Reply, run: ChatRun, request: ModelRequest): Promise<void> {
  for await (const part of run.options.adapter.stream(request)) {
    if (run.signal.aborted) return;
    await run.send(...reply.take(part));
  }
  checkWhole(reply);
}

/** Text that the token limit cut short is still an answer, and the run's finish reason tells of it. */
function checkWhole({ finishReason, hasUnfinishedCall, text, calls }: Reply): void {
  if (finishReason === "length" && (hasUnfinishedCall || (!text && calls.length === 0))) {
    throw new SkillwrightError(
      "TokenLimitError",
      "The model reached its token limit before it finished a tool call or began an answer. Raise maxTokens.",
    );
  }
  if (finishReason === "refusal" && hasUnfinishedCall) {
    throw new SkillwrightError("RefusalError", "The model refused to go on. Rephrase the request.");
  }
  if (!finishReason || hasUnfinishedCall) {
    throw new SkillwrightError("StreamCutOffError", "The model's reply was cut off. Try again.", {
      kind: "unavailable",
    });
  }
}

/** An adapter that ignores the signal must not keep the run from ending. */
function untilStopped(work: Promise<void>, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      signal.removeEventListener("abort", stop);
      resolve();
    };
    signal.addEventListener("abort", stop);
    if (signal.aborted) stop();
    void work.then(stop);
  });
}
