import { inspect } from "node:util";
import { CommanderError } from "commander";
import { describeError } from "../core/errors.ts";
import { hideSecrets } from "../core/secrets.ts";
import { note } from "./terminal.ts";

export const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

/** Errors that only another command line, config or environment can cure. */
const USAGE_ERRORS: ReadonlySet<string> = new Set([
  "UsageError",
  "ConfigError",
  "EncodingError",
  "MissingApiKeyError",
]);

/** Prints what a command threw, and gives the exit status. */
export function reportFailure(thrown: unknown): number {
  // Commander has printed its own message.
  if (thrown instanceof CommanderError) return thrown.exitCode === 0 ? 0 : EXIT_USAGE;
  const { name, message } = describeError(thrown);
  if (process.argv.includes("--debug")) note(hideSecrets(inspect(thrown)), "dim");
  if (process.argv.includes("--json")) note(JSON.stringify({ error: { code: name, message } }));
  else note(`error: ${message}`, "red");
  return USAGE_ERRORS.has(name) ? EXIT_USAGE : EXIT_FAILURE;
}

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
