import { capResult } from "../../chat/history.ts";
import { runChat } from "../../chat/loop.ts";
import { checkDecisions, readAnswers } from "../../chat/resume.ts";
import type { RunSetup } from "../../chat/run.ts";
import type { SharedBudget } from "../../chat/tokens.ts";
import { choiceForStep } from "../../chat/tool-choice.ts";
import type { DebugLog } from "../../core/debug.ts";
import { SkillwrightError, toError } from "../../core/errors.ts";
import { type ChatEvent, EventType } from "../../domain/events.ts";
import { callsOf, type Message, textOf } from "../../domain/messages.ts";
import type { Pause } from "../../domain/pause.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import type { HeldThread, RunRef, RunState, Shown, StoredThread } from "../../domain/thread.ts";
import { createRunContext } from "../../gate/context.ts";
import { isExpired } from "../../gate/pauses.ts";
import type { AgentSettings } from "../options.ts";
import type { ParsedRequest } from "../request.ts";
import { cutAt, isAnswer, reconcile } from "../thread/reconcile.ts";
import { RUN_LOST, repairThread } from "../thread/repair.ts";
import { refuseTooLong, withinContext } from "../thread/trim.ts";
import type { Toolkit } from "../toolkit.ts";

/** One request to an agent, once its run holds the thread's lease. */
export interface RunStart {
  settings: AgentSettings;
  toolkit: Toolkit;
  log: DebugLog;
  /** The caller's view. */
  storage: SkillStorage;
  request: ParsedRequest;
  run: RunRef;
  /** The run that had the thread before this one. */
  previous: RunState | undefined;
  /** The thread, if it was read along with a claim that succeeded at once. */
  early: Promise<HeldThread | undefined>;
  signal: AbortSignal;
  sharedBudget: SharedBudget | undefined;
  inBackground: RunSetup["inBackground"];
  answerRule: RunSetup["answerRule"];
}

const TITLE = /^.{0,80}/su;

/** Stores what the request adds to its thread, and gives the events that answer it. A refused request stores nothing. */
export async function beginRun(start: RunStart): Promise<AsyncIterable<ChatEvent>> {
  const { settings, toolkit, storage, request, run, log, sharedBudget } = start;
  const { id: runId, caller, threadId } = run;
  const { model } = settings;
  const context = createRunContext({
    ...{ caller, threadId, runId, log, store: storage, toolTimeout: model.toolTimeout },
    timeZone: request.timeZone,
    requestContext: request.requestContext,
    async confirmLease() {
      if ((await storage.runs.find(caller, runId))?.status !== "running") throw toError(RUN_LOST);
    },
  });
  const held = (await start.early) ?? (await storage.threads.readHeld(run));
  if (!held) throw toError(RUN_LOST);
  const { thread, pause } = held;
  checkDecisions(request.decisions, pause);
  context.timeZone ??= pause?.timeZone;

  const results = clientResults(request.messages, pause);
  const { history, unchanged } = await updateHistory(start, thread, pause, results);
  // A paused script may wait on a tool that only the request which started it described.
  const allTools = [...((pause && thread?.clientTools) || []), ...request.clientTools];
  const clientTools = [...new Map(allTools.map((tool) => [tool.name, tool])).values()];
  const from = (thread?.messages[unchanged - 1]?.position ?? -1) + 1;
  const added = history.slice(unchanged);
  await storage.threads.write(run, { from, messages: added, title: titleOf(history), clientTools });
  if (isAnswer(history.at(-1)) && !pause) return emptyRun(run);

  let position = from + added.length;
  // Which skills and functions the model was shown matters only once it has replied, so that is stored with its reply.
  let shown: Shown = {};
  const paused = pause && readAnswers(pause, request.decisions, [...history, ...results]);
  const { toolChoice = model.toolChoice ?? "auto" } = request;
  return runChat({
    ...model,
    // A turn that is sent again after a failure keeps its results, so the call that was forced must not be repeated.
    toolChoice:
      toolChoice === "auto" ? undefined : choiceForStep(toolChoice, history.at(-1)?.role !== "tool"),
    answerRule: start.answerRule,
    adapter: withinContext(model.adapter, settings.contextTokens),
    context,
    signals: [start.signal],
    sharedBudget,
    inBackground: start.inBackground,
    open: async () => ({
      messages: history,
      paused,
      seenCalls: request.messages.flatMap(callsOf),
      redactor: await toolkit.redactor(clientTools),
    }),
    prepareTools(hookContext) {
      // So that whoever follows the run, or reads the thread later, learns what was decided.
      for (const [interruptId, { decision }] of request.decisions)
        hookContext.emitCustomEvent("approval:answered", { interruptId, ...decision });
      return toolkit.prepare(storage, clientTools, hookContext, {
        toolChoice,
        onShown: (more) => Object.assign(shown, more),
      });
    },
    async storeMessage(message) {
      await storage.threads.append(run, position++, message, shown);
      shown = {};
    },
  });
}

/** The thread as it is to be, and how many of its messages are stored already. */
async function updateHistory(
  { settings, storage, request, previous }: RunStart,
  thread: StoredThread | undefined,
  pause: Pause | undefined,
  results: readonly Message[],
): Promise<{ history: Message[]; unchanged: number }> {
  const stored = thread?.messages.map(({ message }) => message) ?? [];
  const repairs =
    thread && !pause ? await repairThread(storage, thread, Date.now() - settings.retention) : [];
  const repaired = [...stored, ...repairs.map((result) => capResult(result, settings.model.maxResultChars))];
  const { kept, added } = reconcile(repaired, request.messages, {
    isAnswering:
      results.length > 0 || (pause?.questions.some(({ id }) => request.decisions.has(id)) ?? false),
    wasCutShort: previous !== undefined && previous.status !== "succeeded",
  });
  refuseTooLong(added, settings.contextTokens);
  // The pause has expired, so its script cannot go on, but the model can still be told what the client did.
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

/** For a request that brings nothing new to a thread that has its answer. */
async function* emptyRun({ id: runId, threadId }: RunRef): AsyncGenerator<ChatEvent> {
  yield { type: EventType.RUN_STARTED, threadId, runId };
  yield { type: EventType.RUN_FINISHED, threadId, runId, outcome: { type: "success" }, usage: [] };
}

function titleOf(history: readonly Message[]): string {
  const first = history.find(({ role }) => role === "user") as Message;
  return TITLE.exec(textOf(first).trim())?.[0].replace(/\s+/g, " ") ?? "";
}
