import type { DebugOption } from "../core/debug.ts";
import { DEFAULT_LIMITS, type Limits } from "../core/limits.ts";
import { checkOptions, type OptionKinds } from "../core/options.ts";
import type { Tool } from "../domain/tool.ts";
import type { IsolateDriver, ToolBinding } from "../sandbox/types.ts";
import type { SourceStatus } from "./outages.ts";

export interface CodeModeConfig extends Partial<Limits> {
  /** Scripts call each as `external_<name>()`. */
  tools: readonly Tool[];
  /** Defaults to QuickJS in a child process. */
  driver?: IsolateDriver;
  /** Tools that the model may also call outside scripts. `"auto"` offers all of a small set, and none of a large one. */
  directTools?: boolean | "auto" | readonly string[];
  /** Past this estimate, the prompt has an index of the functions in place of their declarations. Default 6,000. */
  maxStubTokens?: number;
  /** For the declarations that `codeModeWithSkills` then finds for each request. Default 2,000. */
  maxRequestStubTokens?: number;
  /** Where the tools came from, so that one which is down is not taken for gone. */
  sources?: readonly SourceStatus[];
  /** Further functions, asked for at each execution. */
  getSkillBindings?: () => Promise<Record<string, ToolBinding>> | Record<string, ToolBinding>;
  /** Sees each argument, result, error and log line before a client is shown it, and gives what to show instead. */
  redact?: Redact;
  /** For scripts run outside `chat()`, which has its own. */
  debug?: DebugOption;
}

export type Redact = (value: unknown, context: RedactContext) => unknown;

export interface RedactContext {
  event: string;
  /** The function or skill that the value belongs to, if any. */
  name?: string;
}

export const CODE_MODE_OPTIONS: OptionKinds<CodeModeConfig> = {
  tools: "plain",
  driver: "plain",
  directTools: "plain",
  maxStubTokens: "plain",
  maxRequestStubTokens: "plain",
  sources: "plain",
  getSkillBindings: "plain",
  debug: "plain",
  ...(Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, "plain"])) as OptionKinds<Limits>),
  redact: "safety",
};

export const CODE_MODE_MISTAKES = {
  redaction: "redact",
  redactor: "redact",
  timeoutMs: "timeout",
  maxApiCalls: "maxCalls",
};

export function checkCodeModeConfig(where: string, config: CodeModeConfig): CodeModeConfig {
  return checkOptions(where, config, { known: CODE_MODE_OPTIONS, mistakes: CODE_MODE_MISTAKES });
}
