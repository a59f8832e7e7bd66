import { setMaxListeners } from "node:events";
import { describeError, type ErrorInfo, SkillwrightError } from "../core/errors.ts";
import type { Limits } from "../core/limits.ts";
import { underThisSpan } from "../core/telemetry.ts";
import {
  type Answer,
  type CallRecord,
  effectsOf,
  type Journal,
  type JournalStore,
  type Recording,
  UNREAD,
} from "../domain/journal.ts";
import type { CallResult } from "../domain/pause.ts";
import type { Tool } from "../domain/tool.ts";
import { Budget } from "../gate/budget.ts";
import type { Call, ScriptSite } from "../gate/context.ts";
import { passGate } from "../gate/gate.ts";
import { Recorder } from "../gate/recorder.ts";
import { logLine } from "../sandbox/job.ts";
import type { LogLevel, ScriptJob } from "../sandbox/types.ts";
import type { Redact } from "./config.ts";
import { explainShape, unreadBy } from "./content-blocks.ts";
import { ExecutionEvents } from "./events.ts";
import { bytesKeptOut, filesTouchedBy } from "./result.ts";

export type ScriptJournal = Journal & Required<Pick<Journal, "script">>;

export interface ExecutionSetup {
  journal: ScriptJournal;
  /** The tool call that started the script. */
  call: Call;
  store: JournalStore | undefined;
  limits: Limits;
  redact: Redact | undefined;
}

const ENDED = new SkillwrightError("AbortError", "The script that made this call has ended.", {
  kind: "cancelled",
});

const TIMED_OUT = new SkillwrightError("TimeoutError", "The script that made this call ran out of time.", {
  kind: "cancelled",
});

const MAX_UNREAD = { chars: 16 * 1024 * 1024, count: 50 };

/** Joins one script to the gate: it is the call site of the script's calls, and ends them when the script ends. */
export class Execution {
  readonly #setup: ExecutionSetup;
  readonly #site: ScriptSite;
  readonly #events: ExecutionEvents | undefined;
  readonly #controller = new AbortController();
  readonly #running = new Set<Promise<unknown>>();
  readonly #abort = (): void => this.#controller.abort(this.#setup.call.signal.reason);
  readonly #unread = { chars: 0, count: 0, functions: new Set<string>() };
  #announceStop = (): void => {};
  #hasEnded = false;

  constructor(setup: ExecutionSetup) {
    const { journal, call, store, limits } = setup;
    const { site: outer, toolCallId } = call;
    const { run, answers } = outer;
    const { signal } = this.#controller;
    this.#setup = setup;
    this.#events = run.emit && new ExecutionEvents(run.emit, setup.redact, journal, toolCallId);
    // Each running call listens to the signal, and many at once are no leak.
    setMaxListeners(0, signal);

    // A skill that a script calls draws on that script's budget. A resumed script goes on with what it had spent.
    const newBudget = (): Budget => {
      journal.spent ??= { calls: 0, bytes: 0, resultBytes: 0 };
      return new Budget(limits, journal.spent, (error) => this.#controller.abort(error));
    };
    this.#site = {
      ...{ kind: "script", run, signal, answers, toolCallId },
      recorder: new Recorder(journal, { store, parent: outer.recorder, confirmLease: run.confirmLease }),
      budget: outer.kind === "script" ? outer.budget : newBudget(),
      stopped:
        outer.kind === "script"
          ? outer.stopped
          : new Promise((resolve) => {
              this.#announceStop = resolve;
            }),
      depth: outer.kind === "script" ? outer.depth + 1 : journal.skill ? 1 : 0,
      onStart: (record, tool) => tool.runsScript || this.#events?.called(record),
    };

    outer.recorder.update(call.record, { executionId: journal.id, effects: undefined });
    if (call.signal.aborted) this.#abort();
    call.signal.addEventListener("abort", this.#abort);
    if (!journal.skill) this.#events?.started(journal.script.source);
    run.log("sandbox", `execution=${journal.id} phase=start`, { source: journal.script.source });
  }

  job(functions: ReadonlyMap<string, Tool>, explain: ScriptJob["explain"]): ScriptJob {
    const { journal, limits, call } = this.#setup;
    const recording: Recording = { ...journal.script, calls: journal.calls };
    if (recording.turns.length === 0) this.#site.budget.spendBytes(recording.input, "The script's input");
    return {
      recording,
      // A function that has gone since a pause is still needed, to replay the calls that it answered.
      functions: [...new Set([...functions.keys(), ...journal.calls.map(({ name }) => name)])],
      limits,
      signal: this.#site.signal,
      nested: call.site.kind === "script",
      call: underThisSpan((record: CallRecord) => this.#call(functions.get(record.name), record)),
      log: (level, message) => this.#log(level, message),
      explain,
      explainShape: () => explainShape(recording.source, journal.calls, functions),
    };
  }

  /** For a driver that cannot replay. */
  forbidPausing(): void {
    this.#site.answers = undefined;
  }

  async finish(result: CallResult): Promise<Journal> {
    const { journal, call, limits } = this.#setup;
    const { log } = this.#site.run;
    call.signal.removeEventListener("abort", this.#abort);
    this.#announceStop();
    if (result.status === "done") await this.#end(result.answer);

    const status = result.status === "paused" ? "paused" : result.answer.error ? "failed" : "succeeded";
    try {
      await this.#site.recorder.close(status);
    } catch (error) {
      log("errors", `The journal of execution ${journal.id} could not be written.`, { error });
      // A finished script's result is returned anyway. A paused one cannot be resumed without its journal.
      if (status === "paused") return this.fail({ ...describeError(error), kind: "unavailable" });
    }
    call.site.recorder.update(call.record, {
      filesTouched: filesTouchedBy(journal),
      effects: effectsOf(journal.calls),
    });
    const blocks = journal.skill ? unreadBy(journal).passedOn : [];
    if (blocks.length > 0) call.onUnread?.(blocks);
    if (result.status === "paused") call.pause(result.interrupts);
    if (call.site.kind === "step")
      this.#events?.finished(journal, bytesKeptOut(journal, limits.maxResultChars));
    log("sandbox", `execution=${journal.id} phase=${status}`, { calls: journal.calls.length });
    return journal;
  }

  fail(error: ErrorInfo): Promise<Journal> {
    return this.finish({ status: "done", answer: { error } });
  }

  /** Records the outcome, and cancels the calls that the script left running. */
  async #end(answer: Answer): Promise<void> {
    const { journal } = this.#setup;
    const { error } = answer;
    // Decided first: the calls that are about to be cancelled did not cause the failure.
    journal.outcome = error ? { error: withCause(error, journal.calls) } : answer;
    // The model is told too, but only an operator can fix this.
    if (error?.name === "SandboxError" && error.kind === "unavailable")
      this.#site.run.log("errors", `Execution ${journal.id} failed. ${error.message}`);

    // A third-party driver may still try to make calls.
    this.#hasEnded = true;
    if (this.#running.size > 0) {
      this.#controller.abort(error?.name === "TimeoutError" ? TIMED_OUT : ENDED);
      await Promise.all(this.#running);
    }
    for (const record of journal.calls)
      if (!record.answer) this.#site.recorder.update(record, { answer: { error: describeError(ENDED) } });
  }

  async #call(tool: Tool | undefined, record: CallRecord): Promise<CallResult> {
    const { recorder } = this.#site;
    if (record.answer) return { status: "done", answer: record.answer };
    if (this.#hasEnded) return { status: "done", answer: { error: describeError(ENDED) } };
    if (!tool) {
      const message = `${record.name} is no longer available, so the call did not go on.`;
      const answer: Answer = { error: { name: "UnknownToolError", message, kind: "unavailable" } };
      recorder.update(record, { answer });
      return { status: "done", answer };
    }
    // An empty update makes the recorder store the new call.
    recorder.update(record, {});
    const passing = passGate(this.#site, tool, record).then((result) => {
      this.#running.delete(passing);
      if (result.status === "paused") return result;
      this.#limitUnread(record.name, result.answer);
      if (!tool.runsScript) this.#events?.answered(record, result.answer);
      return result;
    });
    this.#running.add(passing);
    return passing;
  }

  /** Unread blocks count against no limit of the script's. Past a limit of their own, only a function's first are kept. */
  #limitUnread(name: string, answer: Answer): void {
    if (answer.error || !answer[UNREAD]) return;
    this.#unread.chars += answer[UNREAD].length;
    this.#unread.count++;
    const isFull = this.#unread.chars > MAX_UNREAD.chars || this.#unread.count > MAX_UNREAD.count;
    if (isFull && this.#unread.functions.has(name)) delete answer[UNREAD];
    this.#unread.functions.add(name);
  }

  #log(level: LogLevel, message: string): void {
    const { journal } = this.#setup;
    journal.logs ??= [];
    journal.logs.push(logLine(level, message));
    this.#site.run.onScriptLog?.(message);
    this.#events?.logged(level, message);
  }
}

/** Gives a script's error the `kind` of its last call that met an outage, a denial or a cancellation, so it is not blamed. */
function withCause(error: ErrorInfo, calls: readonly CallRecord[]): ErrorInfo {
  const kind = error.kind ?? calls.findLast((call) => call.answer?.error?.kind)?.answer?.error?.kind;
  return kind ? { ...error, kind } : error;
}
