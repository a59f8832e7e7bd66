import { untilAborted } from "../core/async.ts";
import { describeError, type ErrorInfo, SkillwrightError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { quoteLargeIntegers } from "../core/json-integers.ts";
import { preview } from "../core/preview.ts";
import { suggestNames } from "../core/suggest.ts";
import { inSpan } from "../core/telemetry.ts";
import { type ChatEvent, EventType, tokensOf } from "../domain/events.ts";
import type { ToolCall } from "../domain/messages.ts";
import type { FinishReason, ModelRequest } from "../domain/model.ts";
import { type CallResult, isScriptCallId, type Pause } from "../domain/pause.ts";
import { abandonPause } from "../gate/pauses.ts";
import { Step, type StepResult } from "../gate/step.ts";
import { errorMessage, lastTurn, parseArguments, toResultMessage } from "./history.ts";
import { toOutcome } from "./interrupts.ts";
import type { RunFinishReason, ToolCallInfo } from "./middleware.ts";
import { configureStep, type StepConfig } from "./model-request.ts";
import { createCallId, Reply } from "./reply.ts";
import { correctResults, type PausedStep } from "./resume.ts";
import { ChatRun, type RunSetup } from "./run.ts";
import { streamReply } from "./stream-reply.ts";
import { CHARS_PER_TOKEN, promptSizeOf, sizeOf } from "./tokens.ts";

/**
 * The agent loop, from top to bottom: a run is a series of steps, and a step is one model call and the tool calls that it
 * asks for. Cancelling or failing the run aborts `run.signal`, and the loop throws its reason for `drive` to catch.
 */

/** How the loop ended, when it was neither cancelled nor failed. */
interface Ending {
  finishReason: RunFinishReason;
  content: string;
  pause?: Pause;
}

/** The run starts when its first event is read, and is cancelled if the reader stops. */
export function runChat(setup: RunSetup): AsyncIterableIterator<ChatEvent> {
  const run = new ChatRun(setup);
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

/** Sends the run's first and last event, with the loop between them. */
async function drive(run: ChatRun): Promise<void> {
  const { threadId, runId, caller } = run.context;
  const startedAt = Date.now();
  const stopWatching = run.watchLimits();
  run.log("agentLoop", `run=${runId} started`);
  await run.send({ type: EventType.RUN_STARTED, threadId, runId });

  const attributes = {
    "gen_ai.operation.name": "invoke_agent",
    "gen_ai.conversation.id": threadId,
    "skillwright.run.id": runId,
    "skillwright.tenant": caller.tenant,
  };
  const ending = await inSpan("invoke_agent", attributes, () => converse(run)).catch(
    (error) => void run.fail(error),
  );
  // Wait for the queued events, because an `onChunk` hook may still fail the run.
  await run.send();
  await run.tokens.recorded();
  const terminal = await conclude(run, run.signal.aborted ? undefined : ending, Date.now() - startedAt);
  stopWatching();
  run.log("agentLoop", `run=${runId} ended`);
  const ended = run.end(terminal);
  if (ending && !ending.pause && !run.signal.aborted) run.followUp(ended);
  await ended;
}

/** How often an answer that breaks the run's `answerRule` is sent back to the model. */
const MAX_CORRECTIONS = 2;

async function converse(run: ChatRun): Promise<Ending> {
  const { messages, paused, seenCalls, redactor } = await untilAborted(
    run.setup.open(),
    run.timeLimit.signal,
  );
  run.redactWith(redactor);
  run.messages = messages;
  run.signal.throwIfAborted();

  let step = await begin(run, paused);
  let finishReason: FinishReason | null = null;
  let content = "";
  let correction: string | undefined;
  let corrections = 0;
  for (let count = 0; step.status === "done"; count++) {
    if (!run.setup.agentLoopStrategy({ iterationCount: count, messages: run.messages, finishReason }))
      return { finishReason: "max-iterations", content };
    run.iteration = count;
    let reply: Reply;
    [reply, step] = await takeStep(run, correction);
    finishReason = reply.finishReason ?? "stop";
    content = reply.text;
    const mayCorrect = reply.calls.length === 0 && finishReason === "stop" && corrections++ < MAX_CORRECTIONS;
    correction = mayCorrect ? await run.setup.answerRule?.correct(content) : undefined;
    if (reply.calls.length === 0 && !correction)
      return { finishReason: finishReason === "tool-calls" ? "stop" : finishReason, content };
  }
  await showScriptCalls(run, step.pause, seenCalls);
  return { finishReason: "paused", content, pause: step.pause };
}

/** What comes before the first model call: the step that was paused, and then the calls in `run.chosenCalls`. */
async function begin(run: ChatRun, paused: PausedStep | undefined): Promise<StepResult> {
  if (paused && !paused.goesOn) {
    const journal = await abandonPause(run.context, paused.pause);
    for (const result of correctResults(paused, journal, run.messages)) await run.addResult(result);
  }
  run.resumedCalls = paused?.goesOn ? paused.calls : [];
  run.offerFor = await untilAborted(run.setup.prepareTools(run.hookContext), run.timeLimit.signal);
  await run.hooks.notify("onStart");

  if (paused?.goesOn) {
    const { tools } = await configureStep(run);
    run.signal.throwIfAborted();
    const step = await Step.resume(run.context, run.signal, paused.pause, paused.answers);
    const result = await runCalls({ run, step, tools, clientResults: paused.clientResults }, paused.calls);
    if (result.status === "paused") return result;
  }
  if (run.chosenCalls.length === 0) return { status: "done" };

  // The calls are added as a model's reply before `configureStep`, so that middleware which narrows the tools sees them.
  const reply = new Reply(run.messages);
  for (const { name, input } of run.chosenCalls)
    await run.send(...reply.addCall(createCallId(), name, encodeJson(input ?? {}, "input")));
  await addReply(run, reply);
  return runCalls(newBatch(run, (await configureStep(run)).tools), reply.calls);
}

async function takeStep(run: ChatRun, correction: string | undefined): Promise<[Reply, StepResult]> {
  run.signal.throwIfAborted();
  const stepName = `step-${run.iteration + 1}`;
  run.log("agentLoop", `run=${run.context.runId} iteration=${run.iteration}`);
  await run.send({ type: EventType.STEP_STARTED, stepName });
  try {
    const { request, tools } = await configureStep(run);
    const reply = await askModel(run, correction ? withNote(request, correction) : request);
    if (reply.calls.length === 0) return [reply, { status: "done" }];
    // Some servers ignore the choice.
    const callable = request.toolChoice === "none" ? new Map() : tools;
    return [reply, await runCalls(newBatch(run, callable), reply.calls)];
  } finally {
    await run.send({ type: EventType.STEP_FINISHED, stepName });
  }
}

/** Adds words for this model call alone. They are not kept in the conversation. */
function withNote(request: ModelRequest, content: string): ModelRequest {
  return { ...request, messages: [...request.messages, { id: crypto.randomUUID(), role: "user", content }] };
}

/** Sent after a reply with nothing in it. */
const ASK_AGAIN =
  "Your last reply had no answer and no tool call. A call written as text does not run. Make a real tool call, or answer in words.";

/** Gives a reply that says or calls something. A model that gives an empty one is asked once more. */
async function askModel(run: ChatRun, request: ModelRequest): Promise<Reply> {
  const first = await callModel(run, request);
  if (!first.isEmpty) return first;
  const second = await callModel(run, withNote(request, ASK_AGAIN));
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

const NOT_RUN: ErrorInfo = {
  name: "NotRun",
  message: "This call did not run, because the reply that made it was cut off.",
};

/** One request to the model. If its reply is not whole, none of the reply's calls may run, and this throws. */
async function callModel(run: ChatRun, request: ModelRequest): Promise<Reply> {
  const { provider, model } = run.setup.adapter;
  await run.tokens.check();
  run.signal.throwIfAborted();
  run.log(
    "request",
    `provider=${provider} model=${model} messages=${request.messages.length} tools=${request.tools.length}`,
  );
  const attributes = {
    "gen_ai.operation.name": "chat",
    "gen_ai.provider.name": provider,
    "gen_ai.request.model": model,
  };

  return inSpan(`chat ${model}`, attributes, async (span) => {
    const reply = new Reply(run.messages);
    await streamReply(run, request, reply);
    const isWhole = !run.signal.aborted;
    // An empty reply is not kept: its reasoning would be taken for that of the next one.
    await (isWhole && reply.isEmpty ? run.send(...reply.close()) : addReply(run, reply));
    if (!isWhole) await Promise.all(reply.calls.map(({ id }) => run.addResult(errorMessage(id, NOT_RUN))));

    const usage = reply.usage && { provider, model, ...reply.usage };
    // A budget must hold for a server that reports no usage, and for a stream that stops before its final count.
    const reported = (usage && tokensOf([usage])) || 0;
    if (isWhole ? !reported : reply.messages.length > 0) {
      const size = promptSizeOf(request) + sizeOf([...request.messages, ...reply.messages]);
      run.tokens.add(size / CHARS_PER_TOKEN - reported);
    }
    if (usage) {
      run.addUsage(usage);
      span.setAttributes({
        "gen_ai.usage.input_tokens": usage.inputTokens,
        "gen_ai.usage.output_tokens": usage.outputTokens,
      });
      await run.hooks.notify("onUsage", usage).catch((error) => run.fail(error));
    }
    if (!isWhole) throw run.signal.reason;
    return reply;
  });
}

async function addReply(run: ChatRun, reply: Reply): Promise<void> {
  await run.send(...reply.close());
  for (const message of reply.messages) await run.append(message);
}

/** The calls of one reply. */
interface Batch {
  run: ChatRun;
  step: Step;
  tools: StepConfig["tools"];
  clientResults?: PausedStep["clientResults"];
}

function newBatch(run: ChatRun, tools: Batch["tools"]): Batch {
  return { run, tools, step: new Step(run.context, run.signal, new Map()) };
}

/** Runs a reply's calls side by side. If some pause, the others have their results by the time the step does. */
async function runCalls(batch: Batch, calls: readonly ToolCall[]): Promise<StepResult> {
  const { run, step } = batch;
  let running = calls.length;
  // The journal is written along with the last result, which spares a commit.
  const onReturned = (): void => void (--running === 0 && step.close().catch(() => {}));
  const answered = await Promise.all(calls.map((call) => runCall(batch, call, onReturned)));
  const { pauseTtl: ttl, storeMessage } = run.setup;
  if (!run.signal.aborted)
    return step.end({ ttl, messages: storeMessage ? lastTurn(run.messages) : run.messages });

  await step.cancel().catch((error) => run.fail(error));
  for (const { id, function: request } of calls.filter((_, index) => !answered[index])) {
    const recorded = step.journal.calls.find(({ toolCallId }) => toolCallId === id)?.answer?.error;
    const message = `${request.name} was cancelled before it started.`;
    await run.addResult(errorMessage(id, recorded ?? { name: "AbortError", message }));
  }
  throw run.signal.reason;
}

/** Says whether the call got its result. Never rejects, so that the step always waits for the other calls. */
async function runCall(batch: Batch, toolCall: ToolCall, onReturned: () => void): Promise<boolean> {
  const { run, tools, clientResults } = batch;
  const { id: toolCallId, function: request } = toolCall;
  const tool = tools.get(request.name);
  const info = {
    toolCall,
    toolCallId,
    toolName: request.name,
    tool,
    args: parseArguments(request.arguments),
  };
  const startedAt = Date.now();

  const result = await answerCall(batch, info).catch((error) => void run.fail(error));
  onReturned();
  if (result?.status !== "done") return false;
  const { answer } = result;
  const duration = Date.now() - startedAt;
  await run.addResult(toResultMessage(toolCallId, tool, answer, clientResults?.get(toolCallId)));
  const outcome = answer.error
    ? { ok: false, error: answer.error }
    : { ok: true, result: decodeJson(answer.value) };
  await run.hooks
    .notify("onAfterToolCall", { ...info, ...outcome, duration })
    .catch((error) => run.fail(error));
  return true;
}

/** Lets middleware have its say, and then takes the call to the gate. Gives nothing if the run has stopped. */
async function answerCall({ run, step, tools }: Batch, info: ToolCallInfo): Promise<CallResult | undefined> {
  const { tool, toolCall, toolCallId, toolName } = info;
  const decision = run.signal.aborted ? undefined : await run.hooks.decide(info);
  if (decision?.type === "abort") run.cancel(decision.reason);
  if (run.signal.aborted) return undefined;

  const args =
    decision?.type === "transformArgs"
      ? encodeJson(decision.args, "args")
      : quoteLargeIntegers(toolCall.function.arguments);
  const request = { toolCallId, args };
  if (decision?.type === "skip")
    return step.settle(toolName, request, { value: encodeJson(decision.result, "result") });
  if (tool) return step.call(tool, request);
  const message = `There is no tool named ${preview(toolName, 200)}. ${suggestNames(toolName, [...tools.keys()])}`;
  return step.settle(toolName, request, { error: { name: "UnknownToolError", message } });
}

/** A client runs the calls that it has seen, so it is shown those of scripts as if the model had made them. */
async function showScriptCalls(
  run: ChatRun,
  { questions }: Pause,
  seenCalls: readonly ToolCall[],
): Promise<void> {
  if (questions.some(({ kind }) => kind === "approval")) return;
  const seen = new Set(seenCalls.map(({ id }) => id));
  const reply = new Reply([]);
  for (const { id, tool, args } of questions)
    if (isScriptCallId(id) && !seen.has(id)) await run.send(...reply.addCall(id, tool, args || "{}"));
}

/** Tells the middleware how the run ended, and gives the event that tells the client. */
async function conclude(run: ChatRun, ending: Ending | undefined, duration: number): Promise<ChatEvent> {
  const { usage, failure, hooks, signal } = run;
  if (failure) {
    await hooks.notifyEnd("onError", { error: failure.error, duration });
    const { name: code, message } = describeError(failure.error);
    return { type: EventType.RUN_ERROR, code, message, usage };
  }
  const { threadId, runId } = run.context;
  const finished = { type: EventType.RUN_FINISHED, threadId, runId, usage } as const;
  if (!ending) {
    await hooks.notifyEnd("onAbort", { reason: describeError(signal.reason).message, duration });
    return { ...finished, outcome: { type: "cancelled" } };
  }
  const { finishReason, content, pause } = ending;
  await hooks.notifyEnd("onFinish", { finishReason, content, duration, usage });
  return { ...finished, outcome: pause ? toOutcome(pause) : { type: "success" }, metadata: { finishReason } };
}
