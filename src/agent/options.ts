import * as z from "zod";
import {
  MODEL_OPTION_NAMES,
  MODEL_OPTIONS,
  type ModelOptions,
  type ModelSettings,
  resolveModelSettings,
} from "../chat/options.ts";
import { CODE_MODE_MISTAKES, CODE_MODE_OPTIONS, type CodeModeConfig } from "../code-mode/config.ts";
import { warnOnce } from "../core/debug.ts";
import { configError } from "../core/errors.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../core/options.ts";
import { parseOrThrow } from "../core/parse.ts";
import type { TextAdapter } from "../domain/model.ts";
import { MODELS } from "../domain/models.ts";
import { isSkillStorage, type SkillStorage } from "../domain/storage.ts";
import type { Tool } from "../domain/tool.ts";
import { checkSkillsConfig, type SkillsConfig } from "../skills/code-mode-with-skills.ts";

/** Durations are in milliseconds. */
export interface AgentLimits {
  /** What a model request may hold, as an estimate. A longer thread is trimmed for the model. @default 150_000 */
  contextTokens: number;
  /** Chats and skill runs at once, in this process. @default 1000 */
  maxRuns: number;
  /** @default 500 */
  maxRunsPerTenant: number;
  /** How long a run goes on with nobody following it. @default 30_000 */
  reconnectGrace: number;
  /** How long a run holds its thread after its process's last sign of life. @default 10_000 */
  leaseTtl: number;
  /** How long journals and events are kept. @default 30 days */
  retention: number;
  /** What each tenant's model calls may use in a UTC day, on all replicas together. @default Infinity */
  maxTokensPerDay: number;
}

export interface AgentOptions extends Omit<CodeModeConfig, "tools">, ModelOptions, Partial<AgentLimits> {
  /** A cheap model that selects skills. @default search alone */
  selector?: TextAdapter;
  /** A function is asked for the current tools at each run. @default [] */
  tools?: readonly Tool[] | (() => readonly Tool[] | Promise<readonly Tool[]>);
  /** @default a database in memory */
  storage?: SkillStorage;
  /** As for `codeModeWithSkills`, except that `runFirst`, `focus` and `autoSave` are on by default. */
  skills?: Omit<SkillsConfig, "storage">;
  /** With `false`, skills are only functions in scripts, and the tools are the same on every request. @default true */
  skillsAsTools?: boolean;
}

/** An agent's options, checked and sorted by the part that uses them. */
export interface AgentSettings
  extends AgentLimits,
    Pick<AgentOptions, "selector" | "storage" | "skills" | "skillsAsTools" | "debug"> {
  model: ModelSettings;
  codeMode: Omit<CodeModeConfig, "tools">;
  tools: NonNullable<AgentOptions["tools"]>;
}

const DAY = 24 * 60 * 60 * 1000;

const limit = (least: number) => z.number().min(least).or(z.literal(Number.POSITIVE_INFINITY));

const Limits = z.object({
  adapter: z.custom<TextAdapter>((adapter) => typeof Object(adapter).stream === "function", {
    error: `An agent needs a model, such as openaiText("${MODELS.openai.main}").`,
  }),
  pauseTtl: z
    .number()
    .positive()
    .max(3650 * DAY)
    .optional(),
  contextTokens: limit(1).default(150_000),
  maxRuns: limit(1).default(1000),
  maxRunsPerTenant: limit(1).default(500),
  reconnectGrace: limit(0).default(30_000),
  leaseTtl: z.int().min(100).max(DAY).default(10_000),
  retention: limit(1).default(30 * DAY),
  maxTokensPerDay: limit(1).default(Number.POSITIVE_INFINITY),
});

const KNOWN: OptionKinds<AgentOptions> = {
  ...MODEL_OPTIONS,
  ...CODE_MODE_OPTIONS,
  selector: "plain",
  storage: "plain",
  skills: "plain",
  skillsAsTools: "plain",
  contextTokens: "plain",
  maxRuns: "plain",
  maxRunsPerTenant: "plain",
  reconnectGrace: "plain",
  leaseTtl: "plain",
  retention: "plain",
  maxTokensPerDay: "safety",
};

const RULES: OptionRules = {
  known: { ...KNOWN, "skills.policy": "safety" },
  aliases: MODEL_OPTION_NAMES.aliases,
  mistakes: {
    ...MODEL_OPTION_NAMES.mistakes,
    ...CODE_MODE_MISTAKES,
    store: "storage",
    policy: "skills.policy",
    trustPolicy: "skills.policy",
  },
};

/** Checks an agent's options, and fills in the defaults of its settings. */
export function resolveOptions(given: AgentOptions): AgentSettings {
  const options = checkOptions("createAgent()", findStorage(given), RULES);
  checkSkillsConfig(options.skills, options.debug);
  const { selector, storage, skills, skillsAsTools, debug, tools = [] } = options;
  if (storage && !isSkillStorage(storage))
    throw configError(
      'storage must come from "skillwright/storage", as in createLibSQLSkillStorage({ url }).',
    );
  if (Array.isArray(tools)) warnOfUnusedSources(tools, options);
  const codeMode = Object.entries(options).filter(([name]) => Object.hasOwn(CODE_MODE_OPTIONS, name));
  return {
    ...parseOrThrow(Limits, options, "ConfigError"),
    ...{ selector, storage, skills, skillsAsTools, debug, tools },
    model: resolveModelSettings(options),
    codeMode: Object.fromEntries(codeMode),
  };
}

/** `chat()` calls it `store`, and `codeModeWithSkills` has it among `skills`. To ignore it there would lose every skill. */
function findStorage(given: AgentOptions): AgentOptions {
  const { store, ...others } = Object(given);
  const inSkills = Object(others.skills).storage;
  if (!others.storage && isSkillStorage(store)) return findStorage({ ...others, storage: store });
  if (!others.storage && inSkills) return { ...given, storage: inSkills };
  if (inSkills && inSkills !== others.storage)
    warnOnce(others.debug, "createAgent() was given both storage and skills.storage. The second is ignored.");
  return given;
}

/** `sources` only says which sources are up. It gives no tools, so that an application can leave some out. */
function warnOfUnusedSources(tools: readonly Tool[], { sources, debug }: AgentOptions): void {
  for (const { name } of sources ?? []) {
    if (tools.some(({ source }) => source?.name === name)) continue;
    const advice = "Give them too, as in tools: () => sources.flatMap((source) => source.tools).";
    warnOnce(debug, `createAgent() was given the source ${name}, but none of its tools. ${advice}`);
  }
}
