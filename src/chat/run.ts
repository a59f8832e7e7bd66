import { aggregateTokenUsage } from "@ag-ui/core";
import { createDebugLog, type DebugLog } from "../core/debug.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { resolveLimits } from "../core/limits.ts";
import { type Caller, LOCAL_CALLER } from "../domain/caller.ts";
import {
  type ChatEvent,
  type EmitCustomEvent,
  EventType,
  type TokenUsage,
  tokensOf,
} from "../domain/events.ts";
import type { Message, ToolCall } from "../domain/messages.ts";
import { type CallRedactor, isServerTool, type Tool } from "../domain/tool.ts";
import { isScriptCallId } from "../gate/interrupts.ts";
import { createMemoryRunStore } from "../gate/memory-store.ts";
import type { PausableRun } from "../gate/pauses.ts";
import { Channel } from "./channel.ts";
import { Hooks } from "./hooks.ts";
import type { ChatMiddlewareContext, StartContext } from "./middleware.ts";
import { type ChatOptions, type RunLimits, resolveRunLimits } from "./options.ts";
import { redactEvents } from "./redact.ts";
import { type SharedBudget, TokenMeter } from "./token-meter.ts";

/** `chat()`'s options, and what only an agent adds. */
export interface RunSetup extends ChatOptions {
  sharedBudget?: SharedBudget;
  callRedactor?: CallRedactor;
}

const LIFECYCLE: ReadonlySet<EventType> = new Set([
  EventType.RUN_STARTED,
  EventType.RUN_FINISHED,
  EventType.RUN_ERROR,
]);

const processStore = createMemoryRunStore();

/** What the parts of one `chat()` call share: its conversation, its events, and whether it was stopped. */
export class ChatRun {
  readonly options: ChatOptions;
  readonly threadId: string;
  readonly runId: string;
  readonly caller: Caller;
  readonly maxResultChars: number;
  readonly limits: RunLimits;
  readonly tokens: TokenMeter;
  readonly log: DebugLog;
  readonly hooks: Hooks;
  /** The run as the gate sees it. */
  readonly gate: PausableRun;
  readonly events = new Channel<ChatEvent>();
  /** The calls that middleware chose in `onStart`. */
  readonly chosenCalls: { name: string; input: unknown }[] = [];
  /** In the order they came. `toModelHistory` arranges them for a provider. */
  messages: readonly Message[] = [];
  resumedCalls: readonly ToolCall[] = [];
  iteration = 0;
  /** Set when it was a failure that aborted `signal`. */
  failure: { error: unknown } | undefined;

  readonly #controller = new AbortController();
  readonly #usage: TokenUsage[] = [];
  #tools: ReadonlyMap<string, Tool> = new Map();
  #redact: ((event: ChatEvent) => ChatEvent[]) | undefined;
  #sending: Promise<void> = Promise.resolve();
  #appending: Promise<void> = Promise.resolve();
  #hasEnded = false;

  constructor(options: RunSetup) {
    this.options = options;
    this.threadId = options.threadId ?? crypto.randomUUID();
    this.runId = options.runId ?? crypto.randomUUID();
    this.caller = options.caller ?? LOCAL_CALLER;
    this.maxResultChars = resolveLimits({ maxResultChars: options.maxResultChars }).maxResultChars;
    this.limits = resolveRunLimits(options);
    this.tokens = new TokenMeter(this.limits.maxTokensPerRun, options.sharedBudget);
    this.log = createDebugLog(options.debug);
    this.hooks = new Hooks(options.middleware ?? [], createContext(this), this.log);
    const { caller, threadId, runId, emit, log } = this;
    const { toolTimeout } = this.limits;
    this.gate = { caller, threadId, runId, emit, log, toolTimeout, store: options.store ?? processStore };
    this.#redactWith([options, ...(options.tools ?? []), ...(options.toolRegistry?.list() ?? [])]);
  }

  /** Notes the tools of the step that is about to be taken. */
  offer(tools: ReadonlyMap<string, Tool>): void {
    this.#tools = tools;
    this.#redactWith([...tools.values()]);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get usage(): TokenUsage[] {
    return aggregateTokenUsage(this.#usage);
  }

  addUsage(usage: TokenUsage): void {
    this.#usage.push(usage);
    this.tokens.add(tokensOf([usage]) ?? 0);
  }

  /** The run then winds down whether or not anyone reads its events. */
  cancel(reason?: unknown): void {
    this.#controller.abort(reason);
    this.events.release();
  }

  /** Stops the run as failed, unless it was stopped already. */
  fail(error: unknown): void {
    if (!this.signal.aborted) this.failure = { error };
    if (error !== this.signal.reason) this.log("errors", `run=${this.runId} failed`, { error });
    this.cancel(error);
  }

  /** Resolves when the consumer is ready for more. Never rejects. */
  send(...events: ChatEvent[]): Promise<void> {
    if (this.#hasEnded) return this.#sending;
    const timestamp = Date.now();
    const shown = this.#redact ? events.flatMap(this.#redact) : events;
    this.#sending = this.#sending.then(async () => {
      for (const event of shown) await this.#deliver({ ...event, timestamp });
    });
    return this.#sending;
  }

  /** The value is copied, as its sender may go on changing it, and made fit for JSON. */
  readonly emit: EmitCustomEvent = (name, value) => {
    const copy = decodeJson(encodeJson(value, "value", { lenient: true })) ?? null;
    void this.send({ type: EventType.CUSTOM, name, value: copy });
  };

  /** Middleware hears of one message at a time. Never rejects: if a hook throws, the run has failed. */
  append(message: Message): Promise<void> {
    this.messages = [...this.messages, message];
    this.#appending = this.#appending
      .then(() => this.hooks.notify("onMessage", message))
      .catch((error) => this.fail(error));
    return this.#appending;
  }

  async end(terminal: ChatEvent): Promise<void> {
    this.events.release();
    const sent = this.send(terminal);
    this.#hasEnded = true;
    await sent;
    this.events.close();
  }

  /** The first redactor that the run meets holds for the rest of it. */
  #redactWith(sources: readonly { callRedactor?: CallRedactor }[]): void {
    const redactor = sources.find(({ callRedactor }) => callRedactor)?.callRedactor;
    // A client needs the true arguments of a call that it is to run.
    const isForClient = (name: string, id: string): boolean => {
      const tool = this.#tools.get(name);
      return isScriptCallId(id) || (tool !== undefined && !isServerTool(tool));
    };
    this.#redact ??= redactor && redactEvents(redactor, () => this.messages, isForClient);
  }

  async #deliver(original: ChatEvent): Promise<void> {
    const events = await this.hooks.transform(original).catch((error): ChatEvent[] => {
      this.fail(error);
      // The hook may have been there to redact, so only what opens or closes something gets past it.
      return "delta" in original || "content" in original || "value" in original ? [] : [original];
    });
    if (events.length === 0 && LIFECYCLE.has(original.type)) events.push(original);
    for (const event of events) {
      this.log("output", `type=${event.type}`, { event });
      await this.events.write(event);
    }
  }
}

function createContext(run: ChatRun): ChatMiddlewareContext {
  const context: StartContext = {
    threadId: run.threadId,
    runId: run.runId,
    caller: run.caller,
    provider: run.options.adapter.provider,
    model: run.options.adapter.model,
    get iteration() {
      return run.iteration;
    },
    get messages() {
      return run.messages;
    },
    get resumedCalls() {
      return run.resumedCalls;
    },
    signal: run.signal,
    abort: (reason) => run.cancel(reason),
    emitCustomEvent: run.emit,
    addUsage: (usage) => run.addUsage(usage),
    callTool: (name, input) => void run.chosenCalls.push({ name, input }),
  };
  return context;
}
