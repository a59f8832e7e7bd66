import { setTimeout as sleep } from "node:timers/promises";
import { locatePause } from "../chat/resume.ts";
import type { AnswerRule } from "../chat/run.ts";
import { shared } from "../core/async.ts";
import { createDebugLog, type DebugLog } from "../core/debug.ts";
import { describeError, type ErrorInfo, SkillwrightError } from "../core/errors.ts";
import { DEFAULT_LIMITS } from "../core/limits.ts";
import type { Caller } from "../domain/caller.ts";
import { type ChatEvent, EventType } from "../domain/events.ts";
import type { Pause } from "../domain/pause.ts";
import type { SchemaInput } from "../domain/schema.ts";
import type { SkillStorage } from "../domain/storage.ts";
import { findThreadPause } from "../gate/pauses.ts";
import { inspectOn } from "../sandbox/dispatch.ts";
import { createQuickJSIsolateDriver } from "../sandbox/quickjs/index.ts";
import type { IsolateDriver } from "../sandbox/types.ts";
import { type GenerateRequest, type GenerateResult, generate, type OutputOf } from "./generate.ts";
import { type AgentOptions, type AgentSettings, resolveOptions } from "./options.ts";
import { type AgentRequest, parseRequest } from "./request.ts";
import { beginRun } from "./run/begin.ts";
import { Capacity } from "./run/capacity.ts";
import { dailyBudget } from "./run/daily-budget.ts";
import { Leases } from "./run/leases.ts";
import { type LiveRun, toRunError } from "./run/live-run.ts";
import { Sweeper } from "./run/retention.ts";
import { type AgentParts, AgentSession } from "./session.ts";
import { Toolkit } from "./toolkit.ts";

export interface Agent {
  /**
   * One run, read to its end. Rejects when the run fails or is cancelled.
   * @example const { output } = await agent.generate({ prompt, outputSchema: z.object({ total: z.number() }) });
   */
  generate<Schema extends SchemaInput | undefined = undefined>(
    request: GenerateRequest<Schema>,
  ): Promise<GenerateResult<OutputOf<Schema>>>;
  /** One run, as with `chat()`: it starts when read, stops with its reader, and fails with a `RUN_ERROR`. */
  chat(request: AgentRequest): AsyncIterableIterator<ChatEvent>;
  /** Starts a run that goes on by itself, for a session to follow. Rejects if the request is refused. */
  start(request: AgentRequest): Promise<{ threadId: string; runId: string }>;
  /** What one caller can do without a model. The caller is a local admin by default. */
  session(caller?: Caller): Promise<AgentSession>;
  /** Rejects if the agent is closing, its database takes no write, or its sandbox cannot start. */
  checkHealth(): Promise<void>;
  /**
   * Takes no more runs, and cancels those left, and any `autoSave`, after `grace` milliseconds. With no `grace`, runs are
   * cancelled at once and `autoSave` gets five seconds. A storage that it was given stays open.
   */
  close(options?: { grace?: number }): Promise<void>;
  /** @internal Resolves once the scripts that `autoSave` is keeping have been stored. */
  settled(): Promise<void>;
  readonly log: DebugLog;
  readonly model: { provider: string; model: string };
}

interface Opened extends AgentParts {
  storage: SkillStorage;
  sweeper: Sweeper;
}

/**
 * Puts the loop, code mode and skills together, with threads stored in a database.
 *
 * @example
 * const agent = createAgent({ adapter, tools: [listOrders], storage: createLibSQLSkillStorage({ url: "file:agent.db" }) });
 * for await (const event of agent.chat({ threadId: "t", messages: [{ role: "user", content: "Hi" }] })) console.log(event);
 */
export function createAgent(options: AgentOptions): Agent {
  const settings = resolveOptions(options);
  const { provider, model } = settings.model.adapter;
  const log = createDebugLog(settings.debug);
  const toolkit = new Toolkit(settings);
  const capacity = new Capacity(settings);
  const checkSandbox = createSandboxCheck(settings.codeMode.driver ?? createQuickJSIsolateDriver(), log);

  let opening: Promise<Opened> | undefined;
  function open(): Promise<Opened> {
    opening ??= storageOf(settings).then((storage) => ({
      ...{ settings, log, toolkit, capacity, storage },
      leases: new Leases(storage.runs, settings, log),
      sweeper: new Sweeper(storage.threads, settings.retention, log),
    }));
    return opening;
  }

  const start = async (request: AgentRequest, rule?: AnswerRule): Promise<LiveRun> =>
    startRun(await open(), request, rule);

  async function findPause(caller: Caller | undefined, threadId: string): Promise<Pause | undefined> {
    const store = viewFor(await open(), caller);
    return findThreadPause({ caller: store.caller, store }, threadId);
  }

  return {
    log,
    model: { provider, model },
    generate: (request) => generate(request, start, findPause, settings.debug),
    chat: (request) => stream(request, () => start(request)),
    async start(request) {
      const { ref } = await start(request);
      return { threadId: ref.threadId, runId: ref.id };
    },
    async session(caller) {
      const opened = await open();
      return new AgentSession(opened, viewFor(opened, caller));
    },
    settled: () => capacity.backgroundDone(),
    async checkHealth() {
      capacity.checkOpen();
      await Promise.all([(await open()).storage.checkHealth(), checkSandbox()]);
    },
    async close({ grace } = {}) {
      await capacity.close(grace);
      const opened = await opening;
      await opened?.sweeper.stop();
      if (!settings.storage) await opened?.storage.close();
    },
  };
}

/** libSQL is loaded only for an agent that needs it. */
async function storageOf({ storage }: AgentSettings): Promise<SkillStorage> {
  return storage ?? (await import("../storage.ts")).createMemorySkillStorage();
}

function viewFor({ storage, sweeper, settings }: Opened, caller: Caller = storage.caller): SkillStorage {
  sweeper.sweepIfDue();
  return storage.as(caller, { trustStrategy: settings.skills?.trustStrategy });
}

/** Checks a request, finds room for it, takes its thread's lease, and begins the run. */
async function startRun(opened: Opened, given: AgentRequest, answerRule?: AnswerRule): Promise<LiveRun> {
  const { settings, toolkit, log } = opened;
  const request = parseRequest(given, settings.debug);
  const storage = viewFor(opened, request.caller);
  const { caller } = storage;
  const { runId, messages, decisions } = request;
  const place = opened.capacity.enter(caller.tenant, request.signal);
  try {
    const sharedBudget = dailyBudget(storage, settings.maxTokensPerDay, log);
    await sharedBudget?.check();
    // A client that names no thread may still be answering a pause, which knows its own.
    const threadId =
      request.threadId ??
      (await locatePause({ caller, store: storage }, undefined, messages, decisions))?.threadId ??
      crypto.randomUUID();
    const run = { key: crypto.randomUUID(), id: runId, threadId, caller };
    // Most clients' stop button only hangs up. Their next message cancels the run that they left, rather than wait for it.
    const displaces = decisions.size === 0 && messages.at(-1)?.role === "user" ? "deserted" : "none";
    const { signal } = place.controller;
    const starting = opened.leases.start(run, { place, displaces }, (previous) =>
      beginRun({
        settings,
        toolkit,
        log,
        storage,
        request,
        run,
        previous,
        early,
        signal,
        sharedBudget,
        answerRule,
        inBackground: opened.capacity.inBackground,
      }),
    );
    // Asked for now, it shares the claim's trip to the database.
    const early = storage.threads.readHeld(run).catch(() => undefined);
    return await starting;
  } catch (error) {
    place.leave();
    throw error;
  }
}

function stream(request: AgentRequest, start: () => Promise<LiveRun>): AsyncIterableIterator<ChatEvent> {
  const { threadId = crypto.randomUUID(), runId = crypto.randomUUID() } = request ?? {};
  let starting: Promise<LiveRun> | undefined;

  async function* events(): AsyncGenerator<ChatEvent> {
    try {
      starting = start();
      for await (const news of (await starting).follow(0)) yield* news.map(({ event }) => event);
    } catch (error) {
      yield { type: EventType.RUN_STARTED, threadId, runId };
      yield toRunError(describeError(error));
    }
  }

  const generator = events();
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    next: () => generator.next(),
    // A generator that is waiting cannot be told to stop, so the run is stopped from outside it.
    async return() {
      const run = await starting?.catch(() => undefined);
      run?.cancel();
      await run?.ended;
      return generator.return(undefined);
    },
  };
}

/** A sandbox that is only busy is healthy, so after this long the last finding stands. */
const PATIENCE_MS = 2000;

/** Gives a function that rejects while the sandbox cannot start. Calls that overlap share one probe. */
function createSandboxCheck(driver: IsolateDriver, log: DebugLog): () => Promise<void> {
  let failure: ErrorInfo | undefined;

  const probe = shared(async () => {
    const { error } = await inspectOn(driver, "return 1;", DEFAULT_LIMITS);
    failure = error?.name === "SandboxBusyError" ? undefined : error;
    if (failure) log("errors", `The sandbox failed its health check. ${failure.message}`);
  });

  return async () => {
    const waiting = new AbortController();
    await Promise.race([probe(), sleep(PATIENCE_MS, undefined, { signal: waiting.signal }).catch(() => {})]);
    waiting.abort();
    if (!failure) return;
    // The cause may hold paths of this machine, and anyone may ask for /healthz.
    throw new SkillwrightError("SandboxError", "The sandbox cannot run scripts. The log says why.", {
      kind: "unavailable",
    });
  };
}
