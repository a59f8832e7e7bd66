import type { DebugOption, Logger } from "../../core/debug.ts";
import type { Flags } from "../flags.ts";
import { warn } from "../terminal.ts";

const ignore = (): void => {};

/** The library's errors as one line each. Their details, which include stack traces, are for `--debug`. */
const warnings: Logger = {
  debug: ignore,
  info: ignore,
  warn: ignore,
  error(line, meta) {
    const { message } = Object(meta?.error);
    const text = line.replace(/^\[skillwright:\w+\] /, "");
    warn(typeof message === "string" && !text.includes(message) ? `${text} (${message})` : text);
  },
};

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

export function createDebugOption({ debug }: Flags): DebugOption {
  return debug || { ...ONLY_ERRORS, logger: warnings };
}
