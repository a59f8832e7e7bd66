import type { Limits } from "../core/limits.ts";
import type { Tool } from "../domain/tool.ts";
import { readShape } from "../sandbox/compile/shape.ts";
import { checkSource } from "../sandbox/job.ts";
import { callFromPlainContext, runOnPlainContext } from "../sandbox/plain-context.ts";
import { describeScriptError } from "../sandbox/script-error.ts";
import type { IsolateContext, IsolateDriver, ScriptEnd, ScriptFacts, ScriptJob } from "../sandbox/types.ts";
import { toBinding } from "./bindings.ts";

/** Uses what a driver offers beyond `execute`, and makes do where it offers nothing. */

export async function runOn(
  driver: IsolateDriver,
  job: ScriptJob,
  tools: ReadonlyMap<string, Tool>,
  onCannotPause?: () => void,
): Promise<ScriptEnd> {
  const bindings = job.functions.map((name) => {
    const tool = tools.get(name) ?? { name, description: "" };
    return [name, toBinding(name, tool, (args) => callFromPlainContext(job, name, args))];
  });
  const { timeout, memoryLimit } = job.limits;
  const context = await driver.createContext({
    bindings: Object.fromEntries(bindings),
    timeout,
    memoryLimit,
  });
  try {
    if (context.run) return await context.run(job);
    onCannotPause?.();
    return await runOnPlainContext(context, job);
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
