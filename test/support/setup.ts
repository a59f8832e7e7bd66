/**
 * Runs before each test file. Files share a worker process, because loading the packages afresh for each one would
 * take longer than most files' tests. So this gives each file the clean state that a new process would.
 */
import { context, trace } from "@opentelemetry/api";
import { afterAll, vi } from "vitest";
import { sandboxProcesses } from "./processes.ts";

// Evaluates src/ and the fixtures again, with empty pools and caches. Packages stay loaded.
vi.resetModules();

// These two give up after a second by default, which no setting changes. Like a test's own limit, theirs should only
// end a hang, so this replaces whatever a test gives.
const PATIENCE_MS = 120_000;
const waiters = { waitFor: vi.waitFor, waitUntil: vi.waitUntil };
for (const [name, wait] of Object.entries(waiters)) {
  vi[name] = (check, options) => wait(check, { interval: options?.interval ?? 20, timeout: PATIENCE_MS });
}

afterAll(async () => {
  vi.useRealTimers().restoreAllMocks().unstubAllEnvs().unstubAllGlobals();
  trace.disable();
  context.disable();
  await vi.waitUntil(() => killSandboxProcesses() === 0, { interval: 5 });
  Object.assign(vi, waiters);
});

/** A pool keeps its last process until the program ends. Gives how many were still there. */
function killSandboxProcesses() {
  const processes = sandboxProcesses();
  for (const { pid } of processes) {
    try {
      process.kill(pid, "SIGKILL");
    } catch {
      // It has ended since it was listed.
    }
  }
  return processes.length;
}
