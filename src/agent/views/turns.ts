import { type ChatEvent, EventType } from "../../domain/events.ts";
import { callsOf, type Message, type UserMessage } from "../../domain/messages.ts";
import type { ReportStore, RunEntry, TurnPage, TurnRun } from "../../domain/reports.ts";
import type { StoredMessage } from "../../domain/thread.ts";
import { threadNotFound } from "../not-found.ts";
import { toRunError } from "../run/live-run.ts";
import { RUN_LOST } from "../thread/repair.ts";

interface Turn {
  request: StoredMessage;
  replies: StoredMessage[];
}

/**
 * A thread as it was seen live. The stored messages are the truth, since a retry or an edit replaces them. Its runs add
 * what no message holds: scripts, skills, approvals, usage and failures.
 */
export async function readTurns(
  store: ReportStore,
  threadId: string,
  page: { before?: number; limit: number },
  redact: (messages: StoredMessage[]) => Promise<StoredMessage[]>,
): Promise<TurnPage> {
  const thread = await store.thread(threadId, page);
  if (!thread) throw threadNotFound();

  const all: Turn[] = [];
  for (const stored of await redact(thread.messages)) {
    if (stored.message.role === "user") all.push({ request: stored, replies: [] });
    else all.at(-1)?.replies.push(stored);
  }
  const turns = all
    .map((turn, index) => ({ ...turn, runs: runsOf(turn, all[index + 1], thread.runs) }))
    .filter(({ request }) => request.position !== page.before);
  const ended = turns.flatMap(({ runs }) => runs).filter(({ status }) => status !== "running");
  const keyEvents = await store.notes(ended.map(({ key }) => key));

  return {
    turns: turns.map(({ request, replies, runs }) => ({
      request: request.message as UserMessage,
      runs: [
        ...withoutRuns(replies, runs),
        ...runs.map((run) => toTurnRun(run, threadId, replies, keyEvents.get(run.key) ?? [])),
      ],
    })),
    cursor: thread.hasEarlier ? String(turns[0]?.request.position) : undefined,
  };
}

/** Leaves out the runs whose answers were replaced. */
function runsOf({ request, replies }: Turn, next: Turn | undefined, all: readonly RunEntry[]): RunEntry[] {
  // A message whose run has been removed gets index 0, because runs are removed oldest first.
  const placeOf = ({ runId }: StoredMessage): number =>
    Math.max(
      0,
      all.findIndex(({ id }) => id === runId),
    );
  const runs = all.slice(placeOf(request), next && placeOf(next.request));
  const hasReplied = ({ id }: RunEntry): boolean => replies.some(({ runId }) => runId === id);
  if (!runs.some(hasReplied)) return runs.slice(-1);
  const last = runs.findLastIndex(hasReplied);
  const end = runs.findIndex(({ status }, index) => index >= last && status === "succeeded");
  const current = runs.slice(runs.findIndex(hasReplied), end < 0 ? undefined : end + 1);
  const live = runs.at(-1);
  return live?.status === "running" && !current.includes(live) ? [...current, live] : current;
}

function withoutRuns(replies: readonly StoredMessage[], runs: readonly RunEntry[]): TurnRun[] {
  const orphans = replies.filter(({ runId }) => !runs.some(({ id }) => id === runId));
  return orphans[0]
    ? [{ id: orphans[0].runId, events: orphans.flatMap(({ message }) => eventsOf(message)) }]
    : [];
}

function toTurnRun(
  { id, status }: RunEntry,
  threadId: string,
  replies: readonly StoredMessage[],
  keyEvents: ChatEvent[],
): TurnRun {
  if (status === "running") return { id, status, events: [] };
  const events: ChatEvent[] = [
    { type: EventType.RUN_STARTED, threadId, runId: id },
    ...keyEvents.filter(({ type }) => type === EventType.CUSTOM),
    ...replies.flatMap(({ runId, message }) => (runId === id ? eventsOf(message) : [])),
    keyEvents.find(({ type }) => type !== EventType.CUSTOM) ?? toRunError(RUN_LOST),
  ];
  return { id, status, events };
}

function eventsOf(message: Message): ChatEvent[] {
  const { id: messageId } = message;
  if (message.role === "tool") {
    const { toolCallId, content, error } = message;
    const failure = error !== undefined && { metadata: { error } };
    return [{ type: EventType.TOOL_CALL_RESULT, messageId, toolCallId, content, ...failure }];
  }
  const type =
    message.role === "reasoning" ? EventType.REASONING_MESSAGE_CHUNK : EventType.TEXT_MESSAGE_CHUNK;
  const words: ChatEvent[] = message.content ? [{ type, messageId, delta: message.content as string }] : [];
  return words.concat(
    callsOf(message).flatMap(({ id: toolCallId, function: call }): ChatEvent[] => [
      { type: EventType.TOOL_CALL_START, toolCallId, toolCallName: call.name, parentMessageId: messageId },
      { type: EventType.TOOL_CALL_ARGS, toolCallId, delta: call.arguments },
      { type: EventType.TOOL_CALL_END, toolCallId },
    ]),
  );
}
