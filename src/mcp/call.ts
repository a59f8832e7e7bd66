import type { ElicitRequestFormParams } from "@modelcontextprotocol/server";
import { describeError } from "../core/errors.ts";
import { shortHash } from "../core/identifiers.ts";
import type { Answer, Journal } from "../domain/journal.ts";
import type { OpenInterrupt, Pause } from "../domain/pause.ts";
import type { InterruptAnswer } from "../gate/context.ts";
import {
  abandonPause,
  cancelStep,
  endStep,
  findPause,
  isExpired,
  notOpen,
  openPausableStep,
  type PausableRun,
  resumeStep,
} from "../gate/pauses.ts";
import { openStep, type Step } from "../gate/step.ts";
import { refuseUnaskable, toAnswer, toForm } from "./approval.ts";
import type { Target } from "./tools.ts";

/** Puts a form to the client's user, and gives the client's answer unread. */
export type Elicit = (form: ElicitRequestFormParams, signal: AbortSignal) => Promise<unknown>;

export interface Call {
  run: PausableRun;
  target: Target;
  signal: AbortSignal;
  /** Milliseconds for which a question can be answered. */
  ttl: number;
  /** Without it, a call that needs approval is refused. */
  canAsk: boolean;
  /** How a client of 2025 is asked, while its call waits. A later one is given the questions, and calls again. */
  elicit?: Elicit;
  /** What such a client brings back: the id of one of the questions, and its answers by id. */
  retry?: { id: string; responses: Record<string, unknown> };
}

export type Outcome = { answer: Answer } | { questions: OpenInterrupt[] };

interface Opened {
  step: Step;
  toolCallId: string;
}

/** Takes a call through the gate, and through as many rounds of questions as can be answered in this request. */
export async function passCall(call: Call): Promise<Outcome> {
  const { run, target, signal, ttl, elicit } = call;
  const { toolCallId, step: first } = await open(call);
  for (let step = first; ; ) {
    const answer = await step.call(target.tool, { toolCallId, args: target.args });
    if (answer) return finish(run, step, answer);
    if (signal.aborted) return cancelStep(run, step).then(() => outcomeOf(step.journal));

    // The pause is found by its questions alone: all of a caller's MCP calls share one thread.
    const pause = (await endStep({ ...run, threadId: undefined }, step, { ttl })) as Pause;
    const questions = pause.questions.filter((question) => !refuseUnaskable(question));
    if (questions.length > 0 && !elicit) return { questions };
    const responses = elicit ? await askEach(call, elicit, questions) : {};
    if (!responses || isExpired(pause)) return outcomeOf(await abandonPause(run, pause));
    step = await resumeStep(run, signal, pause, answersTo(pause, responses));
  }
}

/**
 * The id of a call starts with a hash of what was called, so that an answer cannot be carried over to another call,
 * or to a chat's. The rest makes it unique, since a tool may use it as an idempotency key.
 */
async function open({ run, target, signal, canAsk, retry }: Call): Promise<Opened> {
  const prefix = `mcp-${shortHash(target.tool.name + target.args)}-`;
  if (!retry) {
    const step = canAsk ? openPausableStep(run, signal) : openStep(run, signal);
    return { step, toolCallId: prefix + crypto.randomUUID() };
  }
  const pause = await findPause(run, retry.id);
  const toolCallId = pause?.questions[0]?.toolCallId;
  if (!pause || !toolCallId?.startsWith(prefix)) throw notOpen(retry.id.slice(0, 64));
  return { step: await resumeStep(run, signal, pause, answersTo(pause, retry.responses)), toolCallId };
}

/** One at a time, as a person reads them. Gives nothing if the client fails to answer, or leaves. */
async function askEach(
  { run, signal, ttl }: Call,
  elicit: Elicit,
  questions: readonly OpenInterrupt[],
): Promise<Record<string, unknown> | undefined> {
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), ttl);
  const responses: Record<string, unknown> = {};
  try {
    for (const question of questions) {
      responses[question.id] = await elicit(toForm(question), AbortSignal.any([signal, deadline.signal]));
      if (!toAnswer(responses[question.id])) return undefined;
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
  const replies = new Map<string, InterruptAnswer>();
  for (const question of questions) {
    const reply = refuseUnaskable(question) ?? toAnswer(responses[question.id]);
    if (reply) replies.set(question.id, reply);
  }
  return replies;
}

/** The work is done, so an error now would only have the model repeat it. */
async function finish({ log }: PausableRun, step: Step, answer: Answer): Promise<Outcome> {
  await step
    .close()
    .catch((error) => log("errors", "The journal of an MCP call could not be written.", { error }));
  return { answer };
}

/** Of a call that was given up. Its error lists what the script had already changed. */
function outcomeOf(journal: Journal | undefined): Outcome {
  const error = { name: "AbortError", message: "The call was cancelled while it waited for approval." };
  return { answer: journal?.calls[0]?.answer ?? { error } };
}
