export { type Agent, createAgent } from "./agent/agent.ts";
export type { AgentOptions } from "./agent/options.ts";
export type { AgentRequest } from "./agent/request.ts";
export type { AgentSession } from "./agent/session.ts";
export { chat } from "./chat/chat.ts";
export type { ChatConfig, ChatMiddleware, ChatMiddlewareContext } from "./chat/middleware.ts";
export { type AgentLoopStrategy, type ChatOptions, maxIterations } from "./chat/options.ts";
export {
  toHttpResponse,
  toJSONResponse,
  toServerSentEventsResponse,
  toServerSentEventsStream,
} from "./chat/responses.ts";
export { toolsToBindings } from "./code-mode/bindings.ts";
export {
  type CodeMode,
  createCodeMode,
  createCodeMode as createCodeModeToolAndPrompt,
  createCodeModeSystemPrompt,
  createCodeModeTool,
} from "./code-mode/code-mode.ts";
export type { CodeModeConfig } from "./code-mode/config.ts";
export type { CodeModeToolResult } from "./code-mode/result.ts";
export { generateTypeStubs, type TypeStubOptions } from "./code-mode/stubs/index.ts";
export type { Caller } from "./core/caller.ts";
export type { DebugCategory, DebugOption, Logger } from "./core/debug.ts";
export { ToolError } from "./core/errors.ts";
export type { ChatEvent } from "./core/events.ts";
export type { Journal, TouchedFile } from "./core/journal.ts";
export type { Limits } from "./core/limits.ts";
export type { Message, MessageInput } from "./core/messages.ts";
export type { ModelPart, ModelRequest, TextAdapter } from "./core/model.ts";
export type { Pause, RunStore } from "./core/pause.ts";
export { createToolRegistry, type ToolRegistry } from "./core/registry.ts";
export type { JSONSchema, SchemaInput } from "./core/schema.ts";
export type { Skill, SkillDraft, SkillIndexEntry, SkillStorage, SkillVersion } from "./core/skill.ts";
export {
  type ServerTool,
  type Tool,
  type ToolContext,
  type ToolDefinition,
  toolDefinition,
} from "./core/tool.ts";
export {
  createAlwaysTrustedStrategy,
  createCustomTrustStrategy,
  createDefaultTrustStrategy,
  createRelaxedTrustStrategy,
  type SkillStats,
  type TrustLevel,
  type TrustStrategy,
} from "./core/trust.ts";
export { stripTypeScript } from "./sandbox/compile/strip.ts";
export { createQuickJSIsolateDriver, type QuickJSDriverOptions } from "./sandbox/driver.ts";
export type {
  ExecutionResult,
  IsolateConfig,
  IsolateContext,
  IsolateDriver,
  ToolBinding,
} from "./sandbox/types.ts";
export {
  type CodeModeWithSkillsOptions,
  type CodeModeWithSkillsResult,
  codeModeWithSkills,
  type SkillsConfig,
} from "./skills/code-mode-with-skills.ts";
export type { LearnResult } from "./skills/learn.ts";
export type { TrustPolicy } from "./skills/library.ts";
export { createSkillManagementTools, type SkillManagementToolsOptions } from "./skills/management-tools.ts";
export { createSkillsSystemPrompt, type SkillsSystemPromptOptions } from "./skills/prompts.ts";
export { type SelectRelevantSkillsOptions, selectRelevantSkills } from "./skills/select.ts";
export { type SkillsToToolsOptions, skillsToBindings, skillsToTools } from "./skills/skill-tools.ts";
