import { describeError, SkillwrightError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { startTimer } from "../core/limits.ts";
import { inSpan } from "../core/telemetry.ts";
import type { Answer, CallRecord } from "../domain/journal.ts";
import { isServerTool, type ServerTool, type Tool } from "../domain/tool.ts";
import { validateInTime } from "../schema/check.ts";
import { repairInput } from "../schema/repair.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { createToolContext, type Scope } from "./context.ts";
import { ask, isApproved, readClientReply } from "./interrupts.ts";

const WAITING = Symbol("waiting");

export const DEFAULT_TOOL_TIMEOUT = 10 * 60 * 1000;

/**
 * The one way that a tool is called, by the model or by a script: count, validate, check approval, journal,
 * execute, record. Never rejects. Gives `undefined` when the call waits on a question, its own or its script's;
 * passing the same record again, with the reply in the inbox, takes it from there.
 */
export async function passGate(scope: Scope, tool: Tool, call: CallRecord): Promise<Answer | undefined> {
  if (call.answer) return call.answer;
  const { recorder, run, budget } = scope;
  run.log("tools", `tool=${call.name} phase=before`, { args: call.args });

  let answer: Answer;
  let hasReturned = false;
  try {
    const attributes = { "gen_ai.operation.name": "execute_tool", "gen_ai.tool.name": tool.name };
    const output = await inSpan(`execute_tool ${tool.name}`, attributes, () =>
      budget || tool.runsScript ? attempt(scope, tool, call) : attemptInTime(scope, tool, call),
    );
    if (output === WAITING) return undefined;
    hasReturned = true;
    if (tool.filesTouched) recorder.update(call, { filesTouched: tool.filesTouched(output) });
    answer = { value: await encodeOutput(tool, call, output) };
    // A skill's result is made of its own calls' results, which are counted already.
    const bytes = budget?.spendBytes(answer.value, `The result of ${call.name}`) ?? 0;
    if (budget && !tool.runsScript) budget.spent.resultBytes += bytes;
  } catch (thrown) {
    answer = { error: describeError(thrown) };
    if (hasReturned) recorder.update(call, { resultRefused: true });
  }

  const duration = call.startedAt === undefined ? undefined : Date.now() - call.startedAt;
  recorder.update(call, { answer, duration });
  run.log("tools", `tool=${call.name} phase=after`, { duration, ...answer });
  return answer;
}

/** For a call that no script's time limit covers. */
async function attemptInTime(scope: Scope, tool: Tool, call: CallRecord): Promise<unknown> {
  const { toolTimeout = DEFAULT_TOOL_TIMEOUT } = scope.run;
  const limit = new AbortController();
  const timer = startTimer(toolTimeout, () => {
    const outcome =
      call.startedAt === undefined
        ? " It did not run."
        : call.readOnly
          ? ""
          : " Check whether it took effect before calling it again.";
    const message = `${call.name} timed out after ${toolTimeout} ms.${outcome}`;
    limit.abort(new SkillwrightError("TimeoutError", message, { kind: "cancelled" }));
  });
  try {
    return await attempt({ ...scope, signal: AbortSignal.any([scope.signal, limit.signal]) }, tool, call);
  } catch (error) {
    throw limit.signal.aborted ? limit.signal.reason : error;
  } finally {
    clearTimeout(timer);
  }
}

async function attempt(scope: Scope, tool: Tool, call: CallRecord): Promise<unknown> {
  const { budget } = scope;
  const isResumed = call.question !== undefined || call.executionId !== undefined;
  if (budget && !isResumed) {
    budget.spendCall();
    budget.spendBytes(call.args, `The argument of ${call.name}`);
  }
  if (call.startedAt !== undefined && !call.readOnly && !tool.runsScript) {
    throw new SkillwrightError(
      "OutcomeUnknown",
      `${call.name} was started, but its outcome was lost. Check whether it took effect before calling it again.`,
      { kind: "unavailable" },
    );
  }

  const input = await untilAborted(parseInput(tool, call), scope.signal, call);
  if ((tool.needsApproval ?? false) !== false || call.question || call.decision) {
    if (!(await untilAborted(isApproved(scope, tool, call, input), scope.signal, call))) return WAITING;
  }
  if (!isServerTool(tool)) {
    const reply = ask(scope, tool, call, "client");
    return reply ? readClientReply(tool, reply) : WAITING;
  }

  const laneIndex = tool.runsScript ? scope.depth + 1 : 0;
  budget?.checkDepth(laneIndex, call.name);
  const lane = budget?.lane(laneIndex);
  await lane?.enter();
  try {
    return await execute(scope, tool, call, input);
  } finally {
    lane?.leave();
  }
}

async function parseInput(tool: Tool, call: CallRecord): Promise<unknown> {
  const invalid = (problem: string): Error =>
    new SkillwrightError("InvalidInputError", `Invalid input for ${call.name}: ${problem}`);
  let args: unknown;
  try {
    args = decodeJson(call.args.trim()) ?? {};
  } catch (error) {
    throw invalid(`the arguments are not JSON (${describeError(error).message})`);
  }
  let parsed = await validateInTime(tool.inputSchema, args);
  const repaired = parsed.problem === undefined ? args : repair(tool, args);
  if (repaired !== args) parsed = await validateInTime(tool.inputSchema, repaired);
  if (parsed.problem !== undefined) throw invalid(parsed.problem);
  return parsed.value;
}

function repair(tool: Tool, args: unknown): unknown {
  // A client reads the arguments as the model wrote them, so for its tools those have to fit as they are.
  if (!tool.inputSchema || !isServerTool(tool)) return args;
  try {
    return repairInput(toJsonSchema(tool.inputSchema, "input"), args);
  } catch {
    // The schema has no JSON form. What it said of the arguments stands.
    return args;
  }
}

async function execute(scope: Scope, tool: ServerTool, call: CallRecord, input: unknown): Promise<unknown> {
  const { recorder, signal } = scope;
  if (signal.aborted) throw cancelled(call, "before it started");
  recorder.update(call, { startedAt: Date.now(), readOnly: tool.readOnly });
  if (!tool.readOnly && !tool.runsScript) {
    try {
      await recorder.flush();
      if (signal.aborted) throw cancelled(call, "before it started");
    } catch (cause) {
      recorder.update(call, { startedAt: undefined });
      if (signal.aborted) throw cancelled(call, "before it started");
      const message = `${call.name} did not run, because it could not be recorded first.`;
      scope.run.log("errors", message, { error: cause });
      throw new SkillwrightError("StoreError", message, { kind: "unavailable", cause });
    }
  }

  scope.onStart?.(call, tool);
  const running = async (): Promise<unknown> => tool.execute(input, createToolContext({ scope, call, tool }));
  if (!tool.runsScript) return untilAborted(running(), signal, call);
  // A script stops at once on the signal, and needs a moment to close its own journal.
  try {
    const output = await running();
    return recorder.paused.has(call) ? WAITING : output;
  } catch (error) {
    if (recorder.paused.has(call)) return WAITING;
    throw error;
  }
}

/** Stops waiting when the signal is aborted, whether or not the tool, its schema or its approval rule heeds it. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal, call: CallRecord): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void =>
      reject(cancelled(call, call.startedAt === undefined ? "before it started" : "while running"));
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

async function encodeOutput(tool: Tool, call: CallRecord, output: unknown): Promise<string> {
  const parsed = await validateInTime(tool.outputSchema, output);
  if (parsed.problem === undefined) return encodeJson(parsed.value, `${call.name}()`);
  throw new SkillwrightError(
    "InvalidOutputError",
    `${call.name} ran, but its result does not fit its schema: ${parsed.problem}`,
  );
}

function cancelled({ name }: CallRecord, when: string): SkillwrightError {
  return new SkillwrightError("AbortError", `${name} was cancelled ${when}.`, { kind: "cancelled" });
}
