import type { DebugOption } from "../core/debug.ts";
import { DEFAULT_LIMITS, type Limits } from "../core/limits.ts";
import { checkOptions, type OptionKinds } from "../core/options.ts";
import type { Tool } from "../domain/tool.ts";
import type { IsolateDriver, ToolBinding } from "../sandbox/types.ts";
import type { SourceStatus } from "./outages.ts";

export interface CodeModeConfig extends Partial<Limits> {
  /** Scripts call each as `external_<name>()`. */
  tools: readonly Tool[];
  /** The sandbox that scripts run in. @default createQuickJSIsolateDriver() */
  driver?: IsolateDriver;
  /** Tools that the model may also call outside scripts. `"auto"` is all of a small set, or else none. @default false */
  directTools?: boolean | "auto" | readonly string[];
  /**
   * If the declarations need more tokens than this, the prompt has an overview in their place.
   * @default 6000, or less where the request is known and neither budget is given
   */
  maxStubTokens?: number;
  /** The tokens for the declarations that `codeModeWithSkills` adds for a request. @default 600 to 2000, by the catalogue's size */
  maxRequestStubTokens?: number;
  /** Where the tools came from, so that a source which is down is not mistaken for one that was removed. */
  sources?: readonly SourceStatus[];
  /** Further functions, asked for at each execution. */
  getSkillBindings?: () => Promise<Record<string, ToolBinding>> | Record<string, ToolBinding>;
  /** Sees each argument, result, error and log line before a client is shown it, and gives what to show instead. */
  redact?: Redact;
  /** The debug log of scripts that run outside `chat()`, which has its own. */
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
