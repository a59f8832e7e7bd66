import * as z from "zod";
import { toOutcome } from "../chat/interrupts.ts";
import { redactMessages } from "../chat/redact.ts";
import { createCallRedactor, redactJournal } from "../code-mode/redact.ts";
import type { DebugLog } from "../core/debug.ts";
import type { ErrorInfo } from "../core/errors.ts";
import { decodeJson } from "../core/json.ts";
import { parseOrThrow } from "../core/parse.ts";
import type { RunOutcome } from "../domain/events.ts";
import type { Journal } from "../domain/journal.ts";
import type { Message } from "../domain/messages.ts";
import { withReadableSource } from "../domain/removal.ts";
import type { ExecutionFeedback, ListedThread, ToolsReport, TurnPage } from "../domain/reports.ts";
import type { Feedback, Skill } from "../domain/skill.ts";
import type { SkillStorage } from "../domain/storage.ts";
import type { PageRequest, RunStatus, StoredMessage, Thread } from "../domain/thread.ts";
import { type CallRedactor, isServerTool } from "../domain/tool.ts";
import { createRunContext } from "../gate/context.ts";
import { findThreadPause, isExpired } from "../gate/pauses.ts";
import { callTool } from "../gate/step.ts";
import type { CodeModeWithSkillsResult } from "../skills/code-mode-with-skills.ts";
import type { Library } from "../skills/library.ts";
import { openLibrary, skillToTool } from "../skills/run/skill-tools.ts";
import { giveFeedback } from "./feedback.ts";
import { executionNotFound, skillNotFound, threadNotFound } from "./not-found.ts";
import type { AgentSettings } from "./options.ts";
import type { AgentRequest } from "./request.ts";
import type { Capacity } from "./run/capacity.ts";
import type { FollowOptions, Leases } from "./run/leases.ts";
import type { EventFeed } from "./run/live-run.ts";
import type { Toolkit } from "./toolkit.ts";
import { withLastRuns } from "./views/threads.ts";
import { listToolsForCallers } from "./views/tools.ts";
import { readTurns } from "./views/turns.ts";

/** What all of an agent's callers share. */
export interface AgentParts {
  settings: AgentSettings;
  toolkit: Toolkit;
  capacity: Capacity;
  leases: Leases;
  log: DebugLog;
}

export interface ThreadPage extends Thread {
  /** Oldest first. Each has its `runId` and `createdAt` in its `metadata`. */
  messages: Message[];
  /** For the messages before these. */
  cursor?: string;
  lastRun?: { id: string; status: RunStatus };
  /** What the thread is waiting for, as the run that paused said it. */
  waiting?: RunOutcome;
}

export type SkillRun =
  | { success: true; result: unknown; executionId?: string }
  | { success: false; error: ErrorInfo; executionId?: string };

const MAX_PAGE = 500;

const Page = z.object({
  cursor: z.string().optional(),
  limit: z
    .int()
    .min(1)
    .default(100)
    .transform((limit) => Math.min(limit, MAX_PAGE)),
});

/** All that one caller can do with an agent without a model. Nothing of anyone else's is found through it. */
export class AgentSession {
  /** The caller's view of the library, and its journals. */
  readonly storage: SkillStorage;
  readonly #parts: AgentParts;

  constructor(parts: AgentParts, storage: SkillStorage) {
    this.#parts = parts;
    this.storage = storage;
  }

  /** `execute_typescript` and the skill tools, with their prompt, for a model that is somewhere else. */
  codeMode({ threadId }: { threadId?: string } = {}): Promise<CodeModeWithSkillsResult> {
    return this.#parts.toolkit.open(this.storage, { messages: [], threadId });
  }

  /** @internal The caller's skills, joined to the tools as they are now. */
  async library(threadId?: string): Promise<Library> {
    const { settings, toolkit } = this.#parts;
    return openLibrary({
      ...settings.skills,
      storage: this.storage,
      threadId,
      config: await toolkit.config(),
    });
  }

  /** @internal The tools as they are now, with the state of their sources. With `name`, only that tool. */
  async listTools(name?: string): Promise<ToolsReport> {
    return listToolsForCallers(await this.#parts.toolkit.config(), name);
  }

  /** @internal */
  get pauseTtl(): number | undefined {
    return this.#parts.settings.model.pauseTtl;
  }

  /** @internal Counts some work among the agent's runs. Its signal follows the given one, and is aborted at shutdown too. */
  async asRun<Result>(
    signal: AbortSignal | undefined,
    work: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    const place = this.#parts.capacity.enter(this.storage.caller.tenant, signal);
    return work(place.controller.signal).finally(place.leave);
  }

  async getSkill(name: string): Promise<Skill> {
    const skill = await this.storage.get(name);
    if (skill) return skill;
    throw skillNotFound(name);
  }

  /** Nobody can be asked here, so a call that needs approval is refused. */
  async runSkill(
    name: string,
    input: unknown,
    { signal, requestContext }: Pick<AgentRequest, "signal" | "requestContext"> = {},
  ): Promise<SkillRun> {
    const skill = await this.getSkill(name);
    const tool = skillToTool(await this.library(), skill);
    const run = createRunContext({
      caller: this.storage.caller,
      log: this.#parts.log,
      store: this.storage,
      requestContext,
    });
    const { answer, executionId } = await this.asRun(signal, (signal) =>
      callTool(run, tool, input, { signal }),
    );
    if (answer.error) return { success: false, error: answer.error, executionId };
    return { success: true, result: decodeJson(answer.value), executionId };
  }

  async readExecution(id: string): Promise<Journal> {
    const stored = await this.storage.readJournal(id, this.storage.caller);
    const journal = stored && (await withReadableSource(stored, this.storage));
    const { settings, toolkit } = this.#parts;
    if (journal) return settings.codeMode.redact ? redactJournal(journal, await toolkit.config()) : journal;
    throw executionNotFound();
  }

  /**
   * Says whether one of the caller's executions gave the right answer, in place of what they said of it before.
   * @example await session.feedback(executionId, { correct: false, note: "It left out refunds." })
   */
  feedback(executionId: string, feedback: Feedback): Promise<ExecutionFeedback> {
    return giveFeedback(this.storage, executionId, feedback);
  }

  followRun(runId: string, options?: FollowOptions): Promise<EventFeed> {
    return this.#parts.leases.follow(this.storage.caller, runId, options);
  }

  cancelRun(runId: string): Promise<void> {
    return this.#parts.leases.cancel(this.storage.caller, runId);
  }

  async listThreads(page: Partial<PageRequest> = {}): Promise<{ threads: ListedThread[]; cursor?: string }> {
    const { threads, reports, caller } = this.storage;
    const listed = await threads.list(caller, parseOrThrow(Page, page, "InvalidInputError"));
    return { ...listed, threads: await withLastRuns(reports, listed.threads) };
  }

  async readThread(threadId: string, page: Partial<PageRequest> = {}): Promise<ThreadPage> {
    const { threads, runs, caller } = this.storage;
    const [stored, run, pause] = await Promise.all([
      threads.read(caller, threadId, parseOrThrow(Page, page, "InvalidInputError")),
      runs.last(caller, threadId),
      findThreadPause({ caller, store: this.storage }, threadId),
    ]);
    if (!stored) throw threadNotFound();
    const { clientTools: _tools, messages, ...thread } = stored;
    return {
      ...thread,
      messages: (await this.#redact(threadId, messages)).map(({ message, runId, createdAt }) => ({
        ...message,
        metadata: { ...message.metadata, runId, createdAt: new Date(createdAt).toISOString() },
      })),
      lastRun: run && { id: run.id, status: run.isOverdue ? "lost" : run.status },
      waiting: pause && !isExpired(pause) ? toOutcome(pause) : undefined,
    };
  }

  /** @internal A thread as it was seen live, for the console. */
  readTurns(threadId: string, page: { before?: number; limit: number }): Promise<TurnPage> {
    return readTurns(this.storage.reports, threadId, page, (messages) => this.#redact(threadId, messages));
  }

  /** Cancels its run first, which would otherwise go on writing. */
  async deleteThread(threadId: string): Promise<void> {
    await this.readThread(threadId, { limit: 1 });
    const key = crypto.randomUUID();
    const hold = { key, id: key, threadId, caller: this.storage.caller };
    await this.#parts.leases.claim(hold, "any");
    await this.storage.threads.delete(hold);
  }

  /** A thread is stored as the model saw it, so `redact` is applied when a client reads it. */
  async #redact(threadId: string, page: StoredMessage[]): Promise<StoredMessage[]> {
    const { settings, toolkit } = this.#parts;
    if (!settings.codeMode.redact) return page;
    // A page may start with the result of a call that an earlier page has.
    const thread = await this.storage.threads.read(this.storage.caller, threadId);
    const config = await toolkit.config(thread?.clientTools);
    const redact = redactMessages(
      createCallRedactor(config) as CallRedactor,
      (thread?.messages ?? page).map(({ message }) => message),
      (name) => config.tools.some((tool) => tool.name === name && !isServerTool(tool)),
    );
    return page.map((stored) => ({ ...stored, message: redact(stored.message) }));
  }
}
