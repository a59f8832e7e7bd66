import { setMaxListeners } from "node:events";
import { describeError, SkillwrightError } from "../core/errors.ts";
import type { JsonText } from "../core/json.ts";
import type { Limits } from "../core/limits.ts";
import { underThisSpan } from "../core/telemetry.ts";
import type { Answer, CallRecord, Journal, JournalStore, Recording } from "../domain/journal.ts";
import type { Tool, ToolContext } from "../domain/tool.ts";
import { Budget } from "../gate/budget.ts";
import type { Origin, RunContext, Scope } from "../gate/context.ts";
import { passGate } from "../gate/gate.ts";
import { Recorder } from "../gate/recorder.ts";
import { logLine } from "../sandbox/job.ts";
import type { LogLevel, ScriptEnd, ScriptJob } from "../sandbox/types.ts";
import type { CodeModeConfig } from "./config.ts";
import { ExecutionEvents } from "./events.ts";
import { bytesKeptOut, filesTouchedBy, withCause } from "./outcome.ts";

export interface ExecutionSetup {
  journal: Journal & { script: NonNullable<Journal["script"]> };
  run: RunContext;
  store: JournalStore | undefined;
  /** The call that this script serves, if it came through the gate. */
  origin: Origin | undefined;
  context: Partial<ToolContext> | undefined;
  limits: Limits;
  redact: CodeModeConfig["redact"];
  onResult(tool: Tool, call: CallRecord, result: JsonText): void;
}

const ENDED = new SkillwrightError("AbortError", "The script that made this call has ended.", {
  kind: "cancelled",
});

const TIMED_OUT = new SkillwrightError("TimeoutError", "The script that made this call ran out of time.", {
  kind: "cancelled",
});

/** Joins one script to the gate: its budget, its journal, its events, and the end of its calls when it ends. */
export class Execution {
  readonly #setup: ExecutionSetup;
  readonly #scope: Scope & { budget: Budget };
  readonly #events: ExecutionEvents | undefined;
  readonly #controller = new AbortController();
  readonly #running = new Set<Promise<unknown>>();
  readonly #abort = (): void => this.#controller.abort(this.#setup.context?.signal?.reason);
  #hasEnded = false;

  constructor(setup: ExecutionSetup) {
    const { journal, run, store, origin, context, limits } = setup;
    const outer = origin?.scope;
    const { signal } = this.#controller;
    this.#setup = setup;
    this.#events = run.emit && new ExecutionEvents(run.emit, setup.redact, journal, context?.toolCallId);
    // Each running call listens to the signal, and many at once are no leak.
    setMaxListeners(0, signal);

    if (!outer?.budget) journal.spent ??= { calls: 0, bytes: 0, resultBytes: 0 };
    const exceeded = (error: Error): void => this.#controller.abort(error);
    this.#scope = {
      // Its questions reach the run's inbox only if the script does pause, rather than end without them.
      run: { ...run, inbox: origin && run.inbox && { replies: run.inbox.replies, questions: [] } },
      recorder: new Recorder(journal, store, outer?.recorder),
      signal,
      budget: outer?.budget ?? new Budget(limits, journal.spent as Budget["spent"], exceeded),
      depth: (outer?.depth ?? 0) + (journal.skill || outer?.budget ? 1 : 0),
      toolCallId: context?.toolCallId,
      onStart: (call, tool) => tool.runsScript || this.#events?.called(call),
    };

    if (origin) outer?.recorder.update(origin.call, { executionId: journal.id });
    if (context?.signal?.aborted) this.#abort();
    context?.signal?.addEventListener("abort", this.#abort);
    if (!journal.skill) this.#events?.started(journal.script.source);
    run.log("sandbox", `execution=${journal.id} phase=start`, { source: journal.script.source });
  }

  job(functions: ReadonlyMap<string, Tool>, explain: ScriptJob["explain"]): ScriptJob {
    const { journal, limits, origin } = this.#setup;
    const tape: Recording = { ...journal.script, calls: journal.calls };
    if (tape.turns.length === 0) this.#scope.budget.spendBytes(tape.input, "The script's input");
    return {
      tape,
      // A function that has gone since a pause is still needed, to replay the calls that it answered.
      functions: [...new Set([...functions.keys(), ...journal.calls.map(({ name }) => name)])],
      limits,
      signal: this.#scope.signal,
      nested: origin?.scope.budget !== undefined,
      call: underThisSpan((call: CallRecord) => this.#call(functions.get(call.name), call)),
      log: (level, message) => this.#log(level, message),
      explain,
    };
  }

  /** For a driver that cannot replay. */
  forbidPausing(): void {
    this.#scope.run.inbox = undefined;
  }

  async finish(end: ScriptEnd): Promise<Journal> {
    const { journal, run, origin, context, limits } = this.#setup;
    context?.signal?.removeEventListener("abort", this.#abort);
    // Decided first: the calls that are about to be cancelled did not cause the failure.
    if (end !== "paused") journal.outcome = end.error ? { error: withCause(end.error, journal.calls) } : end;
    if (end !== "paused") await this.#endCalls();

    // The model is told too, but it cannot mend the host.
    if (end !== "paused" && end.error?.name === "SandboxError" && end.error.kind === "unavailable")
      run.log("errors", `Execution ${journal.id} failed. ${end.error.message}`);

    const status = end === "paused" ? end : end.error ? "failed" : "succeeded";
    try {
      await this.#scope.recorder.close(status);
    } catch (error) {
      run.log("errors", `The journal of execution ${journal.id} could not be written.`, { error });
      // A result is worth more than its record, but a pause is nothing without one.
      if (status === "paused")
        return this.finish({ error: { ...describeError(error), kind: "unavailable" } });
    }
    origin?.scope.recorder.update(origin.call, { filesTouched: filesTouchedBy(journal) });
    if (origin && status === "paused") {
      origin.scope.recorder.paused.add(origin.call);
      run.inbox?.questions.push(...(this.#scope.run.inbox?.questions ?? []));
    }
    if (!origin?.scope.budget) this.#events?.finished(journal, bytesKeptOut(journal, limits.maxResultChars));
    run.log("sandbox", `execution=${journal.id} phase=${status}`, { calls: journal.calls.length });
    return journal;
  }

  async #endCalls(): Promise<void> {
    // Another project's driver may still try to make calls.
    this.#hasEnded = true;
    if (this.#running.size > 0) {
      const hasTimedOut = this.#setup.journal.outcome?.error?.name === "TimeoutError";
      this.#controller.abort(hasTimedOut ? TIMED_OUT : ENDED);
      await Promise.all(this.#running);
    }
    for (const call of this.#setup.journal.calls) {
      if (!call.answer) this.#scope.recorder.update(call, { answer: { error: describeError(ENDED) } });
    }
  }

  async #call(tool: Tool | undefined, call: CallRecord): Promise<Answer | undefined> {
    if (call.answer) return call.answer;
    if (this.#hasEnded) return { error: describeError(ENDED) };
    if (!tool) return this.#refuseMissing(call);
    this.#scope.recorder.update(call, {});
    const passing = passGate(this.#scope, tool, call).then((answer) => {
      this.#running.delete(passing);
      if (answer && !tool.runsScript) this.#events?.answered(call, answer);
      if (answer && !answer.error) this.#setup.onResult(tool, call, answer.value);
      return answer;
    });
    this.#running.add(passing);
    return passing;
  }

  #refuseMissing(call: CallRecord): Answer {
    const message = `${call.name} is no longer available, so the call did not go on.`;
    const answer: Answer = { error: { name: "UnknownToolError", message, kind: "unavailable" } };
    this.#scope.recorder.update(call, { answer });
    return answer;
  }

  #log(level: LogLevel, message: string): void {
    const { journal } = this.#setup;
    journal.logs ??= [];
    journal.logs.push(logLine(level, message));
    this.#events?.logged(level, message);
  }
}
