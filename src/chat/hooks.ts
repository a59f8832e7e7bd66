import { untilAborted } from "../core/async.ts";
import type { DebugLog } from "../core/debug.ts";
import { configError } from "../core/errors.ts";
import type { ChatEvent } from "../domain/events.ts";
import type {
  ChatConfig,
  ChatMiddleware,
  ChatMiddlewareContext,
  ToolCallDecision,
  ToolCallInfo,
} from "./middleware.ts";

type HookName = Exclude<keyof ChatMiddleware, "name">;
type InfoOf<Name extends HookName> = Parameters<NonNullable<ChatMiddleware[Name]>>[1];
type ResultOf<Name extends HookName> = Awaited<ReturnType<NonNullable<ChatMiddleware[Name]>>>;

const DECISIONS: readonly ToolCallDecision["type"][] = ["transformArgs", "skip", "abort"];
/** How long the hooks that clean up after a run's time limit are waited for, all together. */
const CLEAN_UP_MS = 5000;

/** Calls a run's middleware, and combines what it returns. */
export class Hooks {
  readonly #middleware: readonly ChatMiddleware[];
  readonly #context: ChatMiddlewareContext;
  readonly #log: DebugLog;
  readonly #timedOut: AbortSignal;
  #cleanUpLimit: AbortSignal | undefined;

  constructor(
    middleware: readonly ChatMiddleware[],
    context: ChatMiddlewareContext,
    log: DebugLog,
    timedOut: AbortSignal,
  ) {
    this.#middleware = middleware;
    this.#context = context;
    this.#log = log;
    this.#timedOut = timedOut;
  }

  async notify<Name extends HookName>(name: Name, info?: InfoOf<Name>): Promise<void> {
    for (const middleware of this.#having(name)) await this.#call(middleware, name, info);
  }

  /** The outcome is settled by now, so a hook that throws is logged and the others still get to clean up. */
  async notifyEnd<Name extends "onFinish" | "onAbort" | "onError">(
    name: Name,
    info: InfoOf<Name>,
  ): Promise<void> {
    for (const middleware of this.#having(name)) {
      await this.#call(middleware, name, info).catch((error) =>
        this.#log("errors", `hook=${name} failed`, { error }),
      );
    }
  }

  async configure(initial: ChatConfig): Promise<ChatConfig> {
    let config = initial;
    for (const middleware of this.#having("onConfig")) {
      const changes = await this.#call(middleware, "onConfig", config);
      if (!changes) continue;
      this.#log("config", `middleware=${middleware.name ?? "unnamed"} changed=${Object.keys(changes)}`);
      config = { ...config, ...changes };
    }
    return config;
  }

  async transform(original: ChatEvent): Promise<ChatEvent[]> {
    let events = [original];
    for (const middleware of this.#having("onChunk")) {
      const transformed: ChatEvent[] = [];
      for (const event of events) {
        const result = await this.#call(middleware, "onChunk", event);
        // A hook such as `(_, event) => seen.push(event)` returns a number by accident.
        if (result !== null) transformed.push(...(typeof result === "object" ? [result].flat() : [event]));
      }
      events = transformed;
    }
    return events;
  }

  async decide(info: ToolCallInfo): Promise<ToolCallDecision | undefined> {
    for (const middleware of this.#having("onBeforeToolCall")) {
      const decision = await this.#call(middleware, "onBeforeToolCall", info);
      if (!decision?.type) continue;
      if (DECISIONS.includes(decision.type)) return decision;
      // An unknown decision was probably meant to block the call, so the call must not run.
      throw configError(
        `onBeforeToolCall gave the type "${decision.type}". Use one of ${DECISIONS.join(", ")}.`,
      );
    }
    return undefined;
  }

  #having(name: HookName): ChatMiddleware[] {
    return this.#middleware.filter((middleware) => middleware[name]);
  }

  async #call<Name extends HookName>(
    middleware: ChatMiddleware,
    name: Name,
    info: InfoOf<Name>,
  ): Promise<ResultOf<Name>> {
    const hook = middleware[name] as (context: ChatMiddlewareContext, info: unknown) => ResultOf<Name>;
    const answer = hook.call(middleware, this.#context, info);
    // A hook that hangs must not hold the run for ever.
    if (this.#timedOut.aborted) this.#cleanUpLimit ??= AbortSignal.timeout(CLEAN_UP_MS);
    const result = await untilAborted(answer, this.#cleanUpLimit ?? this.#timedOut);
    this.#log("middleware", `middleware=${middleware.name ?? "unnamed"} hook=${name}`, { info, result });
    return result;
  }
}
