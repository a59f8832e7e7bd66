import { type ErrorInfo, SkillwrightError } from "../core/errors.ts";
import { encodeJson } from "../core/json.ts";
import { startTimer } from "../core/limits.ts";
import { tokensOf } from "../domain/events.ts";
import type { ModelPart, ModelRequest } from "../domain/model.ts";
import { errorMessage } from "./history.ts";
import { callParts, createCallId, Reply } from "./reply.ts";
import { addResult } from "./results.ts";
import type { ChatRun } from "./run.ts";
import { CHARS_PER_TOKEN, promptSizeOf, sizeOf } from "./size.ts";
import { inModelSpan } from "./spans.ts";
import { withoutWrittenCall } from "./written-call.ts";

const NOT_RUN: ErrorInfo = {
  name: "NotRun",
  message: "This call did not run, because the reply that made it was cut off.",
};

/** Sent after a reply with nothing in it. It is not kept in the conversation. */
const ASK_AGAIN =
  "Your last reply had no answer and no tool call. A call written as text does not run. Make a real tool call, or answer in words.";

/** Gives a reply that says or calls something. A model that gives an empty one is asked once more. */
export async function askModel(run: ChatRun, request: ModelRequest): Promise<Reply> {
  const ask = async (messages: ModelRequest["messages"]): Promise<Reply> => {
    await run.tokens.check();
    run.signal.throwIfAborted();
    return inModelSpan(run, () => callModel(run, { ...request, messages }));
  };
  const first = await ask(request.messages);
  if (!first.isEmpty) return first;
  const second = await ask([
    ...request.messages,
    { id: crypto.randomUUID(), role: "user", content: ASK_AGAIN },
  ]);
  if (!second.isEmpty) return second;
  if (second.finishReason === "refusal")
    throw new SkillwrightError(
      "RefusalError",
      "The model refused, and gave no reason. Rephrase the request.",
    );
  const message =
    "Twice the model gave no answer, or wrote a tool call as text. Try again, or use another model.";
  throw new SkillwrightError("EmptyReplyError", message);
}

/** Streams one reply into the run. If it is not whole, none of its calls may run, and this throws. */
async function callModel(run: ChatRun, request: ModelRequest): Promise<Reply> {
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

  // Reasoning that led nowhere would be taken for that of the next reply.
  await (isWhole && reply.isEmpty ? run.send(...reply.close()) : addReply(run, reply));
  if (!isWhole) await Promise.all(reply.calls.map(({ id }) => addResult(run, errorMessage(id, NOT_RUN))));
  // A budget must hold for a server that reports no usage, and for a stream that is stopped before it does.
  if (!tokensOf(reply.usage ? [reply.usage] : []) && (isWhole || reply.messages.length > 0))
    run.tokens.add(
      (promptSizeOf(request) + sizeOf([...request.messages, ...reply.messages])) / CHARS_PER_TOKEN,
    );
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
  for await (const part of withoutWrittenCall(streamInTime(run, request), request)) {
    if (run.signal.aborted) return;
    await run.send(...reply.take(part));
  }
  checkWhole(reply);
}

/** Fails the run when the model is silent for too long. Time that the run's consumer takes does not count. */
async function* streamInTime(run: ChatRun, request: ModelRequest): AsyncGenerator<ModelPart> {
  const { modelTimeout } = run.limits;
  const onTimeout = (): void => {
    const message = `The model sent none of its reply for ${modelTimeout} ms. Try again, or raise modelTimeout.`;
    run.fail(new SkillwrightError("ModelTimeoutError", message, { kind: "unavailable" }));
  };
  let timer = startTimer(modelTimeout, onTimeout);
  const stopTimer = (): void => clearTimeout(timer);
  run.signal.addEventListener("abort", stopTimer);
  try {
    for await (const part of run.options.adapter.stream(request)) {
      const isProgress = "delta" in part ? part.delta !== "" : part.type !== "usage";
      if (isProgress) stopTimer();
      yield part;
      if (isProgress && !run.signal.aborted) timer = startTimer(modelTimeout, onTimeout);
    }
  } finally {
    stopTimer();
    run.signal.removeEventListener("abort", stopTimer);
  }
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
