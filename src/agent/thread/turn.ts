import { runChat } from "../../chat/chat.ts";
import { callsOf, capResult } from "../../chat/history.ts";
import type { ChatMiddleware } from "../../chat/middleware.ts";
import { checkDecisions } from "../../chat/resume.ts";
import type { SharedBudget } from "../../chat/token-meter.ts";
import type { DebugLog } from "../../core/debug.ts";
import { SkillwrightError, toError } from "../../core/errors.ts";
import { resolveLimits } from "../../core/limits.ts";
import { type ChatEvent, EventType } from "../../domain/events.ts";
import { type Message, textOf } from "../../domain/messages.ts";
import type { Pause, RunStore } from "../../domain/pause.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import type { BroughtTool, RunRef, RunState, StoredThread } from "../../domain/thread.ts";
import { isScriptCallId } from "../../gate/interrupts.ts";
import { findThreadPause, isExpired } from "../../gate/pauses.ts";
import type { AgentOptions, AgentSettings } from "../options.ts";
import type { ParsedRequest } from "../request.ts";
import type { Toolkit } from "../toolkit.ts";
import { cutAt, isAnswer, reconcile } from "./reconcile.ts";
import { RUN_LOST, repairThread } from "./repair.ts";
import { refuseTooLong, withinContext } from "./trim.ts";

/** One request to an agent, with its thread held. */
export interface Turn {
  options: AgentOptions & AgentSettings;
  toolkit: Toolkit;
  log: DebugLog;
  /** The caller's view. */
  storage: SkillStorage;
  request: ParsedRequest;
  run: RunRef;
  previous: RunState | undefined;
  signal: AbortSignal;
  sharedBudget: SharedBudget | undefined;
}

const TITLE = /^.{0,80}/su;

/** Stores what the request adds to its thread, and gives the run that answers it. A refused request stores nothing. */
export async function beginTurn(turn: Turn): Promise<AsyncIterable<ChatEvent>> {
  const { options, storage, request, run, log } = turn;
  const { caller, threadId } = run;
  const [thread, pause] = await Promise.all([
    storage.threads.read(caller, threadId),
    findThreadPause({ caller, log, store: storage }, threadId),
  ]);
  checkDecisions(request.decisions, pause);

  const results = clientResults(request.messages, pause);
  const { history, unchanged } = await updateHistory(turn, thread, pause, results);
  // A paused script may wait on a tool that only the request which started it described.
  const clientTools = distinctByName([...((pause && thread?.clientTools) || []), ...request.clientTools]);
  const from = (thread?.messages[unchanged - 1]?.position ?? -1) + 1;
  const messages = history.slice(unchanged);
  await storage.threads.write(run, { from, messages, title: titleOf(history), clientTools });
  if (isAnswer(history.at(-1)) && !pause) return emptyRun(run);

  const store = fenced(storage, run);
  return runChat({
    ...options,
    sharedBudget: turn.sharedBudget,
    callRedactor: await turn.toolkit.callRedactor(clientTools),
    adapter: withinContext(options.adapter, options.contextTokens),
    tools: [],
    messages:
      pause && !isExpired(pause) ? [...history, ...shownCalls(request.messages), ...results] : history,
    middleware: [
      keepMessages(turn, from + messages.length),
      announceDecisions(request),
      turn.toolkit.middleware(store, clientTools),
      ...(options.middleware ?? []),
    ],
    threadId,
    runId: run.id,
    caller,
    resume: request.resume,
    store: withShortPauses(store, history),
    signal: turn.signal,
  });
}

/** The thread as it is to be, and how many of its messages are stored already. */
async function updateHistory(
  { options, storage, request, previous }: Turn,
  thread: StoredThread | undefined,
  pause: Pause | undefined,
  results: readonly Message[],
): Promise<{ history: Message[]; unchanged: number }> {
  const stored = thread?.messages.map(({ message }) => message) ?? [];
  const repairs = thread && !pause ? await repairThread(storage, thread, Date.now() - options.retention) : [];
  const repaired = [
    ...stored,
    ...repairs.map((result) => capResult(result, resolveLimits(options).maxResultChars)),
  ];
  const { kept, added } = reconcile(repaired, request.messages, {
    isAnswering:
      results.length > 0 || (pause?.questions.some(({ id }) => request.decisions.has(id)) ?? false),
    wasCutShort: previous !== undefined && previous.status !== "succeeded",
  });
  refuseTooLong(added, options.contextTokens);
  // It is too late for a script to go on, but the model can still be told what the client did.
  const late = pause && isExpired(pause) ? results : [];
  const history = [...cutAt(repaired, kept), ...late, ...added];
  if (history.some(({ role }) => role === "user"))
    return { history, unchanged: Math.min(kept, stored.length) };
  throw new SkillwrightError(
    "InvalidMessagesError",
    'messages needs one like {role: "user", content: "Hi"}.',
  );
}

/** The only results that a client may give: those of the calls that were handed to it. */
function clientResults(given: readonly Message[], pause: Pause | undefined): Message[] {
  const waiting = new Set(pause?.questions.flatMap(({ id, kind }) => (kind === "client" ? [id] : [])));
  return given.filter((message) => message.role === "tool" && waiting.has(message.toolCallId));
}

/** Tells `chat()` which of a script's calls the client has seen. They never reach the model or the thread. */
function shownCalls(given: readonly Message[]): Message[] {
  const toolCalls = given.flatMap(callsOf).filter(({ id }) => isScriptCallId(id));
  return toolCalls.length > 0 ? [{ id: crypto.randomUUID(), role: "assistant", toolCalls }] : [];
}

/**
 * A side effect waits for its journal to be written, and here for the run to be found alive after that. Whoever takes
 * the thread over later therefore knows of it, and a replica that wakes from a freeze starts none.
 */
function fenced(storage: SkillStorage, run: RunRef): SkillStorage {
  return {
    ...storage,
    as: (caller, options) => fenced(storage.as(caller, options), run),
    async writeJournal(journal, changed) {
      const mayStartCalls = journal.status === "running";
      await storage.writeJournal(journal, changed);
      if (mayStartCalls && (await storage.runs.find(run.caller, run.id))?.status !== "running")
        throw toError(RUN_LOST);
    },
  };
}

/** The thread has the earlier turns, so a pause is stored with its own alone. A server limits the size of a row. */
function withShortPauses(store: RunStore, history: readonly Message[]): RunStore {
  return {
    ...store,
    savePause(pause) {
      const step = pause.messages.findLastIndex((message) => callsOf(message).length > 0);
      const start = pause.messages.slice(0, step).findLastIndex(({ role }) => role === "user");
      return store.savePause({ ...pause, messages: pause.messages.slice(Math.max(0, start)) });
    },
    async findPause(key, caller) {
      const pause = await store.findPause(key, caller);
      const start = history.findLastIndex(({ role, id }) => role === "user" && id === pause?.messages[0]?.id);
      return pause && { ...pause, messages: [...history.slice(0, Math.max(0, start)), ...pause.messages] };
    },
  };
}

function keepMessages({ storage, run }: Turn, firstPosition: number): ChatMiddleware {
  let position = firstPosition;
  return {
    name: "thread",
    onMessage: (_, message) => storage.threads.append(run, position++, message),
  };
}

/** So that whoever follows the run, or reads the thread later, learns what was decided. */
function announceDecisions({ decisions }: ParsedRequest): ChatMiddleware {
  return {
    name: "decisions",
    onStart({ emitCustomEvent }) {
      for (const [interruptId, { decision }] of decisions)
        emitCustomEvent("approval:answered", { interruptId, ...decision });
    },
  };
}

/** For a request that brings nothing new to a thread that has its answer. */
async function* emptyRun({ id: runId, threadId }: RunRef): AsyncGenerator<ChatEvent> {
  yield { type: EventType.RUN_STARTED, threadId, runId };
  yield { type: EventType.RUN_FINISHED, threadId, runId, outcome: { type: "success" }, usage: [] };
}

function titleOf(history: readonly Message[]): string {
  const first = history.find(({ role }) => role === "user") as Message;
  return TITLE.exec(textOf(first).trim())?.[0].replace(/\s+/g, " ") ?? "";
}

function distinctByName(tools: readonly BroughtTool[]): BroughtTool[] {
  return [...new Map(tools.map((tool) => [tool.name, tool])).values()];
}
