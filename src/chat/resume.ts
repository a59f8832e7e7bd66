import { isDeepStrictEqual } from "node:util";
import type { Journal } from "../domain/journal.ts";
import { callsOf, type Message, type ToolCall, type ToolMessage, textOf } from "../domain/messages.ts";
import { clientAnswer, type InterruptAnswer, type InterruptAnswers, type Pause } from "../domain/pause.ts";
import { expired, findPause, findThreadPause, isExpired, notOpen, type Pauses } from "../gate/pauses.ts";
import { errorMessage } from "./history.ts";
import type { ResumeDecision } from "./interrupts.ts";

/** A paused step, and what a request has to say to it. Its pause is not used up yet. */
export interface PausedStep {
  pause: Pause;
  /** Whether the request goes on with the step. If not, it has moved on, and the pause is to be abandoned. */
  goesOn: boolean;
  /** The model's calls that are still without a result. */
  calls: ToolCall[];
  answers: InterruptAnswers;
  /** The messages that the client's results came in, by interrupt id. */
  clientResults: Map<string, ToolMessage>;
  /** What the user has said since the pause. */
  newMessages: Message[];
}

/** Finds the pause that a request meets: by an interrupt that it answers, by its thread, or by its last call. */
export async function locatePause(
  run: Pauses,
  threadId: string | undefined,
  messages: readonly Message[],
  decisions: ReadonlyMap<string, ResumeDecision>,
): Promise<Pause | undefined> {
  const ids = [...decisions.keys()];
  const interruptId = ids.find((id) => !decisions.get(id)?.isCancelled) ?? ids[0];
  const named = interruptId === undefined ? undefined : await findPause(run, interruptId);
  if (named && (threadId === undefined || threadId === named.threadId)) return named;
  if (threadId !== undefined) return findThreadPause(run, threadId);

  const callId = messages
    .flatMap((message) =>
      message.role === "tool" ? message.toolCallId : callsOf(message).map(({ id }) => id),
    )
    .at(-1);
  const pause = callId === undefined ? undefined : await findPause(run, callId);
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
    if (!pause?.questions.some((interrupt) => interrupt.id === id && interrupt.kind === "approval"))
      throw notOpen(id);
    if (isExpired(pause)) throw expired(pause);
  }
}

export function readAnswers(
  pause: Pause,
  decisions: ReadonlyMap<string, ResumeDecision>,
  given: readonly Message[],
): PausedStep {
  const answers = new Map<string, InterruptAnswer>();
  const clientResults = new Map<string, ToolMessage>();
  const results = resultsById(given);
  for (const { id, kind } of pause.questions) {
    const decision = decisions.get(id)?.decision;
    const result = results.get(id);
    if (kind === "approval" && decision) answers.set(id, { kind, decision });
    if (kind === "client" && result) {
      answers.set(id, clientAnswer(textOf(result), result.error));
      clientResults.set(id, result);
    }
  }
  const calls = stepCalls(pause).filter(({ id }) =>
    pause.questions.some(({ toolCallId }) => toolCallId === id),
  );
  const newMessages = messagesSince(pause, given);
  const isStillAsked = newMessages.length === 0 && indexOfStep(pause, given) >= 0;
  const goesOn = !isExpired(pause) && (answers.size > 0 || isStillAsked);
  return { pause, goesOn, calls, answers, clientResults, newMessages };
}

/** The recorded results of an abandoned step's calls, where `messages` lacks them or has different ones. */
export function correctResults(
  { pause, clientResults }: PausedStep,
  journal: Journal | undefined,
  messages: readonly Message[],
): ToolMessage[] {
  if (indexOfStep(pause, messages) < 0) return [];
  const [held, given] = [resultsById(pause.messages), resultsById(messages)];
  return stepCalls(pause).flatMap(({ id }) => {
    if (clientResults.has(id)) return [];
    const error = journal?.calls.find(({ toolCallId }) => toolCallId === id)?.answer?.error;
    const truth = held.get(id) ?? (error && errorMessage(id, error));
    return truth && !isDeepStrictEqual(truth.content, given.get(id)?.content) ? truth : [];
  });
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
