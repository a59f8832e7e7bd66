import type { ElicitRequestFormParams } from "@modelcontextprotocol/server";
import { describeError } from "../core/errors.ts";
import { shortHash } from "../core/identifiers.ts";
import { encodeJson } from "../core/json.ts";
import type { CallResult, InterruptAnswer, OpenInterrupt, Pause } from "../domain/pause.ts";
import type { PausableRun } from "../gate/context.ts";
import { abandonPause, findPause, isExpired, notOpen } from "../gate/pauses.ts";
import { type AskingOptions, answerOfAbandoned, callTool } from "../gate/step.ts";
import { refuseUnaskable, toAnswer, toForm } from "./approval.ts";
import type { Target } from "./tools.ts";

/** Shows a form to the client's user, and gives the client's response unvalidated. */
export type Elicit = (form: ElicitRequestFormParams, signal: AbortSignal) => Promise<unknown>;

export interface McpCall {
  run: PausableRun;
  target: Target;
  signal: AbortSignal;
  /** Milliseconds for which an interrupt can be answered. */
  ttl: number;
  /** If false, a call that needs approval is refused. */
  canAsk: boolean;
  /** Asks a client of a revision before 2026, while its call waits. A newer client is sent the forms, and calls again. */
  elicit?: Elicit;
  /** What a newer client's second call carries: the id of one of the interrupts, and its answers by id. */
  retry?: { id: string; responses: Record<string, unknown> };
}

/** Takes a call through the gate, and through as many rounds of interrupts as can be answered in this request. */
export async function callWithApprovals(call: McpCall): Promise<CallResult> {
  const { run, target, signal, ttl, canAsk, elicit, retry } = call;
  // The hash keeps an answer from being carried over to another call. The rest is unique, as a tool may use the id as
  // an idempotency key.
  const prefix = `mcp-${shortHash(target.tool.name + encodeJson(target.input, "input"))}-`;
  const options = { signal, ttl, canAsk, toolCallId: prefix + crypto.randomUUID() };

  let resume: AskingOptions["resume"];
  if (retry) {
    const pause = await findPause(run, retry.id);
    if (!pause?.questions[0]?.toolCallId?.startsWith(prefix)) throw notOpen(retry.id.slice(0, 64));
    resume = { pause, answers: answersTo(pause, retry.responses) };
  }
  for (;;) {
    const result = await callTool(run, target.tool, target.input, { ...options, resume });
    if (result.status === "done") return result;
    const { pause } = result;
    const interrupts = pause.questions.filter((interrupt) => !refuseUnaskable(interrupt));
    if (interrupts.length > 0 && !elicit) return { status: "paused", interrupts };
    const responses = elicit ? await askEach(call, elicit, interrupts) : {};
    if (!responses || isExpired(pause))
      return { status: "done", answer: answerOfAbandoned(await abandonPause(run, pause)) };
    resume = { pause, answers: answersTo(pause, responses) };
  }
}

/** Shows the forms one at a time, for a person to read. Gives nothing if the client fails to answer, or leaves. */
async function askEach(
  { run, signal, ttl }: McpCall,
  elicit: Elicit,
  interrupts: readonly OpenInterrupt[],
): Promise<Record<string, unknown> | undefined> {
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), ttl);
  const responses: Record<string, unknown> = {};
  try {
    for (const interrupt of interrupts) {
      responses[interrupt.id] = await elicit(toForm(interrupt), AbortSignal.any([signal, deadline.signal]));
      if (!toAnswer(responses[interrupt.id])) return undefined;
    }
    return responses;
  } catch (error) {
    run.log("tools", `An approval was not answered: ${describeError(error).message}`);
    return undefined;
  } finally {
    clearTimeout(timer);
  }
}

function answersTo({ questions }: Pause, responses: Record<string, unknown>): Map<string, InterruptAnswer> {
  const answers = new Map<string, InterruptAnswer>();
  for (const interrupt of questions) {
    const answer = refuseUnaskable(interrupt) ?? toAnswer(responses[interrupt.id]);
    if (answer) answers.set(interrupt.id, answer);
  }
  return answers;
}
