import { describeError } from "../core/errors.ts";
import { decodeJson, encodeJson } from "../core/json.ts";
import { type Limits, resolveLimits } from "../core/limits.ts";
import { suggestNames } from "../core/suggest.ts";
import type { Answer, CallRecord } from "../domain/journal.ts";
import { answerOf } from "../domain/pause.ts";
import { Playback } from "./host/playback.ts";
import { type ScriptHost, withSlot } from "./host/slot.ts";
import { logLine, newRecording, withinDeadline } from "./job.ts";
import type { ExecutionResult, IsolateConfig, IsolateContext, IsolateDriver, ScriptFacts } from "./types.ts";

export interface DriverLimits {
  /** Milliseconds, for contexts that do not set their own. @default 30_000 */
  timeout?: number;
  /** Megabytes, for contexts that do not set their own. @default 128 */
  memoryLimit?: number;
}

/** The driver of any of our engines. They differ only in where they run scripts. */
export function createDriver(host: ScriptHost, { timeout, memoryLimit }: DriverLimits): IsolateDriver {
  const defaults = { timeout, memoryLimit };
  return { defaults, createContext: async (config) => createContext(host, config, defaults) };
}

function createContext(host: ScriptHost, config: IsolateConfig, defaults: Partial<Limits>): IsolateContext {
  const limits = (): Limits =>
    resolveLimits({
      timeout: config.timeout ?? defaults.timeout,
      memoryLimit: config.memoryLimit ?? defaults.memoryLimit,
    });
  const executing = new Set<AbortController>();
  let isDisposed = false;

  return {
    run: (job) => new Playback(job).run(host),
    inspect: (source) => inspect(host, source, limits()),
    async execute<T>(code: string): Promise<ExecutionResult<T>> {
      if (isDisposed)
        return { success: false, error: { name: "DisposedError", message: "The context was disposed." } };
      const controller = new AbortController();
      executing.add(controller);
      try {
        return await execute<T>(host, code, config.bindings, limits(), controller.signal);
      } finally {
        executing.delete(controller);
        controller.abort();
      }
    },
    async dispose(): Promise<void> {
      isDisposed = true;
      for (const controller of executing) controller.abort();
    },
  };
}

/** Each call starts from a fresh heap: nothing carries over from one to the next. */
async function execute<T>(
  host: ScriptHost,
  code: string,
  bindings: IsolateConfig["bindings"],
  limits: Limits,
  signal: AbortSignal,
): Promise<ExecutionResult<T>> {
  const functions = Object.keys(bindings);
  const logs: string[] = [];
  const call = async ({ name, args }: CallRecord): Promise<Answer> => {
    try {
      return { value: encodeJson(await bindings[name]?.execute(decodeJson(args), { signal }), `${name}()`) };
    } catch (thrown) {
      return { error: describeError(thrown) };
    }
  };
  const playback = new Playback({
    recording: newRecording(code, ""),
    functions,
    limits,
    signal,
    nested: false,
    call: async (record) => ({ status: "done", answer: await call(record) }),
    log: (level, message) => logs.push(logLine(level, message)),
    explain: (name) => suggestNames(name, functions),
  });
  const end = answerOf(await playback.run(host));
  return end.error
    ? { success: false, error: end.error, logs }
    : { success: true, value: decodeJson(end.value) as T, logs };
}

async function inspect(host: ScriptHost, source: string, limits: Limits): Promise<ScriptFacts> {
  const signal = new AbortController().signal;
  try {
    const { message } = await withSlot(host, { nested: true, signal }, (slot) => {
      const report = slot.send({ type: "inspect", source }, []);
      return host.keepsDeadlines ? report : withinDeadline(report, limits);
    });
    return message.shape ?? { error: message.error ?? describeError("The script could not be read.") };
  } catch (thrown) {
    return { error: describeError(thrown) };
  }
}
