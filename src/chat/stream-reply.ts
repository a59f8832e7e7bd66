import { untilAborted } from "../core/async.ts";
import { SkillwrightError } from "../core/errors.ts";
import { startTimer } from "../core/limits.ts";
import type { ModelPart, ModelRequest } from "../domain/model.ts";
import type { Reply } from "./reply.ts";
import type { ChatRun } from "./run.ts";
import { withoutWrittenCall } from "./written-call.ts";

/** Streams the model's reply into `reply` and to the client. A reply that is not whole fails the run. Never rejects. */
export async function streamReply(run: ChatRun, request: ModelRequest, reply: Reply): Promise<void> {
  async function read(): Promise<void> {
    for await (const part of withoutWrittenCall(streamInTime(run, request), request)) {
      if (run.signal.aborted) return;
      await run.send(...reply.take(part));
    }
    checkWhole(reply);
  }
  // An adapter that ignores the signal must not keep the run from ending.
  await untilAborted(read(), run.signal).catch((error) => {
    // Once the run is stopped, an error is only the adapter's way of stopping.
    if (!run.signal.aborted) run.fail(error);
  });
}

/** Fails the run when the model is silent for too long. Time that the run's consumer takes does not count. */
async function* streamInTime(run: ChatRun, request: ModelRequest): AsyncGenerator<ModelPart> {
  const { modelTimeout } = run.setup;
  const onTimeout = (): void => {
    const message = `The model sent none of its reply for ${modelTimeout} ms. Try again, or raise modelTimeout.`;
    run.fail(new SkillwrightError("ModelTimeoutError", message, { kind: "unavailable" }));
  };
  let timer = startTimer(modelTimeout, onTimeout);
  const stopTimer = (): void => clearTimeout(timer);
  run.signal.addEventListener("abort", stopTimer);
  try {
    for await (const part of run.setup.adapter.stream(request)) {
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
