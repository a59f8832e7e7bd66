import { configError } from "../../core/errors.ts";
import { createDriver, type DriverLimits } from "../driver.ts";
import type { ChildProgram } from "../host/child-process.ts";
import { checkPoolOptions, type PoolOptions, poolFor } from "../host/pool.ts";
import type { ScriptHost } from "../host/slot.ts";
import type { IsolateDriver } from "../types.ts";
import { InlineHost } from "./inline.ts";

export interface QuickJSDriverOptions extends DriverLimits, Partial<PoolOptions> {
  /** `"inline"` starts no process, and so cannot keep a busy script from blocking the host. @default "process" */
  isolation?: "process" | "inline";
}

const QUICKJS: ChildProgram = { name: "quickjs", load: () => import("#assets/quickjs-child") };
let inlineHost: ScriptHost | undefined;

/**
 * Makes the default driver, which runs scripts in QuickJS in a pool of child processes.
 * @example createCodeMode({ tools, driver: createQuickJSIsolateDriver({ maxProcesses: 4 }) });
 */
export function createQuickJSIsolateDriver(options: QuickJSDriverOptions = {}): IsolateDriver {
  const { isolation = "process" } = options;
  if (isolation === "process") return createDriver(poolFor(options, QUICKJS), options);
  if (isolation !== "inline") throw configError(`isolation must be "process" or "inline", not ${isolation}.`);
  checkPoolOptions(options);
  inlineHost ??= new InlineHost();
  return createDriver(inlineHost, options);
}
