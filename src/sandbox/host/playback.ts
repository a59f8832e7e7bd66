import { createHash } from "node:crypto";
import { SkillwrightError } from "../../core/errors.ts";
import type { JsonText } from "../../core/json.ts";
import { timeoutError } from "../../core/limits.ts";
import { preview } from "../../core/preview.ts";
import type { Answer, CallRecord, ScriptTurn } from "../../domain/journal.ts";
import type { CallResult, OpenInterrupt } from "../../domain/pause.ts";
import { abortError, checkSource, explained } from "../job.ts";
import type { Packet, Report, TurnTask } from "../protocol.ts";
import { describeScriptError } from "../script-error.ts";
import type { ScriptJob } from "../types.ts";
import { type ScriptHost, type Slot, withSlot } from "./slot.ts";

/** How long past its deadline a computing script has to stop by itself, which lets it report its logs. */
const GRACE_MS = 50;
/** A script with fewer script turns is replayed so quickly that parking it is not worth the memory. */
const MIN_TURNS_TO_PARK = 32;

/**
 * How replay works.
 *
 * A script is deterministic: the host gives it its random seed, clock, zone and the answers to its calls, and nothing else
 * reaches it. It runs in script turns. In each, the host says which calls have been answered, and the script runs until it
 * has to wait again, reporting the calls that it made. The source, input, seed, zone, turns and calls together are a `Recording`.
 *
 * `Playback` always starts a script from its first line. It sends the recorded turns, and checks that the script makes the
 * recorded calls, none of which runs again. Past the end of the recording it makes calls for real, and adds the new turns.
 * A new script is simply one whose recording is empty.
 *
 * So one mechanism resumes a script after an approval, moves it to another process when its own is lost, and checks a skill
 * against an old execution with no side effect. A script that departs from its recording fails with `ReplayError`.
 *
 * A loop that pauses in each round would be replayed at ever greater length. So a long script that pauses is parked in its
 * process for a while, under a hash of all that it was given. That is only a cache of what replay would arrive at.
 */
export class Playback {
  readonly #job: ScriptJob;
  readonly #stopwatch: Stopwatch;
  /** Calls that have an answer which the script has not been given. */
  readonly #answered: CallRecord[] = [];
  /** What the paused calls wait on. */
  readonly #interrupts: OpenInterrupt[] = [];
  /** A new script turn that was sent but has no report yet. It is added to the recording only with its report. */
  #unreported: ScriptTurn | undefined;
  #dispatched = 0;
  #running = 0;
  #slot: Slot | undefined;
  #grace: NodeJS.Timeout | undefined;
  #stopped: Error | undefined;
  #wake: (() => void) | undefined;
  #rejectWait: ((reason: Error) => void) | undefined;

  constructor(job: ScriptJob) {
    this.#job = job;
    const elapsed = job.recording.turns.at(-1)?.elapsed ?? 0;
    this.#stopwatch = new Stopwatch(elapsed, job.limits.timeout, () =>
      this.#expire(this.#wake === undefined),
    );
  }

  async run(host: ScriptHost): Promise<CallResult> {
    const job = this.#job;
    const abort = (): void => this.#stop(abortError(job.signal));
    job.signal.addEventListener("abort", abort);
    try {
      if (job.signal.aborted) throw abortError(job.signal);
      checkSource(job.recording.source, job.limits);
      return await withSlot(host, { ...job, key: parkingKey(job) }, (slot) => this.#playIn(slot));
    } catch (thrown) {
      return { status: "done", answer: { error: describeScriptError(this.#stopped ?? thrown) } };
    } finally {
      job.signal.removeEventListener("abort", abort);
    }
  }

  async #playIn(slot: Slot): Promise<CallResult> {
    const { turns, calls } = this.#job.recording;
    const reached = this.#stopwatch.elapsed;
    /** The stopwatch goes back to this if the slot is lost, so time spent queued behind another script is not counted. */
    let sentAt = reached;
    let made = slot.wasParked ? calls.length : 0;
    let wakeAt: number | undefined;
    this.#slot = slot;
    // The replayed part has been timed once already, so the stopwatch starts at 0 and then jumps to `reached`.
    this.#stopwatch.runFrom(0);
    try {
      for (let index = slot.wasParked ? turns.length : 0; ; index++) {
        const recorded = turns[index];
        if (!recorded && this.#stopwatch.elapsed < reached) this.#stopwatch.runFrom(reached);
        if (!recorded && index > 0) {
          this.#dispatch(made);
          if (!this.#unreported && !(await this.#untilWoken(wakeAt))) {
            // Only a replay would report a pending timer again.
            const key = wakeAt === undefined && parkingKey(this.#job);
            if (key) slot.park?.(key);
            return { status: "paused", interrupts: this.#interrupts };
          }
        }
        const turn = recorded ?? this.#newTurn(index);

        if (!recorded) sentAt = this.#stopwatch.elapsed;
        const { message: report, values } = await this.#send(slot, turn, index === 0, recorded !== undefined);
        if (!recorded) this.#record(turn, report);
        this.#job.experiment?.onReads?.(report.reads ?? []);

        if (report.error || report.returned)
          return { status: "done", answer: this.#end(report, values, calls.length - made) };
        for (const [at, name] of report.calls.entries())
          this.#noteCall(made++, name, values[at] ?? "", !recorded);
        wakeAt = report.wakeAt;
      }
    } finally {
      clearTimeout(this.#grace);
      this.#stopwatch.stop(sentAt);
    }
  }

  #newTurn(index: number): ScriptTurn {
    this.#unreported ??= {
      now: this.#job.clock?.(index) ?? Date.now(),
      elapsed: this.#stopwatch.elapsed,
      settled: this.#answered.splice(0).map((call) => call.index),
    };
    return this.#unreported;
  }

  #send(slot: Slot, turn: ScriptTurn, isFirst: boolean, isReplay: boolean): Promise<Packet<Report>> {
    const { recording, functions, limits, experiment } = this.#job;
    const { source, seed, timeZone } = recording;
    const traces = experiment?.onReads && true;
    const answers = turn.settled.map(
      (index) => recording.calls[index]?.answer ?? diverged(`call ${index} has no answer`),
    );
    const task: TurnTask = {
      type: "turn",
      start: isFirst ? { source, seed, timeZone, functions, limits, traces } : undefined,
      now: turn.now,
      elapsed: turn.elapsed,
      timeLeft: this.#stopwatch.left,
      settled: turn.settled.map((index, at) => ({ index, failed: answers[at]?.error !== undefined })),
      // In an experiment the script may format other values than it did, so the recorded answers would be wrong.
      facts: isReplay && !experiment ? (turn.facts ?? []) : undefined,
    };
    const values = isFirst
      ? [recording.input]
      : answers.map((a) => (a.error ? JSON.stringify(a.error) : a.value));
    return this.#unlessStopped((resolve, reject) => slot.send(task, values).then(resolve, reject));
  }

  #record(turn: ScriptTurn, report: Report): void {
    if (report.facts.length > 0) turn.facts = report.facts;
    this.#job.recording.turns.push(turn);
    this.#unreported = undefined;
    for (const { level, message } of report.logs) this.#job.log(level, message);
    if (report.returned) this.#warnOfUnawaited(report.calls);
  }

  #warnOfUnawaited(neverStarted: readonly string[]): void {
    const unfinished = this.#job.recording.calls.filter((call) => !call.answer).map(({ name }) => name);
    const names = [...unfinished, ...neverStarted];
    if (names.length === 0) return;
    const list = [...new Set(names)].join(", ");
    const warning = `The script returned before ${names.length} call(s) finished, so they were cancelled: ${list}. Await every call.`;
    this.#job.log("warn", warning);
  }

  #end({ error, nanAt }: Report, values: JsonText[], unrepeated: number): Answer {
    if (error) return { error: explained(error, this.#job) };
    if (unrepeated > 0) diverged(`it returned without making ${unrepeated} of the recorded calls`);
    return { value: values.at(-1) ?? "", ...(nanAt && { nanAt }) };
  }

  #noteCall(index: number, name: string, args: JsonText, isNew: boolean): void {
    const { calls } = this.#job.recording;
    const recorded = calls[index];
    if (!recorded && isNew) calls.push({ index, name, args });
    else if (recorded?.name !== name || recorded.args !== args) {
      const was = recorded ? `${recorded.name}(${preview(recorded.args, 200)})` : "no call";
      diverged(`it called ${name}(${preview(args, 200)}) where the journal has ${was}`);
    }
  }

  /** Starts the calls that are still open. Nothing is started until a replay has matched the whole recording. */
  #dispatch(made: number): void {
    const { calls, turns } = this.#job.recording;
    if (made < calls.length) diverged(`it made ${made} of the ${calls.length} recorded calls`);
    const given = this.#dispatched === 0 ? new Set(turns.flatMap((turn) => turn.settled)) : undefined;
    for (const call of calls.slice(this.#dispatched)) {
      this.#dispatched++;
      if (given?.has(call.index)) continue;
      this.#running++;
      void this.#job.call(call).then((result) => {
        this.#running--;
        if (result.status === "paused") this.#interrupts.push(...result.interrupts);
        else this.#answered.push(Object.assign(call, { answer: result.answer }));
        this.#wake?.();
      });
    }
  }

  /** Waits for an answer or a timer. Gives `false` when the script has to pause. */
  async #untilWoken(wakeAt: number | undefined): Promise<boolean> {
    for (;;) {
      const delay = wakeAt === undefined ? undefined : wakeAt - this.#stopwatch.elapsed;
      if (this.#answered.length > 0) return true;
      if (this.#running === 0 && this.#interrupts.length > 0) return false;
      if (delay !== undefined && delay <= 0) return true;
      if (this.#running === 0 && delay === undefined) {
        throw new SkillwrightError(
          "StalledError",
          "The script waits for a promise that nothing will ever settle.",
        );
      }
      let timer: NodeJS.Timeout | undefined;
      try {
        await this.#unlessStopped<void>((resolve) => {
          // Calls that finish together are given to the script in one turn.
          this.#wake = () => (this.#running > 0 ? void setImmediate(resolve) : resolve());
          if (delay !== undefined) timer = setTimeout(resolve, Math.min(delay, this.#job.limits.timeout));
        });
      } finally {
        this.#wake = undefined;
        clearTimeout(timer);
      }
    }
  }

  #unlessStopped<T>(
    begin: (resolve: (value: T) => void, reject: (error: unknown) => void) => void,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#rejectWait = reject;
      if (this.#stopped) reject(this.#stopped);
      else begin(resolve, reject);
    });
  }

  /** Times the script out, but not while its turn is queued behind another script's: it has had no chance to run. */
  #expire(withGrace: boolean): void {
    if (withGrace || this.#slot?.isQueued()) this.#grace = setTimeout(() => this.#expire(false), GRACE_MS);
    else this.#stop(timeoutError(this.#job.limits));
  }

  #stop(reason: Error): void {
    this.#stopped ??= reason;
    this.#rejectWait?.(this.#stopped);
  }
}

/** Covers everything that a script's state follows from. Gives nothing for a script that is not to be parked. */
function parkingKey({ recording, functions, limits, experiment }: ScriptJob): string | undefined {
  const { source, input, seed, timeZone, turns, calls } = recording;
  if (experiment || turns.length < MIN_TURNS_TO_PARK) return undefined;
  const made = calls.map(({ name, args, answer }) => [name, args, answer]);
  const json = JSON.stringify([source, input, seed, timeZone, functions, limits, turns, made]);
  return createHash("sha256").update(json).digest("base64");
}

function diverged(how: string): never {
  throw new SkillwrightError(
    "ReplayError",
    `The script did not repeat its journal, so it was stopped: ${how}.`,
  );
}

/** Counts the whole milliseconds that go against a script's time limit. It is stopped while the script has no slot. */
class Stopwatch {
  readonly #limit: number;
  readonly #onExpired: () => void;
  #counted: number;
  #runningSince: number | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(elapsed: number, limit: number, onExpired: () => void) {
    this.#counted = elapsed;
    this.#limit = limit;
    this.#onExpired = onExpired;
  }

  get elapsed(): number {
    const running = this.#runningSince === undefined ? 0 : performance.now() - this.#runningSince;
    return Math.floor(this.#counted + running);
  }

  get left(): number {
    return this.#limit - this.elapsed;
  }

  runFrom(elapsed: number): void {
    this.stop(elapsed);
    this.#runningSince = performance.now();
    this.#timer = setTimeout(this.#onExpired, Math.max(0, this.left));
  }

  /** Stops at this reading, which may be an earlier one. */
  stop(elapsed: number): void {
    clearTimeout(this.#timer);
    this.#counted = elapsed;
    this.#runningSince = undefined;
  }
}
