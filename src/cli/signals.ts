import { EXIT_FAILURE } from "./failure.ts";

/** Under `npx`, one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const ECHO_MS = 500;

/** Aborted by SIGINT or SIGTERM, so that a command can stop in good order. A second one ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt: number | undefined;
  function stop(): void {
    firstAt ??= performance.now();
    if (performance.now() - firstAt > ECHO_MS) process.exit(EXIT_FAILURE);
    controller.abort();
  }
  process.on("SIGINT", stop).on("SIGTERM", stop);
  return controller.signal;
}
