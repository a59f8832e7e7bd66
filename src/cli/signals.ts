import { FAILED_JOB } from "./failure.ts";

/** Aborted by SIGINT or SIGTERM, so that a command can stop in good order. A second one ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  const stop = (): void => (controller.signal.aborted ? process.exit(FAILED_JOB) : controller.abort());
  process.on("SIGINT", stop).on("SIGTERM", stop);
  return controller.signal;
}
