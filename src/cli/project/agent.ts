import type { AgentOptions } from "../../agent/options.ts";
import { maxIterations } from "../../chat/options.ts";
import type { Project } from "./index.ts";

const DAY = 24 * 60 * 60 * 1000;

/** For `createAgent`. It opens every part of the project. */
export async function agentOptionsOf(project: Project): Promise<AgentOptions> {
  const { config } = project;
  const { systemPrompt, maxTokens, temperature, modelOptions, contextTokens, directTools } = config;
  const { maxRuns, maxRunsPerTenant, reconnectGrace, approvalTtl, retentionDays } = config.server;
  const [codeMode, models, storage] = await Promise.all([
    project.codeMode(),
    project.models(),
    project.storage(),
  ]);
  return {
    ...codeMode,
    ...models,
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
    maxRuns,
    maxRunsPerTenant,
    reconnectGrace,
    pauseTtl: approvalTtl,
    retention: retentionDays && retentionDays * DAY,
  };
}
