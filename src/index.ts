export { type Agent, createAgent } from "./agent/agent.ts";
export type { GenerateRequest, GenerateResult } from "./agent/generate.ts";
export type { AgentOptions } from "./agent/options.ts";
export type { AgentRequest } from "./agent/request.ts";
export type { AgentSession, SkillRun, ThreadPage } from "./agent/session.ts";
export { chat } from "./chat/chat.ts";
export type {
  ChatConfig,
  ChatMiddleware,
  ChatMiddlewareContext,
  RunFinishReason,
} from "./chat/middleware.ts";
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
export type { DebugCategory, DebugOption, Logger } from "./core/debug.ts";
export { type ErrorCode, type ErrorInfo, SkillwrightError, ToolError } from "./core/errors.ts";
export type { Limits } from "./core/limits.ts";
export type { Caller } from "./domain/caller.ts";
export { type CustomEventValues, isSkillwrightEvent, type SkillwrightEvent } from "./domain/custom-events.ts";
export {
  type ApprovalInterrupt,
  type ChatEvent,
  EventType,
  type ResumeEntry,
  type RunOutcome,
  type TokenUsage,
} from "./domain/events.ts";
export type { Journal, TouchedFile } from "./domain/journal.ts";
export type { Message, MessageInput } from "./domain/messages.ts";
export type { ModelPart, ModelRequest, TextAdapter, ToolChoice } from "./domain/model.ts";
export type { Pause, RunStore } from "./domain/pause.ts";
export { createToolRegistry, type ToolRegistry } from "./domain/registry.ts";
export type { ListedThread } from "./domain/reports.ts";
export type { JSONSchema, SchemaInput } from "./domain/schema.ts";
export type { Feedback, Skill, SkillDraft, SkillIndexEntry, SkillVersion } from "./domain/skill.ts";
export type { SkillStorage } from "./domain/storage.ts";
export {
  type Register,
  type RequestContext,
  type ServerTool,
  type Tool,
  type ToolContext,
  type ToolDefinition,
  toolDefinition,
} from "./domain/tool.ts";
export {
  createAlwaysTrustedStrategy,
  createCustomTrustStrategy,
  createDefaultTrustStrategy,
  createRelaxedTrustStrategy,
  type SkillStats,
  type TrustLevel,
  type TrustPolicy,
  type TrustStrategy,
} from "./domain/trust.ts";
export { stripTypeScript } from "./sandbox/compile/strip.ts";
export { createQuickJSIsolateDriver, type QuickJSDriverOptions } from "./sandbox/quickjs/index.ts";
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
export { createSkillManagementTools, type SkillManagementToolsOptions } from "./skills/management-tools.ts";
export { createSkillsSystemPrompt, type SkillsSystemPromptOptions } from "./skills/prompts.ts";
export { type SkillsToToolsOptions, skillsToBindings, skillsToTools } from "./skills/run/skill-tools.ts";
export type { LearnResult } from "./skills/save/save.ts";
export { type SelectRelevantSkillsOptions, selectRelevantSkills } from "./skills/select/rank.ts";
