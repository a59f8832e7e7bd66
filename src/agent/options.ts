import * as z from "zod";
import {
  type ChatOptions,
  MODEL_OPTION_NAMES,
  MODEL_OPTIONS,
  type RunLimits,
  resolveRunLimits,
} from "../chat/options.ts";
import { CODE_MODE_MISTAKES, CODE_MODE_OPTIONS, type CodeModeConfig } from "../code-mode/config.ts";
import { warnOnce } from "../core/debug.ts";
import { checkOptions, type OptionKinds, type OptionRules } from "../core/options.ts";
import { parseOrThrow } from "../core/parse.ts";
import type { TextAdapter } from "../domain/model.ts";
import { MODELS } from "../domain/models.ts";
import type { SkillStorage } from "../domain/storage.ts";
import type { Tool } from "../domain/tool.ts";
import { checkSkillsConfig, type SkillsConfig } from "../skills/code-mode-with-skills.ts";

export type ModelOptions = Pick<
  ChatOptions,
  | "systemPrompts"
  | "agentLoopStrategy"
  | "middleware"
  | "maxTokens"
  | "temperature"
  | "modelOptions"
  | "pauseTtl"
  | keyof RunLimits
>;

/** Durations are in milliseconds. */
export interface AgentSettings {
  /** What a model request may hold, as an estimate. A longer thread is trimmed for the model, and stored whole. */
  contextTokens: number;
  /** Chats and skill runs at once, in this process. */
  maxRuns: number;
  maxRunsPerTenant: number;
  /** How long a run goes on with nobody following it. */
  reconnectGrace: number;
  /** How long a run holds its thread after its process's last sign of life. */
  leaseTtl: number;
  /** How long journals and events are kept. */
  retention: number;
  /** What each tenant's model calls may use in a UTC day, on all replicas together. No limit by default. */
  maxTokensPerDay: number;
}

export interface AgentOptions extends Omit<CodeModeConfig, "tools">, ModelOptions, Partial<AgentSettings> {
  adapter: TextAdapter;
  /** A cheap model that selects skills. Without one, search alone does. */
  selector?: TextAdapter;
  /** A function is asked for the current tools at each run. */
  tools?: readonly Tool[] | (() => readonly Tool[] | Promise<readonly Tool[]>);
  /** Without one, everything is kept in memory. */
  storage?: SkillStorage;
  /** Here `runFirst` and `focus` are on by default. */
  skills?: Omit<SkillsConfig, "storage">;
  /** With `false`, skills are only functions in scripts, and the tools are the same on every request. */
  skillsAsTools?: boolean;
}

const DAY = 24 * 60 * 60 * 1000;

const limit = (least: number) => z.number().min(least).or(z.literal(Number.POSITIVE_INFINITY));

const Settings = z.object({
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
export function resolveOptions(given: AgentOptions): AgentOptions & AgentSettings {
  const options = checkOptions("createAgent()", findStorage(given), RULES);
  checkSkillsConfig(options.skills, options.debug);
  return { ...options, ...parseOrThrow(Settings, options, "ConfigError"), ...resolveRunLimits(options) };
}

/** `chat()` calls it `store`, and `codeModeWithSkills` has it among `skills`. To ignore it there would lose every skill. */
function findStorage(given: AgentOptions): AgentOptions {
  const { store, ...others } = Object(given);
  const inSkills = Object(others.skills).storage;
  if (!others.storage && typeof Object(store).as === "function")
    return findStorage({ ...others, storage: store });
  if (!others.storage && inSkills) return { ...given, storage: inSkills };
  if (inSkills && inSkills !== others.storage)
    warnOnce(others.debug, "createAgent() was given both storage and skills.storage. The second is ignored.");
  return given;
}
