import { isDeepStrictEqual } from "node:util";
import { type Message, type ToolCall, type ToolMessage, textOf } from "../domain/messages.ts";
import type { Pause } from "../domain/pause.ts";
import type { InterruptAnswer } from "../gate/context.ts";
import { clientAnswer } from "../gate/interrupts.ts";
import {
  abandonPause,
  expired,
  findPause,
  findThreadPause,
  isExpired,
  notOpen,
  type PausableRun,
} from "../gate/pauses.ts";
import { callsOf, errorMessage } from "./history.ts";
import { parseResume, type ResumeDecision } from "./interrupts.ts";
import { addResult } from "./results.ts";
import type { ChatRun } from "./run.ts";

/** A paused step that a request goes on with. It is not claimed yet. */
export interface Resumption {
  pause: Pause;
  /** The model's calls that are still without a result. */
  calls: ToolCall[];
  replies: Map<string, InterruptAnswer>;
  /** The messages that client replies came in, by question id. */
  clientResults: Map<string, ToolMessage>;
}

/**
 * Deals with the pause that a request meets, if any. To go on with it, puts the pause's own conversation in place
 * of the given one. If the request has moved on, gives the pause up, so that it cannot be approved later.
 */
export async function meetPause(run: ChatRun): Promise<Resumption | undefined> {
  const decisions = parseResume(run.options.resume);
  const pause = await locatePause(run.gate, run.options.threadId, run.messages, decisions);
  checkDecisions(decisions, pause);
  if (!pause) return undefined;

  const resumption = readAnswers(pause, decisions, run.messages);
  const newMessages = messagesSince(pause, run.messages);
  const isStillAsked = newMessages.length === 0 && indexOfStep(pause, run.messages) >= 0;
  if (!isExpired(pause) && (resumption.replies.size > 0 || isStillAsked)) {
    run.messages = [...pause.messages, ...newMessages];
    return resumption;
  }
  await giveUp(run, resumption);
  return undefined;
}

export async function locatePause(
  gate: PausableRun,
  threadId: string | undefined,
  messages: readonly Message[],
  decisions: ReadonlyMap<string, ResumeDecision>,
): Promise<Pause | undefined> {
  const ids = [...decisions.keys()];
  const interruptId = ids.find((id) => !decisions.get(id)?.isCancelled) ?? ids[0];
  const named = interruptId === undefined ? undefined : await findPause(gate, interruptId);
  if (named && (threadId === undefined || threadId === named.threadId)) return named;
  if (threadId !== undefined) return findThreadPause(gate, threadId);

  const callId = messages
    .flatMap((message) =>
      message.role === "tool" ? message.toolCallId : callsOf(message).map(({ id }) => id),
    )
    .at(-1);
  const pause = callId === undefined ? undefined : await findPause(gate, callId);
  // Models choose call ids, so this one may be from another conversation.
  return pause && indexOfRequest(pause, messages) >= 0 ? pause : undefined;
}

/** Cancelling what is not open is no error: it is how an AG-UI client gets past an interrupt that lapsed. */
export function checkDecisions(
  decisions: ReadonlyMap<string, ResumeDecision>,
  pause: Pause | undefined,
): void {
  for (const [id, { isCancelled }] of decisions) {
    if (isCancelled) continue;
    if (!pause?.questions.some((question) => question.id === id && question.kind === "approval"))
      throw notOpen(id);
    if (isExpired(pause)) throw expired(pause);
  }
}

function readAnswers(
  pause: Pause,
  decisions: ReadonlyMap<string, ResumeDecision>,
  given: readonly Message[],
): Resumption {
  const replies = new Map<string, InterruptAnswer>();
  const clientResults = new Map<string, ToolMessage>();
  const results = resultsById(given);
  for (const { id, kind } of pause.questions) {
    const decision = decisions.get(id)?.decision;
    const result = results.get(id);
    if (kind === "approval" && decision) replies.set(id, { kind, decision });
    if (kind === "client" && result) {
      replies.set(id, clientAnswer(textOf(result), result.error));
      clientResults.set(id, result);
    }
  }
  const calls = stepCalls(pause).filter(({ id }) =>
    pause.questions.some(({ toolCallId }) => toolCallId === id),
  );
  return { pause, calls, replies, clientResults };
}

/** Gives each call of the step its true result, where the given conversation has none or another. */
async function giveUp(run: ChatRun, { pause, clientResults }: Resumption): Promise<void> {
  const journal = await abandonPause(run.gate, pause);
  if (indexOfStep(pause, run.messages) < 0) return;
  const [held, given] = [resultsById(pause.messages), resultsById(run.messages)];
  for (const { id } of stepCalls(pause)) {
    if (clientResults.has(id)) continue;
    const error = journal?.calls.find(({ toolCallId }) => toolCallId === id)?.answer?.error;
    const truth = held.get(id) ?? (error && errorMessage(id, error));
    if (truth && !isDeepStrictEqual(truth.content, given.get(id)?.content)) await addResult(run, truth);
  }
}

/** The given user messages that the pause does not hold yet. */
function messagesSince(pause: Pause, given: readonly Message[]): Message[] {
  const saidAfter = (messages: readonly Message[], index: number): Message[] =>
    messages.slice(index + 1).filter(({ role }) => role === "user");

  const step = indexOfStep(pause, given);
  if (step >= 0) {
    // Some may have come with an earlier answer to this step.
    const held = saidAfter(pause.messages, indexOfStep(pause, pause.messages));
    return saidAfter(given, step).slice(held.length);
  }
  const heldIds = new Set(pause.messages.map(({ id }) => id));
  return saidAfter(given, indexOfRequest(pause, given)).filter(({ id }) => !heldIds.has(id));
}

/** Where the pause's last user message is among the given ones: by id, or else by its words. */
function indexOfRequest({ messages }: Pause, given: readonly Message[]): number {
  const request = messages.findLast(({ role }) => role === "user");
  if (!request) return -1;
  const byId = given.findLastIndex(({ id }) => id === request.id);
  if (byId >= 0) return byId;
  const words = textOf(request);
  return given.findLastIndex((message) => message.role === "user" && textOf(message) === words);
}

function stepCalls({ messages }: Pause): ToolCall[] {
  const reply = messages.findLast((message) => callsOf(message).length > 0);
  return reply ? callsOf(reply) : [];
}

/** Where the reply that made the pause's calls is among the messages. */
function indexOfStep({ questions }: Pause, messages: readonly Message[]): number {
  const callIds = new Set(questions.map(({ toolCallId }) => toolCallId));
  return messages.findLastIndex((message) => callsOf(message).some(({ id }) => callIds.has(id)));
}

/** Each call's last result, by the call's id. */
function resultsById(messages: readonly Message[]): Map<string, ToolMessage> {
  const results = messages.filter((message) => message.role === "tool");
  return new Map(results.map((result) => [result.toolCallId, result]));
}
