import { setMaxListeners } from "node:events";
import { once } from "../core/async.ts";
import { encodeJson, type JsonText } from "../core/json.ts";
import type { Answer, CallRecord, Decision, Journal } from "../domain/journal.ts";
import type { CallResult, InterruptAnswers, OpenInterrupt, Pause } from "../domain/pause.ts";
import type { Tool } from "../domain/tool.ts";
import type { PausableRun, RunContext, StepSite } from "./context.ts";
import { passGate } from "./gate.ts";
import { abandonStep, type PauseOptions, savePause, stored, takePause } from "./pauses.ts";
import { createJournal, Recorder } from "./recorder.ts";

export interface CallRequest {
  toolCallId: string;
  args: JsonText;
  /** Given by a loop that asks for approval in its own way. */
  decision?: Decision;
}

export type StepResult = { status: "done" } | { status: "paused"; pause: Pause };

/** The calls that a model makes together, or one call that a program makes in its place. They share a journal. */
export class Step {
  readonly journal: Journal;
  readonly #site: StepSite;
  /** What each paused call waits on. */
  readonly #interrupts = new Map<CallRecord, OpenInterrupt[]>();

  /** Without `answers`, nobody can be asked. Given a paused step's journal, calls with the same ids go on from there. */
  constructor(
    run: RunContext,
    signal: AbortSignal,
    answers?: InterruptAnswers,
    journal = createJournal(run),
  ) {
    this.journal = Object.assign(journal, { status: "running" });
    this.#site = { kind: "step", run, signal, answers, recorder: new Recorder(journal, run) };
    // Each running call listens to the signal, and many at once are no leak.
    setMaxListeners(0, signal);
  }

  /** Uses up a pause, and opens its step again. Each call that has no answer yet must then be made once more. */
  static async resume(
    run: PausableRun,
    signal: AbortSignal,
    pause: Pause,
    answers: InterruptAnswers,
  ): Promise<Step> {
    return new Step(run, signal, answers, await takePause(run, pause));
  }

  async call(tool: Tool, request: CallRequest): Promise<CallResult> {
    const record = this.#recordFor(tool.name, request);
    const result = await passGate(this.#site, tool, record);
    if (result.status === "paused") this.#interrupts.set(record, result.interrupts);
    return result;
  }

  /** Records the answer to a call that is not to run, such as one to a tool that does not exist. */
  settle(name: string, request: CallRequest, answer: Answer): CallResult {
    this.#site.recorder.update(this.#recordFor(name, request), { answer });
    return { status: "done", answer };
  }

  /** Writes the journal and, if any call is waiting, stores a pause. */
  async end(options?: PauseOptions): Promise<StepResult> {
    await this.close();
    const interrupts = this.journal.calls.flatMap((record) => this.#interrupts.get(record) ?? []);
    if (interrupts.length === 0) return { status: "done" };
    // Only a step that was given `answers` can have interrupts, and only a pausable run gives them.
    const pause = await savePause(this.#site.run as PausableRun, this.journal, interrupts, options);
    return { status: "paused", pause };
  }

  /** Ends a step that nobody will come back to. Afterwards each call in its journal has an answer. */
  async cancel(): Promise<void> {
    await this.close();
    if (this.journal.status === "paused") await abandonStep(this.#site.run, this.journal);
  }

  /** Writes the journal, once every call has returned. `end` and `cancel` do so too, and report its failure. */
  readonly close: () => Promise<void> = once(() =>
    stored(
      this.#site.recorder.close(this.journal.calls.every(({ answer }) => answer) ? "succeeded" : "paused"),
    ),
  );

  #recordFor(name: string, { toolCallId, args, decision }: CallRequest): CallRecord {
    const { calls } = this.journal;
    const known = calls.find((record) => record.toolCallId === toolCallId && record.name === name);
    if (known) return known;
    const record: CallRecord = { index: calls.length, name, args, toolCallId, decision };
    calls.push(record);
    return record;
  }
}

export interface CallOptions extends Partial<Omit<CallRequest, "args">> {
  signal?: AbortSignal;
}

export interface AskingOptions extends CallOptions, Pick<PauseOptions, "ttl"> {
  /** Whether a call that needs an answer may pause. If not, it is refused. */
  canAsk: boolean;
  /** Goes on with this pause of the same call. */
  resume?: { pause: Pause; answers: InterruptAnswers };
}

export interface FinishedCall {
  status: "done";
  answer: Answer;
  /** The journal of the script that the call ran, if any. */
  executionId?: string;
}

export type ToolCallResult = FinishedCall | Extract<StepResult, { status: "paused" }>;

/** Calls one tool outside the model's loop, in a step of its own. It can pause only with `canAsk`. */
export function callTool(
  run: PausableRun,
  tool: Tool,
  input: unknown,
  options: AskingOptions,
): Promise<ToolCallResult>;
export function callTool(
  run: RunContext,
  tool: Tool,
  input: unknown,
  options?: CallOptions,
): Promise<FinishedCall>;
export async function callTool(
  run: RunContext,
  tool: Tool,
  input: unknown,
  options: Partial<AskingOptions> = {},
): Promise<ToolCallResult> {
  const { signal = new AbortController().signal, decision, canAsk, resume, ttl } = options;
  const toolCallId = resume?.pause.questions[0]?.toolCallId ?? options.toolCallId ?? crypto.randomUUID();
  const args = encodeJson(input, "input");
  const step = resume
    ? await Step.resume(run as PausableRun, signal, resume.pause, resume.answers)
    : new Step(run, signal, canAsk ? new Map() : undefined);

  const { status } = await step.call(tool, { toolCallId, args, decision });
  if (status === "done") {
    // The tool has run, so failing now would only have the caller repeat it.
    await step
      .end()
      .catch(({ cause: error }) =>
        run.log("errors", `The call to ${tool.name} could not be recorded.`, { error }),
      );
  } else if (signal.aborted) {
    await step.cancel();
  } else {
    const ended = await step.end({ ttl });
    if (ended.status === "paused") return ended;
  }
  const { answer, executionId } = step.journal.calls[0] as Required<CallRecord>;
  return { status: "done", answer, executionId };
}

/** The answer to a `callTool` whose pause was abandoned. Its error lists what the script had already changed. */
export function answerOfAbandoned(journal: Journal | undefined): Answer {
  const error = { name: "AbortError", message: "The call was cancelled while it waited for approval." };
  return journal?.calls[0]?.answer ?? { error };
}
