import { aggregateTokenUsage } from "@ag-ui/core";
import { Queue } from "../core/async.ts";
import type { DebugLog } from "../core/debug.ts";
import { describeError, SkillwrightError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { startTimer } from "../core/limits.ts";
import {
  type ChatEvent,
  type EmitCustomEvent,
  EventType,
  type TokenUsage,
  tokensOf,
} from "../domain/events.ts";
import type { Message, ToolCall, ToolMessage } from "../domain/messages.ts";
import { isScriptCallId } from "../domain/pause.ts";
import { type CallRedactor, isServerTool, type Tool } from "../domain/tool.ts";
import type { AfterAnswer, PausableRun } from "../gate/context.ts";
import { Channel } from "./channel.ts";
import { capResult } from "./history.ts";
import { Hooks } from "./hooks.ts";
import type { StartContext } from "./middleware.ts";
import type { ModelSettings } from "./options.ts";
import { redactEvents } from "./redact.ts";
import type { PausedStep } from "./resume.ts";
import { type SharedBudget, TokenMeter } from "./tokens.ts";

/** Everything that the loop needs, checked and resolved by `chat()` or by an agent. */
export interface RunSetup extends ModelSettings {
  context: PausableRun & { threadId: string; runId: string };
  /** Any of these cancels the run. */
  signals: readonly AbortSignal[];
  /** Gives the conversation. It is called after `RUN_STARTED`, so that its failure is the run's. */
  open(): Promise<Opening>;
  /** Called once, before middleware's `onStart`. The function that it gives is asked before each step. */
  prepareTools(context: StartContext): OfferFor | Promise<OfferFor>;
  /** Stores each message that the run adds, before its tools start. A pause then holds only its own turn. */
  storeMessage?(message: Message): Promise<void>;
  sharedBudget?: SharedBudget;
  answerRule?: AnswerRule;
  /** Is given the work that follows the answer, before the run's last event, so that a shutdown can wait for it. */
  inBackground?(work: (signal: AbortSignal) => Promise<void>): void;
}

/** The form that the run's answer must have. */
export interface AnswerRule {
  /** Tells the model the form. */
  prompt: string;
  /** Gives what to tell the model, if its answer has another form. */
  correct(text: string): Promise<string | undefined>;
}

export interface Opening {
  messages: readonly Message[];
  paused: PausedStep | undefined;
  /** The calls that the client says it has been shown. */
  seenCalls: readonly ToolCall[];
  redactor?: CallRedactor;
}

/** The tools for one step, and the prompts that go with them. */
export type OfferFor = (messages: readonly Message[]) => {
  tools: readonly Tool[];
  systemPrompts: readonly string[];
  /** The names of those tools that the model is not shown. They still pass middleware, and a call of one still runs. */
  unlisted?: ReadonlySet<string>;
};

const LIFECYCLE: ReadonlySet<EventType> = new Set([
  EventType.RUN_STARTED,
  EventType.RUN_FINISHED,
  EventType.RUN_ERROR,
]);

/** The state of one run: its conversation, its events, and whether it was stopped. `loop.ts` drives it. */
export class ChatRun {
  readonly setup: RunSetup;
  readonly context: RunSetup["context"];
  readonly log: DebugLog;
  readonly tokens: TokenMeter;
  readonly hooks: Hooks;
  readonly hookContext: StartContext;
  readonly events = new Channel<ChatEvent>();
  /** The calls that were queued with `StartContext.callTool`, to be made before the first model call. */
  readonly chosenCalls: { name: string; input: unknown }[] = [];
  /** So that each is reported once, and not before every model call. */
  readonly brokenTools = new Set<string>();
  /** Aborted when the run passes its time limit. */
  readonly timeLimit = new AbortController();
  /** In the order they came. `toModelHistory` arranges them for a provider. */
  messages: readonly Message[] = [];
  resumedCalls: readonly ToolCall[] = [];
  offerFor: OfferFor = () => ({ tools: [], systemPrompts: [] });
  iteration = 0;
  /** Set when it was a failure that aborted `signal`. */
  failure: { error: unknown } | undefined;

  readonly #controller = new AbortController();
  readonly #afterAnswer: AfterAnswer[] = [];
  readonly #usage: TokenUsage[] = [];
  readonly #sending = new Queue();
  readonly #appending = new Queue();
  #tools: ReadonlyMap<string, Tool> = new Map();
  #redact: ((event: ChatEvent) => ChatEvent[]) | undefined;
  #hasEnded = false;

  /** The value is copied, as its sender may go on changing it, and made fit for JSON. */
  readonly emit: EmitCustomEvent = (name, value) => {
    const copy = decodeJson(encodeJson(value, "value", { lenient: true })) ?? null;
    void this.send({ type: EventType.CUSTOM, name, value: copy });
  };

  constructor(setup: RunSetup) {
    this.setup = setup;
    this.context = {
      ...setup.context,
      emit: this.emit,
      afterAnswer: (work) => void this.#afterAnswer.push(work),
    };
    this.log = setup.context.log;
    this.tokens = new TokenMeter(setup.maxTokensPerRun, setup.sharedBudget);
    this.hookContext = createHookContext(this);
    this.hooks = new Hooks(setup.middleware, this.hookContext, this.log, this.timeLimit.signal);
  }

  /** Notes the tools of the step that is about to be taken. Middleware may have added one that brings a redactor. */
  useTools(tools: ReadonlyMap<string, Tool>): void {
    this.#tools = tools;
    for (const { scripts } of tools.values()) this.redactWith(scripts?.redactor);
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

  /** Stops the run when one of its signals is aborted or its time is up. Gives the function that stops watching. */
  watchLimits(): () => void {
    const { signals, runTimeout } = this.setup;
    const check = (): void => {
      const aborted = signals.find((signal) => signal.aborted);
      if (aborted) this.cancel(aborted.reason);
    };
    check();
    for (const signal of signals) signal.addEventListener("abort", check);
    // The timer does not keep the program alive, as a consumer may just stop reading.
    const timer = startTimer(runTimeout, () => {
      const message = `The run took over ${runTimeout} ms. Ask for less at a time, or raise runTimeout.`;
      const error = new SkillwrightError("RunTimeoutError", message);
      this.fail(error);
      this.timeLimit.abort(error);
    })?.unref();
    return () => {
      clearTimeout(timer);
      for (const signal of signals) signal.removeEventListener("abort", check);
    };
  }

  /** The run then winds down whether or not anyone reads its events. */
  cancel(reason?: unknown): void {
    this.#controller.abort(reason);
    this.events.release();
  }

  /** Stops the run as failed, unless it was stopped already. */
  fail(error: unknown): void {
    if (!this.signal.aborted) this.failure = { error };
    if (error !== this.signal.reason) this.log("errors", `run=${this.context.runId} failed`, { error });
    this.cancel(error);
  }

  /** Resolves when the consumer is ready for more. Never rejects. */
  send(...events: ChatEvent[]): Promise<void> {
    const timestamp = Date.now();
    const shown = this.#hasEnded ? [] : this.#redact ? events.flatMap(this.#redact) : events;
    return this.#sending.add(async () => {
      for (const event of shown) await this.#deliver({ ...event, timestamp });
    });
  }

  /** Adds a message to the conversation. Never rejects: if storing it or a hook fails, the run has failed. */
  append(message: Message): Promise<void> {
    this.messages = [...this.messages, message];
    return this.#appending
      .add(async () => {
        await this.setup.storeMessage?.(message);
        await this.hooks.notify("onMessage", message);
      })
      .catch((error) => this.fail(error));
  }

  /** The client is sent the same text as the model, so the history that it rebuilds from events is the model's own. */
  async addResult(result: ToolMessage): Promise<void> {
    const message = capResult(result, this.setup.maxResultChars);
    const { id: messageId, toolCallId, content, error } = message;
    await this.append(message);
    await this.send({
      type: EventType.TOOL_CALL_RESULT,
      messageId,
      toolCallId,
      role: "tool",
      content,
      // The event has no field for a failure. TanStack's client looks for one under its own name.
      ...(error !== undefined && { metadata: { error, tanstack: { state: "output-error" } } }),
    });
  }

  async end(terminal: ChatEvent): Promise<void> {
    this.events.release();
    const sent = this.send(terminal);
    this.#hasEnded = true;
    await sent;
    this.events.close();
  }

  /** Starts the work that was left for after the answer, as soon as `answered` settles. Its failure is only logged. */
  followUp(answered: Promise<void>): void {
    const { sharedBudget, inBackground = (work) => void work(new AbortController().signal) } = this.setup;
    for (const work of this.#afterAnswer) {
      inBackground(async (signal) => {
        const used: TokenUsage[] = [];
        try {
          await answered;
          await sharedBudget?.check();
          await work({ signal, onUsage: (usage) => void used.push(usage) });
        } catch (error) {
          this.log("skills", `The work after the answer was left undone. ${describeError(error).message}`);
        }
        if (used.length > 0) await sharedBudget?.spend(tokensOf(used) ?? 0);
      });
    }
  }

  /** The first redactor that the run meets holds for the rest of it. */
  redactWith(redactor: CallRedactor | undefined): void {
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

function createHookContext(run: ChatRun): StartContext {
  const { threadId, runId, caller, timeZone, requestContext } = run.context;
  const { provider, model } = run.setup.adapter;
  return {
    ...{ threadId, runId, caller, timeZone, requestContext, provider, model },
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
}
