import { setTimeout as sleep } from "node:timers/promises";
import { shared } from "../core/async.ts";
import type { DebugLog } from "../core/debug.ts";
import { type ErrorInfo, SkillwrightError } from "../core/errors.ts";
import { DEFAULT_LIMITS } from "../core/limits.ts";
import { inspectOn } from "../sandbox/dispatch.ts";
import type { IsolateDriver } from "../sandbox/types.ts";

/** A sandbox that is only busy is healthy, so after this long the last finding stands. */
const PATIENCE_MS = 2000;

/** Gives a function that rejects while the sandbox cannot start. Calls that overlap share one probe. */
export function createSandboxCheck(driver: IsolateDriver, log: DebugLog): () => Promise<void> {
  let failure: ErrorInfo | undefined;

  const probe = shared(async () => {
    const { error } = await inspectOn(driver, "return 1;", DEFAULT_LIMITS);
    failure = error?.name === "SandboxBusyError" ? undefined : error;
    if (failure) log("errors", `The sandbox failed its health check. ${failure.message}`);
  });

  return async () => {
    const waiting = new AbortController();
    await Promise.race([probe(), sleep(PATIENCE_MS, undefined, { signal: waiting.signal }).catch(() => {})]);
    waiting.abort();
    if (!failure) return;
    // The cause may hold paths of this machine, and anyone may ask for /healthz.
    throw new SkillwrightError("SandboxError", "The sandbox cannot run scripts. The log says why.", {
      kind: "unavailable",
    });
  };
}
