import * as z from "zod";
import type { ChatOptions } from "../chat/options.ts";
import type { CodeModeConfig } from "../code-mode/config.ts";
import type { TextAdapter } from "../core/model.ts";
import { parseOrThrow } from "../core/parse.ts";
import type { SkillStorage } from "../core/skill.ts";
import type { Tool } from "../core/tool.ts";
import type { SkillsConfig } from "../skills/code-mode-with-skills.ts";

export type ModelOptions = Pick<
  ChatOptions,
  | "systemPrompts"
  | "agentLoopStrategy"
  | "middleware"
  | "maxTokens"
  | "temperature"
  | "modelOptions"
  | "pauseTtl"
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
  adapter: z.custom((adapter) => typeof Object(adapter).stream === "function", {
    error: 'An agent needs a model, such as openaiText("gpt-5.6-terra").',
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
});

export function readSettings(options: AgentOptions): AgentSettings {
  return parseOrThrow(Settings, options, "ConfigError");
}
