import type { DebugOption, Logger } from "../core/debug.ts";
import type { Flags } from "../project/config/flags.ts";
import { openProject, type Project, type ProjectOptions } from "../project/index.ts";
import { warn, withProgress } from "./terminal.ts";

/** How a source logs an outage, or one of its problems. */
const SOURCE_NEWS = /^(The source .+ is down\.|[^:/\\]+: )/;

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

/** Opens the project that the flags describe, and closes it when `work` ends. */
export async function withProject<Result>(
  flags: Flags,
  work: (project: Project) => Promise<Result>,
  options: Pick<ProjectOptions, "readyBy" | "isInspecting"> = {},
): Promise<Result> {
  // A command that inspects the sources prints their errors and problems itself.
  const debug = createDebugOption(flags, options.isInspecting ? SOURCE_NEWS : undefined);
  const project = await openProject(flags, { ...options, debug, reporter: { warn, withProgress } });
  try {
    return await work(project);
  } finally {
    await project.close();
  }
}
