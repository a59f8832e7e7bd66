import { SkillwrightError } from "../core/errors.ts";
import type { Answer } from "../core/journal.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import type { ToolCall } from "../core/messages.ts";
import { preview } from "../core/preview.ts";
import { suggestNames } from "../core/suggest.ts";
import type { Tool } from "../core/tool.ts";
import { openStep, type Step } from "../gate/step.ts";
import { errorMessage, parseArguments } from "./history.ts";
import type { ToolCallInfo, ToolResultInfo } from "./middleware.ts";
import { addResult, toResultMessage } from "./results.ts";
import type { ChatRun } from "./run.ts";

type Tools = ReadonlyMap<string, Tool>;

/** Runs a reply's calls side by side. Each ends with a result, even if the run stops. */
export async function runToolCalls(run: ChatRun, calls: readonly ToolCall[], tools: Tools): Promise<void> {
  const { caller, threadId, runId, emit, log, options } = run;
  const step = openStep({ caller, threadId, runId, emit, log, store: options.store }, run.signal);
  await Promise.all(calls.map((call) => runCall(run, step, call, tools).catch((error) => run.fail(error))));
  await step.close();
}

async function runCall(run: ChatRun, step: Step, toolCall: ToolCall, tools: Tools): Promise<void> {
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

  const answer = await answerCall(run, step, info, tools).catch((error): Answer => {
    run.fail(error);
    return cancelled(info);
  });
  if (!answer) return addResult(run, errorMessage(toolCallId, cancelled(info).error));
  const duration = Date.now() - startedAt;
  await addResult(run, toResultMessage(toolCallId, tool, answer));
  await run.hooks.notify("onAfterToolCall", describeResult(info, answer, duration));
}

async function answerCall(
  run: ChatRun,
  step: Step,
  info: ToolCallInfo,
  tools: Tools,
): Promise<Answer | undefined> {
  const { tool, toolCall, toolCallId, toolName } = info;
  const decision = run.signal.aborted ? undefined : await run.hooks.decide(info);
  if (decision?.type === "abort") run.cancel(decision.reason);
  if (run.signal.aborted) return cancelled(info);
  if (decision?.type === "skip") return { value: encodeJson(decision.result, "result") };
  if (!tool) {
    const message = `There is no tool named ${preview(toolName, 200)}. ${suggestNames(toolName, [...tools.keys()])}`;
    return { error: new SkillwrightError("UnknownToolError", message) };
  }
  const args =
    decision?.type === "transformArgs" ? encodeJson(decision.args, "args") : toolCall.function.arguments;
  return step.call(tool, { toolCallId, args });
}

function describeResult(info: ToolCallInfo, answer: Answer, duration: number): ToolResultInfo {
  if (answer.error) return { ...info, ok: false, duration, error: answer.error };
  return { ...info, ok: true, duration, result: decodeJson(answer.value) };
}

function cancelled({ toolName }: ToolCallInfo): Extract<Answer, { error: object }> {
  const message = `${toolName} was cancelled before it started.`;
  return { error: { name: "AbortError", message, kind: "cancelled" } };
}
