import type { AgentOptions } from "../agent/options.ts";
import { maxIterations } from "../chat/options.ts";
import type { Project } from "./index.ts";
import type { Models } from "./models.ts";

const DAY = 24 * 60 * 60 * 1000;

/** The options for `createAgent`, except the models. It opens the project's tools and its database. */
export async function agentOptionsOf(project: Project): Promise<Omit<AgentOptions, keyof Models>> {
  const { config } = project;
  const { systemPrompt, server } = config;
  const [codeMode, storage] = await Promise.all([project.codeMode(), project.storage()]);
  return {
    ...codeMode,
    tools: project.tools,
    storage,
    skills: project.skills,
    skillsAsTools: config.skills.asTools,
    systemPrompts: systemPrompt ? [systemPrompt] : [],
    agentLoopStrategy: config.maxIterations ? maxIterations(config.maxIterations) : undefined,
    ...pick(config, "directTools", "maxTokens", "temperature", "modelOptions", "contextTokens"),
    ...pick(config, "toolTimeout", "modelTimeout", "runTimeout", "maxTokensPerRun", "maxTokensPerDay"),
    ...pick(server, "maxRuns", "maxRunsPerTenant", "reconnectGrace"),
    pauseTtl: server.approvalTtl,
    retention: server.retentionDays && server.retentionDays * DAY,
  };
}

function pick<From, Key extends keyof From>(from: From, ...keys: Key[]): Pick<From, Key> {
  return Object.fromEntries(keys.map((key) => [key, from[key]])) as Pick<From, Key>;
}
