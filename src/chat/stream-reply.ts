import { untilAborted } from "../core/async.ts";
import { SkillwrightError } from "../core/errors.ts";
import { isObject } from "../core/json.ts";
import { startTimer } from "../core/limits.ts";
import type { ModelPart, ModelRequest } from "../domain/model.ts";
import type { Reply } from "./reply.ts";
import type { ChatRun } from "./run.ts";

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

/**
 * A weak model may write a tool call as its whole answer: `{"name": "stock", "arguments": {…}}`. Nothing would run, and
 * the user would be shown JSON. Such text is dropped here, which leaves an empty reply for the loop to deal with.
 */

/** Text that opens like JSON is held back for this long, to see whether it names a tool. */
const HEAD_CHARS = 120;
const OPENING = /^\s*([[{`<]|$)/;
const NAME = /"(?:name|tool|tool_name)"\s*:\s*"([^"]+)"/;
/** What models put around a call: a code fence, `<tool_call>`, `<|python_tag|>` or `[TOOL_CALLS]`. */
const WRAPPING = /^(```\w*|<[\w|]+>|\[TOOL_CALLS\])|(```|<\/\w+>)$/g;

async function* withoutWrittenCall(
  parts: AsyncIterable<ModelPart>,
  request: ModelRequest,
): AsyncGenerator<ModelPart> {
  let held: string | undefined = "";
  function* release(): Generator<ModelPart> {
    const delta = held;
    held = undefined;
    if (delta) yield { type: "text", delta };
  }

  try {
    for await (const part of parts) {
      if (held !== undefined && part.type === "text") {
        const wasDecided: boolean = held.length >= HEAD_CHARS;
        held += part.delta;
        if (!wasDecided && !mayBeCall(held, request)) yield* release();
        continue;
      }
      if (part.type === "finish" && held && (!held.trim() || isCall(held, request))) held = undefined;
      if (part.type === "tool-call-start" || (held && part.type !== "usage")) yield* release();
      yield part;
    }
  } catch (error) {
    yield* release();
    throw error;
  }
  yield* release();
}

function mayBeCall(text: string, request: ModelRequest): boolean {
  if (request.tools.length === 0) return !text.trim();
  if (!OPENING.test(text)) return false;
  return text.length < HEAD_CHARS || isCallable(NAME.exec(text.slice(0, 2 * HEAD_CHARS))?.[1], request);
}

function isCall(text: string, request: ModelRequest): boolean {
  try {
    const calls = [JSON.parse(text.trim().replace(WRAPPING, ""))].flat();
    return calls.length > 0 && calls.every((call) => callsTool(Object(call).function ?? call, request));
  } catch {
    return false;
  }
}

function callsTool(call: unknown, request: ModelRequest): boolean {
  if (!isObject(call) || !["arguments", "parameters", "args", "input"].some((key) => key in call))
    return false;
  return isCallable(call.name ?? call.tool ?? call.tool_name, request);
}

/** A tool of the request, or a function that its prompt declares. */
function isCallable(name: unknown, { tools, systemPrompts }: ModelRequest): boolean {
  if (typeof name !== "string" || name === "") return false;
  return tools.some((tool) => tool.name === name) || systemPrompts.some((text) => text.includes(`${name}(`));
}
