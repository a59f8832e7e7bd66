import { untilAborted } from "../core/async.ts";
import { describeError, SkillwrightError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { startTimer } from "../core/limits.ts";
import { inSpan } from "../core/telemetry.ts";
import { CONTENT, splitInput } from "../domain/content-blocks.ts";
import { type Answer, type CallRecord, type Decision, UNREAD, unwrap } from "../domain/journal.ts";
import { type CallResult, type InterruptAnswer, type OpenInterrupt, SCRIPT_CALL } from "../domain/pause.ts";
import { asksApproval, isServerTool, mayAskApproval, type ServerTool, type Tool } from "../domain/tool.ts";
import { validateInTime } from "../schema/check.ts";
import { findRounded, restoreQuantities } from "../schema/integers.ts";
import { repairInput } from "../schema/repair.ts";
import { schemaForLargeNumbers, toJsonSchema, type Validation } from "../schema/validate.ts";
import { type CallSite, contextOf, createToolContext, type StepSite, toolCallIdOf } from "./context.ts";

/**
 * The gate is the one function that every tool call passes, from the model, a script or a skill. A rule that must hold
 * for all calls belongs in `attempt`, whose stages are numbered. To refuse a call, throw a `SkillwrightError` with
 * `kind: "denied"`: an error that has a kind does not count against the skill that made the call. A script may catch it.
 * A replay or a dry run answers calls from a journal, so they do not come here.
 */

/** What a tool gave, not yet encoded, or the interrupts that its call waits on. */
type Attempt =
  { status: "done"; output: unknown; unread?: unknown[] } | Extract<CallResult, { status: "paused" }>;

/** Never rejects. To go on with a call that paused, pass the same record again, with the answer in the site's `answers`. */
export async function passGate(site: CallSite, tool: Tool, record: CallRecord): Promise<CallResult> {
  if (record.answer) return { status: "done", answer: record.answer };
  const { recorder, run } = site;
  run.log("tools", `tool=${record.name} phase=before`, { args: record.args });

  let answer: Answer;
  let hasReturned = false;
  try {
    const attributes = { "gen_ai.operation.name": "execute_tool", "gen_ai.tool.name": tool.name };
    const attempted = await inSpan(`execute_tool ${tool.name}`, attributes, () =>
      site.kind === "step" && !tool.runsScript
        ? attemptInTime(site, tool, record)
        : attempt(site, tool, record),
    );
    if (attempted.status === "paused") return attempted;
    hasReturned = true;
    if (tool.filesTouched) recorder.update(record, { filesTouched: tool.filesTouched(attempted.output) });
    // An output schema's validator may hang, so cancelling stops the wait. A call that is already cancelled keeps its
    // result.
    const encoding = encodeOutput(tool, record, attempted.output);
    const mayHang = tool.outputSchema && !site.signal.aborted;
    answer = { value: await (mayHang ? unlessCancelled(encoding, site, record) : encoding) };
    if (attempted.unread) answer[UNREAD] = encodeJson(attempted.unread, "content");
    if (site.kind === "script") {
      const bytes = site.budget.spendBytes(answer.value, `The result of ${record.name}`);
      // A skill's result is made of its own calls' results, which are counted already.
      if (!tool.runsScript) site.budget.spent.resultBytes += bytes;
    }
  } catch (thrown) {
    answer = { error: describeError(thrown) };
    if (hasReturned) recorder.update(record, { resultRefused: true });
  }

  const duration = record.startedAt === undefined ? undefined : Date.now() - record.startedAt;
  recorder.update(record, { answer, duration });
  run.log("tools", `tool=${record.name} phase=after`, { duration, ...answer });
  return { status: "done", answer };
}

async function attempt(site: CallSite, tool: Tool, record: CallRecord): Promise<Attempt> {
  // 1. Count the call against its script's budget, and refuse to repeat a side effect that may have happened.
  const isResumed = record.question !== undefined || record.executionId !== undefined;
  if (site.kind === "script" && !isResumed) {
    site.budget.spendCall();
    site.budget.spendBytes(record.args, `The argument of ${record.name}`);
  }
  if (record.startedAt !== undefined && !record.readOnly && !tool.runsScript) {
    const message = `${record.name} was started, but its outcome was lost. ${CHECK_FIRST}`;
    throw new SkillwrightError("OutcomeUnknown", message, { kind: "unavailable" });
  }

  // 2. Validate.
  const input = await unlessCancelled(parseInput(tool, record), site, record);

  // 3. Approve. Once asked, a call waits for its answer even if the rule has changed since.
  const mustAsk =
    !record.decision &&
    (record.question?.kind === "approval" ||
      (mayAskApproval(tool) &&
        (await unlessCancelled(asksApproval(tool, input, contextOf(site, record)), site, record))));
  if (mustAsk) {
    const given = answerTo(site, record, "approval");
    if (!given) return interrupt(site, tool, record, "approval");
    site.recorder.update(record, { decision: given.decision });
  }
  if (record.decision && record.decision.approved !== true) throw denial(tool, record.decision);

  // 4. Hand the call to the client, or to `execute`, which journals it and runs it.
  if (!isServerTool(tool)) {
    const given = answerTo(site, record, "client");
    return given
      ? { status: "done", output: await readClientResult(tool, given) }
      : interrupt(site, tool, record, "client");
  }
  if (site.kind === "step") return execute(site, tool, record, input);

  const depth = tool.runsScript ? site.depth + 1 : 0;
  site.budget.checkDepth(depth, record.name);
  const lane = site.budget.lane(depth);
  await lane.enter();
  try {
    return await execute(site, tool, record, input);
  } finally {
    lane.leave();
  }
}

const CHECK_FIRST = "Check whether it took effect before calling it again.";

/** For a call that no script's time limit covers. */
async function attemptInTime(site: StepSite, tool: Tool, record: CallRecord): Promise<Attempt> {
  const { toolTimeout } = site.run;
  const limit = new AbortController();
  const timer = startTimer(toolTimeout, () => {
    const advice = record.startedAt === undefined ? "It did not run." : record.readOnly ? "" : CHECK_FIRST;
    const message = `${record.name} timed out after ${toolTimeout} ms. ${advice}`.trim();
    limit.abort(new SkillwrightError("TimeoutError", message, { kind: "cancelled" }));
  });
  try {
    return await attempt({ ...site, signal: AbortSignal.any([site.signal, limit.signal]) }, tool, record);
  } catch (error) {
    throw limit.signal.aborted ? limit.signal.reason : error;
  } finally {
    clearTimeout(timer);
  }
}

async function parseInput(tool: Tool, record: CallRecord): Promise<unknown> {
  const invalid = (problem: string): Error =>
    new SkillwrightError("InvalidInputError", `Invalid input for ${record.name}: ${problem}`);
  let args: unknown;
  try {
    args = decodeJson(record.args.trim()) ?? {};
  } catch (error) {
    throw invalid(`the arguments are not JSON (${describeError(error).message})`);
  }
  const parsed = await validateArguments(tool, args);
  if (parsed.problem !== undefined) throw invalid(parsed.problem);
  return parsed.value;
}

export async function validateArguments(tool: Tool, args: unknown): Promise<Validation> {
  if (!tool.givesBlocks) return validateOrRepair(tool, args);
  const { own, wantsContent } = splitInput(args);
  const parsed = await validateOrRepair(tool, own);
  if (!wantsContent || parsed.problem !== undefined) return parsed;
  return { value: { ...Object(parsed.value), [CONTENT]: true } };
}

/** Arguments that do not fit are corrected for a model's usual slips, and checked again. */
async function validateOrRepair(tool: Tool, given: unknown): Promise<Validation> {
  const schema = schemaForLargeNumbers(tool.inputSchema, "input", given);
  const problem = findRounded(schema, given);
  if (problem) return { problem };
  // A source writes the digits out itself.
  const args = tool.source ? given : restoreQuantities(schema, given);
  const parsed = await validateInTime(tool.inputSchema, args);
  // A client reads the arguments as the model wrote them, so for its tools those have to fit as they are.
  if (parsed.problem === undefined || !tool.inputSchema || !isServerTool(tool)) return parsed;
  let repaired = args;
  try {
    repaired = repairInput(toJsonSchema(tool.inputSchema, "input"), args);
  } catch {
    // The schema has no JSON form. What it said of the arguments stands.
  }
  return repaired === args ? parsed : validateInTime(tool.inputSchema, repaired);
}

/** The answer to the call's interrupt of this kind, if it has one and that has been answered. */
function answerTo<Kind extends OpenInterrupt["kind"]>(
  { answers }: CallSite,
  { question }: CallRecord,
  kind: Kind,
): Extract<InterruptAnswer, { kind: Kind }> | undefined {
  const given = question?.kind === kind ? answers?.get(question.id) : undefined;
  return given?.kind === kind ? (given as Extract<InterruptAnswer, { kind: Kind }>) : undefined;
}

/** Pauses the call, or throws if there is nobody to answer. */
function interrupt(site: CallSite, tool: Tool, record: CallRecord, kind: OpenInterrupt["kind"]): Attempt {
  if (site.signal.aborted) throw cancelled(record);
  if (!site.answers) {
    const [code, need] =
      kind === "approval"
        ? (["ApprovalRequired", "needs approval, and nobody can be asked here"] as const)
        : (["ClientRequired", "runs on the client, and none can be reached from here"] as const);
    throw new SkillwrightError(code, `${tool.name} ${need}. It did not run.`, { kind: "denied" });
  }
  // A client answers by the id of the call, so the model's own call keeps its id and a script's call is given one.
  const newId =
    kind === "approval" ? crypto.randomUUID() : (record.toolCallId ?? SCRIPT_CALL + crypto.randomUUID());
  const id = record.question?.kind === kind ? record.question.id : newId;
  site.recorder.update(record, { question: { id, kind }, readOnly: tool.readOnly });
  const toolCallId = toolCallIdOf(site, record);
  return { status: "paused", interrupts: [{ id, kind, tool: tool.name, args: record.args, toolCallId }] };
}

export function denial({ name }: Tool, { reason }: Pick<Decision, "reason">): SkillwrightError {
  const message = `The call to ${name} was denied${reason ? `: ${reason}` : "."}`;
  return new SkillwrightError("ApprovalDenied", message, { kind: "denied" });
}

async function readClientResult(
  tool: Tool,
  { answer, text }: { answer: Answer; text?: string },
): Promise<unknown> {
  const sent = unwrap(answer);
  const value = restoreQuantities(schemaForLargeNumbers(tool.outputSchema, "output", sent), sent);
  // Only the schema can tell whether `42` is a number or a string.
  const fits = async (result: unknown): Promise<boolean> =>
    (await validateInTime(tool.outputSchema, result)).problem === undefined;
  return text !== undefined && !(await fits(value)) && (await fits(text)) ? text : value;
}

async function execute(
  site: CallSite,
  tool: ServerTool,
  record: CallRecord,
  input: unknown,
): Promise<Attempt> {
  const { recorder, signal } = site;
  if (signal.aborted) throw cancelled(record);
  recorder.update(record, { startedAt: Date.now(), readOnly: tool.readOnly });
  // A script that is refused before it starts has no effects. One that starts reports its own when it stops.
  if (tool.runsScript && record.executionId === undefined) recorder.update(record, { effects: [] });
  // A side effect is written down before it starts, so that a crash can never hide one.
  if (!tool.readOnly && !tool.runsScript) {
    try {
      await recorder.flush();
      signal.throwIfAborted();
    } catch (cause) {
      recorder.update(record, { startedAt: undefined });
      if (signal.aborted) throw cancelled(record);
      const message = `${record.name} did not run, because it could not be recorded first.`;
      site.run.log("errors", message, { error: cause });
      throw new SkillwrightError("StoreError", message, { kind: "unavailable", cause });
    }
  }

  if (site.kind === "script") site.onStart(record, tool);
  let paused: Attempt | undefined;
  const pause = (interrupts: OpenInterrupt[]): void => {
    paused = { status: "paused", interrupts };
  };
  let unread: unknown[] | undefined;
  const context = createToolContext({ site, record, tool, pause });
  // A tool that calls another with its own context must not have the other's blocks shown as its own.
  if (tool.givesBlocks || tool.runsScript) {
    context.onUnread = (blocks) => {
      unread = blocks;
    };
  }
  try {
    const running = tool.execute(input, context);
    // A script stops at once on the signal, and needs a moment to close its own journal.
    const output = await (tool.runsScript ? running : unlessCancelled(running, site, record));
    return paused ?? { status: "done", output, unread };
  } catch (error) {
    if (paused) return paused;
    throw error;
  }
}

async function encodeOutput(tool: Tool, record: CallRecord, output: unknown): Promise<string> {
  const parsed = await validateInTime(tool.outputSchema, output);
  if (parsed.problem === undefined) return encodeJson(parsed.value, `${record.name}()`);
  const message = `${record.name} ran, but its result does not fit its schema: ${parsed.problem}`;
  throw new SkillwrightError("InvalidOutputError", message);
}

function unlessCancelled<Result>(
  work: Promise<Result>,
  { signal }: CallSite,
  record: CallRecord,
): Promise<Result> {
  return untilAborted(work, signal, () => cancelled(record));
}

function cancelled({ name, startedAt }: CallRecord): SkillwrightError {
  const when = startedAt === undefined ? "before it started" : "while running";
  return new SkillwrightError("AbortError", `${name} was cancelled ${when}.`, { kind: "cancelled" });
}
