import { describeError, toError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { sizeError } from "../core/limits.ts";
import { preview } from "../core/preview.ts";
import type { Answer, CallRecord } from "../domain/journal.ts";
import { compileScript } from "./compile/compile.ts";
import { UNCALLED_FUNCTION } from "./guest/contract.ts";
import { abortError, checkSource, explained, withinDeadline, wordsIn } from "./job.ts";
import { describeScriptError } from "./script-error.ts";
import type { IsolateContext, ScriptJob } from "./types.ts";

/** Runs a job on another project's driver, which offers only `execute` and calls our bindings itself. */
export async function runOnPlainContext(context: IsolateContext, job: ScriptJob): Promise<Answer> {
  const { tape, limits, signal } = job;
  try {
    if (signal.aborted) throw abortError(signal);
    checkSource(tape.source, limits);
    const script = compileScript(tape.source, job.functions);
    const input = `const input = JSON.parse(${JSON.stringify(tape.input || "{}")});`;
    const mentioned = [...wordsIn(tape.source)].filter((word) => job.functions.includes(word));
    const refusal = `if ([${mentioned}].includes(__value)) throw new TypeError(${JSON.stringify(UNCALLED_FUNCTION)});`;
    const code = `${input} const __value = await ${script}(); if (typeof __value !== "function") return __value; ${refusal} return __value(input);`;

    const { success, value, error, logs = [] } = await withinDeadline(context.execute(code), limits, signal);
    let room = limits.maxLogBytes;
    for (const line of logs) {
      if (room > 0) job.log("log", preview(line, room));
      room -= line.length + 1;
    }
    if (!success) return { error: explained({ ...describeError(error), line: error?.line }, job) };
    const json = encodeJson(value, "result");
    const tooLarge = sizeError(limits, "The script's result", Buffer.byteLength(json), 0);
    if (tooLarge) throw tooLarge;
    return { value: json };
  } catch (thrown) {
    return { error: explained(describeScriptError(thrown), job) };
  }
}

/** What such a driver's binding does. */
export async function callFromPlainContext(job: ScriptJob, name: string, args: unknown): Promise<unknown> {
  const { calls } = job.tape;
  const call: CallRecord = { index: calls.length, name, args: encodeJson(args, "input") };
  calls.push(call);
  const answer = await job.call(call);
  if (answer?.error) throw toError(answer.error);
  return decodeJson(answer?.value ?? "");
}
