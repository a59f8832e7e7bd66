import { createRequire } from "node:module";
import { join } from "node:path";
import { configError } from "../../core/errors.ts";
import { memoryError } from "../../core/limits.ts";
import { isNode } from "../../core/runtime.ts";
import { createDriver, type DriverLimits } from "../driver.ts";
import { type PoolOptions, poolFor } from "../host/pool.ts";
import { type ScriptHost, type Slot, SlotLost } from "../host/slot.ts";
import type { IsolateDriver } from "../types.ts";
import { ADDON_VARIABLE } from "./addon.ts";

export interface NodeIsolateDriverOptions extends DriverLimits, Partial<PoolOptions> {
  /** @internal Where to look for isolated-vm if this package cannot see it. @default process.cwd() */
  directory?: string;
}

/** Not a literal, so that an application's bundler does not try to follow it. */
const ADDON: string = ["isolated", "vm"].join("-");

/** What V8 prints as it ends a process over an allocation that it can neither make nor refuse. */
const FATAL_ALLOCATION = /Last few GCs|is_heap_oom|out of memory|invalid (size|table size|array length)/i;

/**
 * Makes a driver that runs each script in a fresh V8 isolate, in a pool of child processes. It needs `isolated-vm`.
 * @example createCodeMode({ tools, driver: createNodeIsolateDriver({ memoryLimit: 256 }) });
 */
export function createNodeIsolateDriver(options: NodeIsolateDriverOptions = {}): IsolateDriver {
  if (!isNode)
    throw configError("The V8 engine needs Node. On Deno and Bun, use the default engine, QuickJS.");
  const pool = poolFor(options, {
    name: "v8",
    load: () => import("#assets/v8-child"),
    // The addon needs the first. Without the second, each script would have a global `gc`.
    flags: ["--no-node-snapshot", "--no-expose-gc"],
    env: { [ADDON_VARIABLE]: findAddon(options.directory ?? process.cwd()) },
  });
  const host: ScriptHost = {
    takeSlot: async (...request) => namingMemoryFaults(await pool.takeSlot(...request)),
  };
  return createDriver(host, options);
}

/** Only the child loads it. In an application that is bundled, this file's own place may say nothing. */
function findAddon(directory: string): string {
  for (const from of [import.meta.url, process.argv[1], join(directory, "package.json")]) {
    try {
      if (from) return createRequire(from).resolve(ADDON);
    } catch {
      // It may be found from the next.
    }
  }
  throw configError(
    "The V8 engine needs the package isolated-vm, which is not installed. Install version 5 on Node 20, 6 on Node 22, or 7 on Node 24.",
  );
}

/** A script that takes its process down by asking for too much at once has passed its limit, and is not tried again. */
function namingMemoryFaults(slot: Slot): Slot {
  let memoryLimit: number | undefined;
  return {
    ...slot,
    send(task, values) {
      if (task.type === "turn") memoryLimit ??= task.start?.limits.memoryLimit;
      return slot.send(task, values).catch((error) => {
        const isFatal = error instanceof SlotLost && error.crashed && FATAL_ALLOCATION.test(error.message);
        throw isFatal && memoryLimit ? memoryError({ memoryLimit }) : error;
      });
    },
  };
}
