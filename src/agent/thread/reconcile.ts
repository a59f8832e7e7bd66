import { SkillwrightError } from "../../core/errors.ts";
import { callsOf, type Message, textOf, type UserMessage } from "../../domain/messages.ts";

/** What a request does to a thread: how many of its messages stay, and which are added after them. */
export interface Reconciled {
  kept: number;
  added: Message[];
}

export interface Circumstances {
  /** The request answers the thread's pause, so it cannot be an edit or a retry. */
  isAnswering: boolean;
  /** The last run ended early, or is waiting. */
  wasCutShort: boolean;
}

/** Limits the rows written for a new thread, since the parts of one message in a request may become many messages. */
const MAX_FIRST_MESSAGES = 20_000;

/**
 * Works out what a client means by its messages. Clients split and name replies in ways of their own, so the two
 * histories are lined up by turn: a user's message and all that followed it. Only user messages are taken from the
 * client, except that a new thread also takes the assistant's text.
 */
export function reconcile(
  stored: readonly Message[],
  messages: readonly Message[],
  { isAnswering, wasCutShort }: Circumstances,
): Reconciled {
  const given = messages.filter(({ role }) => role === "user" || role === "assistant" || role === "tool");
  if (stored.length === 0) return { kept: 0, added: firstHistory(given) };

  const all = stored.length;
  const last = given.at(-1);
  // A lone message is new even if it repeats an earlier one, as "yes" may. The thread need not be lined up for it.
  if (given.length === 1 && last?.role === "user" && !isAnswering && !stored.some(({ id }) => id === last.id))
    return { kept: all, added: wordsOnly(last) };

  const starts = [...stored.keys()].filter((index) => stored[index]?.role === "user");
  const edited = last && isUser(last) ? indexOfEdited(stored, last) : -1;
  if (last && edited >= 0 && !isAnswering) return { kept: edited, added: wordsOnly(last) };

  const { turns, fresh } = align(stored, given, isAnswering);
  if (isAnswering) return { kept: all, added: fresh };
  if (fresh.length > 0) return { kept: starts[turns] ?? all, added: fresh };

  const isRetry = last?.role === "user";
  const isUnfinished = wasCutShort || !isAnswer(stored.at(-1));
  // A retry of an unfinished turn keeps its calls and results. Without them, the model would make the calls again.
  if (isUnfinished && (turns === starts.length || !isRetry))
    return { kept: withoutAnswer(stored), added: [] };
  return { kept: isRetry ? (starts[turns - 1] ?? all - 1) + 1 : all, added: [] };
}

/** Keeps the first `length` messages, and their calls' results. A paused call's may be stored after the next message. */
export function cutAt(messages: readonly Message[], length: number): Message[] {
  const kept = messages.slice(0, length);
  if (length >= messages.length) return kept;
  const callIds = new Set(kept.flatMap(callsOf).map(({ id }) => id));
  return [
    ...kept,
    ...messages.slice(length).filter((message) => message.role === "tool" && callIds.has(message.toolCallId)),
  ];
}

/** Whether a message is a reply that asks for no tool. */
export function isAnswer(message: Message | undefined): boolean {
  return message?.role === "assistant" && callsOf(message).length === 0;
}

/** How many of the stored turns the client has, and the user's messages that come after those. */
function align(
  stored: readonly Message[],
  given: readonly Message[],
  isAnswering: boolean,
): { turns: number; fresh: Message[] } {
  const places = new Map(stored.map((message, index) => [identity(message), index]));
  const anchor = given.findLastIndex((message) => places.has(identity(message)));
  const asked = stored.filter(isUser).map(fingerprint);
  const after = given.slice(anchor + 1).filter(isUser);
  const said = after.map(fingerprint);

  let start: number | undefined;
  if (anchor >= 0) {
    const place = places.get(identity(given[anchor] as Message)) as number;
    start = stored.slice(0, place + 1).filter(isUser).length;
  } else if (isAnswering || given.findIndex(isUser) < given.length - 1) {
    start = findOverlap(asked, said);
  }
  if (start === undefined) {
    const unanswered = given.slice(given.findLastIndex(({ role }) => role === "assistant") + 1);
    return { turns: asked.length, fresh: distinct(unanswered.filter(isUser).flatMap(wordsOnly)) };
  }
  const shared = sharedLength(asked, start, said);
  return { turns: start + shared, fresh: distinct(after.slice(shared).flatMap(wordsOnly)) };
}

/** Where a history with no known ids begins: at the thread's start, or where a window on its end does. */
function findOverlap(asked: readonly string[], said: readonly string[]): number | undefined {
  const fromStart = sharedLength(asked, 0, said);
  const length = longestOverlap(asked, said);
  if (length >= Math.max(fromStart, 1)) return asked.length - length;
  return fromStart > 0 ? 0 : undefined;
}

/**
 * The length of the longest end of `asked` that `said` starts with. This is the prefix function of Knuth, Morris and
 * Pratt, since trying each length in turn takes quadratic time on a thread that repeats itself.
 */
function longestOverlap(asked: readonly string[], said: readonly string[]): number {
  // The separator equals no message, so no match runs across it.
  const joined = [...said, undefined, ...asked];
  const matched = [0];
  let length = 0;
  for (const text of joined.slice(1)) {
    while (length > 0 && text !== joined[length]) length = matched[length - 1] as number;
    if (text === joined[length]) length++;
    matched.push(length);
  }
  return length;
}

function sharedLength(asked: readonly string[], start: number, said: readonly string[]): number {
  const differs = said.findIndex((text, index) => text !== asked[start + index]);
  return differs < 0 ? said.length : differs;
}

/** The length of the thread without the answer, whole or not, that it ends with. */
function withoutAnswer(stored: readonly Message[]): number {
  return stored.findLastIndex((message) => message.role !== "reasoning" && !isAnswer(message)) + 1;
}

function firstHistory(given: readonly Message[]): Message[] {
  const history = distinct(given.flatMap(wordsOnly));
  if (history.length <= MAX_FIRST_MESSAGES) return history;
  const message = `A thread may start with at most ${MAX_FIRST_MESSAGES} messages and replies.`;
  throw new SkillwrightError("InvalidMessagesError", message);
}

/** A thread may start from a history that the client brings, but only with what was said in it. */
function wordsOnly(message: Message): Message[] {
  const { id, role, content } = message;
  if (role === "user") return [{ id, role, content }];
  return role === "assistant" && content ? [{ id, role, content }] : [];
}

/** Where the thread has a message with this one's id and other words. */
function indexOfEdited(stored: readonly Message[], edit: UserMessage): number {
  const words = fingerprint(edit);
  return stored.findIndex(
    (message) => isUser(message) && message.id === edit.id && fingerprint(message) !== words,
  );
}

function fingerprint(message: UserMessage): string {
  const parts = typeof message.content === "string" ? [] : message.content;
  return JSON.stringify([
    textOf(message),
    ...parts.flatMap((part) => ("source" in part ? [part.source] : [])),
  ]);
}

function distinct(messages: readonly Message[]): Message[] {
  return [...new Map(messages.map((message) => [identity(message), message])).values()];
}

function identity({ role, id }: Message): string {
  return `${role}:${id}`;
}

function isUser(message: Message): message is UserMessage {
  return message.role === "user";
}
