import type { ScriptRunner } from "../../code-mode/runner.ts";
import { SkillwrightError } from "../../core/errors.ts";
import { decodeJson, encodeJson } from "../../core/json.ts";
import type { Answer, CallRecord, Recording } from "../../domain/journal.ts";
import type { ResultRead, ScriptShape } from "../../sandbox/types.ts";
import { findReturnedFailure, type Leaf, leavesOf } from "./data.ts";

/** A recorded call, decoded. */
export interface TrialCall extends Pick<CallRecord, "name" | "readOnly"> {
  args: unknown;
  /** `undefined` if it failed. */
  result: unknown;
  /** The message, if it threw or returned a failure. */
  error?: string;
}

/** What is different in a replay. */
export interface Change {
  input?: Record<string, unknown>;
  /** Changes each result of one function, in place. */
  results?: { of: string; edit(result: unknown): void };
  traces?: boolean;
}

export interface Replayed {
  answer: Answer;
  result: unknown;
  /** It made other calls than the recorded ones, or fewer. */
  diverged: boolean;
  /** Absent unless they were asked for and the driver can trace. */
  reads?: ResultRead[];
}

/** A changed value can make a loop endless, so a changed replay gets this long, or ten times the first replay's time. */
const MIN_REPLAY_MS = 2000;

/** One execution of a script, to experiment on. Its replays call no tool. */
export class Trial {
  readonly shape: ScriptShape;
  readonly recording: Recording;
  readonly input: Record<string, unknown>;
  readonly calls: readonly TrialCall[];
  /** How the execution ended. */
  readonly answer: Answer;
  readonly result: unknown;
  readonly #runner: ScriptRunner;
  #firstMs: number | undefined;
  #spentMs = 0;
  #data: Leaf[] | undefined;

  constructor(runner: ScriptRunner, shape: ScriptShape, recording: Recording, answer: Answer) {
    this.#runner = runner;
    this.shape = shape;
    this.recording = recording;
    this.input = Object(decodeJson(recording.input));
    this.calls = recording.calls.map(decodeCall);
    this.answer = answer;
    this.result = resultOf(answer);
  }

  /** Every leaf of every call's result. */
  get data(): readonly Leaf[] {
    this.#data ??= this.calls.flatMap(({ result }) => (result === undefined ? [] : [...leavesOf(result)]));
    return this.#data;
  }

  resultsOf(tool: string): unknown[] {
    return this.calls.flatMap(({ name, result }) => (name === tool && result !== undefined ? [result] : []));
  }

  /** Throws if the replay could not be made, or if the replays together have used up one script's time limit. */
  async replay({ input = this.input, results, traces }: Change = {}): Promise<Replayed> {
    const { limits } = this.#runner;
    if (this.#spentMs > limits.timeout)
      throw new SkillwrightError("TimeoutError", "It takes too long to replay.");
    const calls = this.recording.calls.map((call): CallRecord => {
      if (call.name !== results?.of || !call.answer || call.answer.error) return call;
      const result = decodeJson(call.answer.value);
      results.edit(result);
      return { ...call, answer: { value: encodeJson(result, "result") } };
    });
    const recording = { ...this.recording, input: encodeJson(input, "input"), calls };
    const timeout = Math.min(
      limits.timeout,
      Math.max(MIN_REPLAY_MS, Math.ceil(10 * (this.#firstMs ?? limits.timeout))),
    );
    let reads: ResultRead[] | undefined;
    const onReads = (more: ResultRead[]): void => {
      reads = reads?.concat(more) ?? more;
    };

    const startedAt = performance.now();
    const settings = { limits: { ...limits, timeout }, experiment: traces ? { onReads } : {} };
    const { answer } = await this.#runner.rehearse({ source: recording.source, input }, recording, settings);
    this.#firstMs ??= performance.now() - startedAt;
    this.#spentMs += performance.now() - startedAt;
    if (answer.error?.kind === "unavailable")
      throw new SkillwrightError("SandboxError", answer.error.message);
    return { answer, result: resultOf(answer), diverged: answer.error?.name === "ReplayError", reads };
  }

  /** Whether a replay did anything else than the execution did. */
  differs({ answer }: Replayed): boolean {
    if (answer.error || this.answer.error) return answer.error?.message !== this.answer.error?.message;
    return answer.value !== this.answer.value || answer.nanAt !== this.answer.nanAt;
  }
}

function decodeCall({ name, readOnly, args, answer }: CallRecord): TrialCall {
  const result = answer && resultOf(answer);
  const error = answer ? (answer.error?.message ?? findReturnedFailure(result)) : "It was never answered.";
  return { name, readOnly, args: decodeJson(args), result: error === undefined ? result : undefined, error };
}

function resultOf(answer: Answer): unknown {
  return answer.error ? undefined : decodeJson(answer.value);
}
