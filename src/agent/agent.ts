import { locatePause } from "../chat/resume.ts";
import { createDebugLog, type DebugLog } from "../core/debug.ts";
import { describeError } from "../core/errors.ts";
import { checkOptions, type OptionKinds } from "../core/options.ts";
import type { Caller } from "../domain/caller.ts";
import { type ChatEvent, EventType } from "../domain/events.ts";
import type { SkillStorage } from "../domain/storage.ts";
import { createQuickJSIsolateDriver } from "../sandbox/driver.ts";
import { type AgentOptions, resolveOptions } from "./options.ts";
import { type AgentRequest, parseRequest } from "./request.ts";
import { Capacity } from "./run/capacity.ts";
import { dailyBudget } from "./run/daily-budget.ts";
import { Leases } from "./run/leases.ts";
import { type LiveRun, toRunError } from "./run/live-run.ts";
import { Sweeper } from "./run/retention.ts";
import { createSandboxCheck } from "./sandbox-health.ts";
import { type AgentParts, AgentSession } from "./session.ts";
import { beginTurn } from "./thread/turn.ts";
import { Toolkit } from "./toolkit.ts";

export interface Agent {
  /** One run, as with `chat()`: it starts when read, stops with its reader, and fails with a `RUN_ERROR`. */
  chat(request: AgentRequest): AsyncIterableIterator<ChatEvent>;
  /** Starts a run that goes on by itself, for a session to follow. Rejects if the request is refused. */
  start(request: AgentRequest): Promise<{ threadId: string; runId: string }>;
  /** The default is a local admin. */
  session(caller?: Caller): Promise<AgentSession>;
  /** Rejects if the agent is closing, its database takes no write, or its sandbox cannot start. */
  checkHealth(): Promise<void>;
  /** Takes no more runs, and cancels those left after `grace` milliseconds. A storage that it was given stays open. */
  close(options?: { grace?: number }): Promise<void>;
  readonly log: DebugLog;
  readonly model: { provider: string; model: string };
}

interface Opened extends AgentParts {
  storage: SkillStorage;
  sweeper: Sweeper;
}

export function createAgent(given: AgentOptions): Agent {
  const options = resolveOptions(given);
  const log = createDebugLog(options.debug);
  const toolkit = new Toolkit(options);
  const capacity = new Capacity(options);
  const checkSandbox = createSandboxCheck(options.driver ?? createQuickJSIsolateDriver(), log);

  let opening: Promise<Opened> | undefined;
  function open(): Promise<Opened> {
    opening ??= storageOf(options).then((storage) => ({
      ...{ options, log, toolkit, capacity, storage },
      runs: new Leases(storage.runs, options, log),
      sweeper: new Sweeper(storage.threads, options.retention, log),
    }));
    return opening;
  }

  return {
    log,
    model: { provider: options.adapter.provider, model: options.adapter.model },
    chat: (request) => stream(request, async (linked) => startRun(await open(), linked)),
    async start(request) {
      const { ref } = await startRun(await open(), request);
      return { threadId: ref.threadId, runId: ref.id };
    },
    async session(caller) {
      const opened = await open();
      return new AgentSession(opened, enter(opened, caller));
    },
    async checkHealth() {
      capacity.checkOpen();
      await Promise.all([(await open()).storage.checkHealth(), checkSandbox()]);
    },
    async close({ grace = 0 } = {}) {
      await capacity.close(grace);
      const opened = await opening;
      await opened?.sweeper.stop();
      if (!options.storage) await opened?.storage.close();
    },
  };
}

/** libSQL is loaded only for an agent that needs it. */
async function storageOf({ storage }: AgentOptions): Promise<SkillStorage> {
  return storage ?? (await import("../storage.ts")).createMemorySkillStorage();
}

function enter({ storage, sweeper, options }: Opened, caller: Caller = storage.caller): SkillStorage {
  sweeper.sweepIfDue();
  return storage.as(caller, { trustStrategy: options.skills?.trustStrategy });
}

const REQUEST_FIELDS: OptionKinds<AgentRequest> = {
  messages: "plain",
  threadId: "plain",
  runId: "plain",
  resume: "plain",
  tools: "plain",
  signal: "plain",
  caller: "safety",
};

async function startRun(opened: Opened, given: AgentRequest): Promise<LiveRun> {
  const { options, log } = opened;
  const rules = { known: REQUEST_FIELDS, aliases: { abortSignal: "signal" } };
  const input = checkOptions("An agent's request", given, rules, options.debug);
  const request = parseRequest(input);
  const storage = enter(opened, input.caller);
  const { caller } = storage;
  const { runId, messages, decisions } = request;
  const place = opened.capacity.enter(caller.tenant, input.signal);
  try {
    const sharedBudget = dailyBudget(storage, options.maxTokensPerDay, log);
    await sharedBudget?.check();
    // A client that names no thread may still be answering a pause, which knows its own.
    const gate = { caller, log, store: storage };
    const threadId =
      request.threadId ??
      (await locatePause(gate, undefined, messages, decisions))?.threadId ??
      crypto.randomUUID();
    const run = { key: crypto.randomUUID(), id: runId, threadId, caller };
    // Most clients' stop button only hangs up, and their next message must not have to wait for the grace period.
    const displaces = decisions.size === 0 && messages.at(-1)?.role === "user" ? "deserted" : "none";
    const { signal } = place.controller;
    return await opened.runs.start(run, { place, displaces }, (previous) =>
      beginTurn({ ...opened, storage, request, run, previous, signal, sharedBudget }),
    );
  } catch (error) {
    place.leave();
    throw error;
  }
}

function stream(
  request: AgentRequest,
  start: (request: AgentRequest) => Promise<LiveRun>,
): AsyncIterableIterator<ChatEvent> {
  const { threadId = crypto.randomUUID(), runId = crypto.randomUUID() } = request ?? {};
  let starting: Promise<LiveRun> | undefined;

  async function* events(): AsyncGenerator<ChatEvent> {
    try {
      starting = start(request);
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
