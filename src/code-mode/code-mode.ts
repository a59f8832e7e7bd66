import { createDebugLog } from "../core/debug.ts";
import { oncePerFrozen } from "../core/frozen.ts";
import type { Tool } from "../core/tool.ts";
import type { CodeModeConfig } from "./config.ts";
import { declareFunctions } from "./declarations.ts";
import { chooseDirectTools } from "./direct-tools.ts";
import { createExecuteTool, type ExecuteHooks, type ExecuteTypeScriptTool } from "./execute-tool.ts";
import { externalFunctions } from "./function-names.ts";
import { codeModePrompt } from "./prompt.ts";
import { createScriptRunner, type ScriptRunner } from "./runner.ts";

export interface CodeMode {
  /** `execute_typescript`. */
  tool: ExecuteTypeScriptTool;
  /** Everything to give the model: that tool and the direct ones. */
  tools: Tool[];
  systemPrompt: string;
}

export function createCodeMode(config: CodeModeConfig): CodeMode {
  return assembleCodeMode(config, createScriptRunner(config));
}

export function createCodeModeTool(config: CodeModeConfig): ExecuteTypeScriptTool {
  return createExecuteTool(createScriptRunner(config), {});
}

export function createCodeModeSystemPrompt(config: CodeModeConfig): string {
  return createCodeMode(config).systemPrompt;
}

export function assembleCodeMode(
  config: CodeModeConfig,
  runner: ScriptRunner,
  hooks: ExecuteHooks = {},
): CodeMode {
  const tool = createExecuteTool(runner, hooks);
  const { direct, systemPrompt } = describe(config);
  return { tool, tools: [tool, ...direct], systemPrompt };
}

const describe = oncePerFrozen((config: CodeModeConfig) => {
  const direct = chooseDirectTools(config);
  const stubs = declareFunctions(externalFunctions(config.tools), direct, createDebugLog(config.debug));
  return { direct, systemPrompt: codeModePrompt(stubs, direct.length > 0) };
});
