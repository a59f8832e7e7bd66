import { type ErrorInfo, SkillwrightError } from "../core/errors.ts";
import type { JsonText } from "../core/json.ts";
import { formatBytes, type Limits, timeoutError } from "../core/limits.ts";
import { hostTimeZone } from "../core/time-zone.ts";
import type { Recording } from "../domain/journal.ts";
import { WRONG_TYPE } from "./guest/contract.ts";
import type { LogLevel, ScriptJob } from "./types.ts";

/** Helpers for running a script that every driver shares. */

export function newRecording(
  source: string,
  input: JsonText,
  timeZone: string | undefined = hostTimeZone(),
): Recording {
  const seed = crypto.randomUUID().replaceAll("-", "");
  return { source, input, seed, timeZone, turns: [], calls: [] };
}

export function checkSource(source: string, { maxSourceBytes }: Limits): void {
  const bytes = Buffer.byteLength(source);
  if (bytes <= maxSourceBytes) return;
  throw new SkillwrightError(
    "SourceLimitError",
    `The script is ${formatBytes(bytes)}, over the source limit of ${formatBytes(maxSourceBytes)}. Pass data as input, or fetch it with a tool.`,
  );
}

export function abortError({ reason }: AbortSignal): SkillwrightError {
  if (reason instanceof SkillwrightError) return reason;
  return new SkillwrightError("AbortError", "The script was cancelled.", { kind: "cancelled" });
}

/** Stops waiting for work that knows nothing of the time limit or the signal. */
export function withinDeadline<T>(work: T | Promise<T>, limits: Limits, signal?: AbortSignal): Promise<T> {
  let stop = (): void => {};
  const stopped = new Promise<never>((_resolve, reject) => {
    stop = () => reject(signal?.aborted ? abortError(signal) : timeoutError(limits));
  });
  const timer = setTimeout(stop, signal?.aborted ? 0 : limits.timeout);
  signal?.addEventListener("abort", stop);
  return Promise.race([work, stopped]).finally(() => {
    clearTimeout(timer);
    signal?.removeEventListener("abort", stop);
  });
}

/** Adds what to try instead, for the mistakes that models make most. */
export function explained(error: ErrorInfo, job: Pick<ScriptJob, "explain" | "explainShape">): ErrorInfo {
  // Where the sandbox could name the method that was missing, it has given the usual advice itself.
  if (error.message.endsWith(WRONG_TYPE)) {
    const fault = error.message.slice(0, -WRONG_TYPE.length);
    return { ...error, message: fault + (job.explainShape?.() ?? WRONG_TYPE) };
  }
  const undefinedName = /^'?([^\s']+)'? is not defined$/.exec(error.message)?.[1];
  const usual = ADVICE.find(([fault]) => fault.test(error.message))?.[1];
  const advice = undefinedName ? job.explain(undefinedName) : usual && (job.explainShape?.() ?? usual);
  return advice ? { ...error, message: `${error.message}. ${advice}` } : error;
}

const ADVICE: [RegExp, string][] = [
  [
    /^cannot read property .* of (null|undefined)$/,
    "Check for a missing await, or return the value to see its shape.",
  ],
  [/not a function$|is not iterable( \(.*\))?$/, WRONG_TYPE],
];

/** Whether a script may reach its functions by a computed name, and so needs them all. */
export function reachesGlobalsIndirectly(words: ReadonlySet<string>): boolean {
  return words.has("globalThis") || words.has("eval") || words.has("Function");
}

/** Everything in a source that could be a name. Finding these takes linear time, which parsing may not. */
export function wordsIn(source: string): Set<string> {
  return new Set(source.match(/[\p{ID_Continue}$]+/gu));
}

export function logLine(level: LogLevel, message: string): string {
  return level === "log" ? message : `${level.toUpperCase()}: ${message}`;
}
