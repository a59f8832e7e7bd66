import type { AgentOptions } from "../agent/options.ts";
import { maxIterations } from "../chat/options.ts";
import type { Project } from "./index.ts";
import type { Models } from "./models.ts";

const DAY = 24 * 60 * 60 * 1000;

/** The options for `createAgent`, except the models. It opens the project's tools and its database. */
export async function agentOptionsOf(project: Project): Promise<Omit<AgentOptions, keyof Models>> {
  const { config } = project;
  const { systemPrompt, maxTokens, temperature, modelOptions, contextTokens, directTools } = config;
  const { toolTimeout, modelTimeout, runTimeout, maxTokensPerRun, maxTokensPerDay } = config;
  const { maxRuns, maxRunsPerTenant, reconnectGrace, approvalTtl, retentionDays } = config.server;
  const [codeMode, storage] = await Promise.all([project.codeMode(), project.storage()]);
  return {
    ...codeMode,
    tools: project.tools,
    directTools,
    storage,
    skills: project.skills,
    skillsAsTools: config.skills.asTools,
    systemPrompts: systemPrompt ? [systemPrompt] : [],
    agentLoopStrategy: config.maxIterations ? maxIterations(config.maxIterations) : undefined,
    maxTokens,
    temperature,
    modelOptions,
    contextTokens,
    toolTimeout,
    modelTimeout,
    runTimeout,
    maxTokensPerRun,
    maxTokensPerDay,
    maxRuns,
    maxRunsPerTenant,
    reconnectGrace,
    pauseTtl: approvalTtl,
    retention: retentionDays && retentionDays * DAY,
  };
}
