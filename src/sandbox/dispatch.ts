import { describeError } from "../core/errors.ts";
import { encodeJson } from "../core/json.ts";
import { type Limits, sizeError } from "../core/limits.ts";
import { preview } from "../core/preview.ts";
import { type Answer, type CallRecord, unwrap } from "../domain/journal.ts";
import { answerOf, type CallResult } from "../domain/pause.ts";
import { compileScript } from "./compile/compile.ts";
import { readShape } from "./compile/shape.ts";
import { UNCALLED_FUNCTION } from "./guest/contract.ts";
import { abortError, checkSource, explained, withinDeadline, wordsIn } from "./job.ts";
import { describeScriptError } from "./script-error.ts";
import type {
  IsolateConfig,
  IsolateContext,
  IsolateDriver,
  ScriptFacts,
  ScriptJob,
  ToolBinding,
} from "./types.ts";

/** What `runOn` needs for a plain driver: a third party's, whose contexts have `execute` but no `run` or `inspect`. */
export interface PlainDriverSupport {
  /** Describes one of the job's functions, for a driver that calls it through `execute`. */
  bind(name: string, execute: ToolBinding["execute"]): ToolBinding;
  /** Called before the script starts, if the driver cannot replay and so cannot pause. */
  onCannotPause?(): void;
}

export async function runOn(
  driver: IsolateDriver,
  job: ScriptJob,
  support: PlainDriverSupport,
): Promise<CallResult> {
  const { timeout, memoryLimit } = job.limits;
  let bindings: IsolateConfig["bindings"] | undefined;
  const context = await driver.createContext({
    timeout,
    memoryLimit,
    // Our own driver never reads these, so they are made only when asked for.
    get bindings() {
      bindings ??= Object.fromEntries(
        job.functions.map((name) => [
          name,
          support.bind(name, (args) => callFromPlainContext(job, name, args)),
        ]),
      );
      return bindings;
    },
  });
  try {
    if (context.run) return await context.run(job);
    support.onCannotPause?.();
    return { status: "done", answer: await runOnPlainContext(context, job) };
  } finally {
    release(context);
  }
}

export async function inspectOn(driver: IsolateDriver, source: string, limits: Limits): Promise<ScriptFacts> {
  let context: IsolateContext | undefined;
  try {
    checkSource(source, limits);
    context = await driver.createContext({
      bindings: {},
      timeout: limits.timeout,
      memoryLimit: limits.memoryLimit,
    });
    return await (context.inspect?.(source) ?? readShape(source));
  } catch (thrown) {
    return { error: describeScriptError(thrown) };
  } finally {
    if (context) release(context);
  }
}

/** Not awaited: a context that is stuck, or fails to clean up, must not hold back or replace the result. */
function release(context: IsolateContext): void {
  (async () => context.dispose())().catch(() => {});
}

/** Runs a job through a plain driver's `execute`. The driver calls our bindings itself. */
async function runOnPlainContext(context: IsolateContext, job: ScriptJob): Promise<Answer> {
  const { recording, limits, signal } = job;
  try {
    if (signal.aborted) throw abortError(signal);
    checkSource(recording.source, limits);
    const script = compileScript(recording.source, job.functions);
    const input = `const input = JSON.parse(${JSON.stringify(recording.input || "{}")});`;
    const mentioned = [...wordsIn(recording.source)].filter((word) => job.functions.includes(word));
    const refusal = `if ([${mentioned}].includes(__value)) throw new TypeError(${JSON.stringify(UNCALLED_FUNCTION)});`;
    const code = `${input} const __value = await ${script}(); if (typeof __value !== "function") return __value; ${refusal} return __value(input);`;

    const { success, value, error, logs = [] } = await withinDeadline(context.execute(code), limits, signal);
    let room = limits.maxLogBytes;
    for (const line of logs) {
      if (room > 0) job.log("log", preview(line, room));
      room -= line.length + 1;
    }
    if (!success) return { error: explained({ ...describeError(error), line: error?.line }, job) };
    const found: { nanAt?: string } = {};
    const json = encodeJson(value, "result", { onNaN: (path) => Object.assign(found, { nanAt: path }) });
    const tooLarge = sizeError(limits, "The script's result", Buffer.byteLength(json), 0);
    if (tooLarge) throw tooLarge;
    return { value: json, ...found };
  } catch (thrown) {
    return { error: explained(describeScriptError(thrown), job) };
  }
}

/** Records and makes a call that came through a plain driver's binding. */
async function callFromPlainContext(job: ScriptJob, name: string, args: unknown): Promise<unknown> {
  const { calls } = job.recording;
  const call: CallRecord = { index: calls.length, name, args: encodeJson(args, "input") };
  calls.push(call);
  // `onCannotPause` has turned pausing off, so the call has an answer.
  return unwrap(answerOf(await job.call(call)));
}
