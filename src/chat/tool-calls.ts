import { decodeJson, encodeJson } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import { suggestNames } from "../core/suggest.ts";
import type { Answer } from "../domain/journal.ts";
import type { ToolCall, ToolMessage } from "../domain/messages.ts";
import type { Pause } from "../domain/pause.ts";
import { isServerTool, type Tool } from "../domain/tool.ts";
import { cancelStep, endStep, openPausableStep, resumeStep } from "../gate/pauses.ts";
import type { Step } from "../gate/step.ts";
import { errorMessage, parseArguments } from "./history.ts";
import type { ToolCallInfo, ToolResultInfo } from "./middleware.ts";
import { addResult, toResultMessage } from "./results.ts";
import type { Resumption } from "./resume.ts";
import type { ChatRun } from "./run.ts";

type Tools = ReadonlyMap<string, Tool>;

interface Batch {
  run: ChatRun;
  step: Step;
  tools: Tools;
  clientResults?: ReadonlyMap<string, ToolMessage>;
}

const MAX_NAME_CHARS = 200;

/** Runs a reply's calls side by side. Gives a pause if some must wait; the others have their results by then. */
export function runCalls(run: ChatRun, calls: readonly ToolCall[], tools: Tools): Promise<Pause | undefined> {
  return runBatch({ run, tools, step: openPausableStep(run.gate, run.signal) }, calls);
}

export async function resumeCalls(
  run: ChatRun,
  resumption: Resumption,
  tools: Tools,
): Promise<Pause | undefined> {
  const { pause, replies, calls, clientResults } = resumption;
  run.signal.throwIfAborted();
  const step = await resumeStep(run.gate, run.signal, pause, replies);
  return runBatch({ run, tools, step, clientResults }, calls);
}

async function runBatch(batch: Batch, calls: readonly ToolCall[]): Promise<Pause | undefined> {
  const { run, step } = batch;
  const answered = await Promise.all(calls.map((call) => runCall(batch, call)));
  if (!run.signal.aborted)
    return endStep(run.gate, step, { ttl: run.options.pauseTtl, messages: run.messages });

  await cancelStep(run.gate, step).catch((error) => run.fail(error));
  for (const { id, function: request } of calls.filter((_, index) => !answered[index])) {
    const recorded = step.journal.calls.find(({ toolCallId }) => toolCallId === id)?.answer?.error;
    const message = `${request.name} was cancelled before it started.`;
    await addResult(run, errorMessage(id, recorded ?? { name: "AbortError", message }));
  }
  throw run.signal.reason;
}

/** Whether the call got its result. Never rejects, so that the step always waits for the other calls. */
async function runCall(batch: Batch, toolCall: ToolCall): Promise<boolean> {
  const { run, tools } = batch;
  const { name: toolName, arguments: args } = toolCall.function;
  const info = {
    toolCall,
    toolCallId: toolCall.id,
    toolName,
    tool: tools.get(toolName),
    args: parseArguments(args),
  };
  const startedAt = Date.now();

  const answer = await answerCall(batch, info).catch((error) => void run.fail(error));
  if (!answer) return false;
  const duration = Date.now() - startedAt;
  await addResult(run, resultMessage(batch, info, answer));
  await run.hooks
    .notify("onAfterToolCall", describeResult(info, answer, duration))
    .catch((error) => run.fail(error));
  return true;
}

/** Gives `undefined` when the call waits on a question, or the run has stopped. */
async function answerCall({ run, step, tools }: Batch, info: ToolCallInfo): Promise<Answer | undefined> {
  const { tool, toolCall, toolCallId, toolName } = info;
  const decision = run.signal.aborted ? undefined : await run.hooks.decide(info);
  if (decision?.type === "abort") run.cancel(decision.reason);
  if (run.signal.aborted) return undefined;

  const args =
    decision?.type === "transformArgs" ? encodeJson(decision.args, "args") : toolCall.function.arguments;
  const request = { toolCallId, args };
  if (decision?.type === "skip")
    return step.settle(toolName, request, { value: encodeJson(decision.result, "result") });
  if (tool) return step.call(tool, request);
  const hint = suggestNames(toolName, [...tools.keys()]);
  const message = `There is no tool named ${preview(toolName, MAX_NAME_CHARS)}. ${hint}`;
  return step.settle(toolName, request, { error: { name: "UnknownToolError", message } });
}

/** A client's own result keeps its id, so that it is not held twice, and its content, which may have images. */
function resultMessage(
  { clientResults }: Batch,
  { tool, toolCallId }: ToolCallInfo,
  answer: Answer,
): ToolMessage {
  const message = toResultMessage(toolCallId, tool, answer);
  const given = clientResults?.get(toolCallId);
  if (!given) return message;
  const isAccepted = !answer.error && tool && !isServerTool(tool) && !tool.toModelOutput;
  return { ...message, id: given.id, content: isAccepted ? given.content : message.content };
}

function describeResult(info: ToolCallInfo, answer: Answer, duration: number): ToolResultInfo {
  if (answer.error) return { ...info, ok: false, duration, error: answer.error };
  return { ...info, ok: true, duration, result: decodeJson(answer.value) };
}
