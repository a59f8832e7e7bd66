import type { DebugOption, Logger } from "../../core/debug.ts";
import type { Flags } from "../flags.ts";
import { warn } from "../terminal.ts";

const ignore = (): void => {};

/** The library's errors as one line each. Their details, which include stack traces, are for `--debug`. */
function createWarnings(except: RegExp | undefined): Logger {
  function error(line: string, meta?: Record<string, unknown>): void {
    const { message } = Object(meta?.error);
    const text = line.replace(/^\[skillwright:\w+\] /, "");
    if (except?.test(text)) return;
    warn(typeof message === "string" && !text.includes(message) ? `${text} (${message})` : text);
  }
  return { debug: ignore, info: ignore, warn: error, error };
}

const ONLY_ERRORS = {
  request: false,
  provider: false,
  output: false,
  middleware: false,
  tools: false,
  agentLoop: false,
  config: false,
  sandbox: false,
  skills: false,
};

/** `except` matches the errors that a command shows in its own way. */
export function createDebugOption({ debug }: Flags, except?: RegExp): DebugOption {
  return debug || { ...ONLY_ERRORS, logger: createWarnings(except) };
}
