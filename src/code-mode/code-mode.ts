import { type Message, textOf } from "../domain/messages.ts";
import type { Tool } from "../domain/tool.ts";
import { budgetOf, presentationOf } from "./catalogue/presentation.ts";
import { type CodeModeConfig, checkCodeModeConfig } from "./config.ts";
import { createExecuteTool, type ExecuteHooks, type ExecuteTypeScriptTool } from "./execute-tool.ts";
import { requestPrompt } from "./prompt.ts";
import { ScriptRunner } from "./runner.ts";

const RECENT_REQUESTS = 3;

export interface CodeMode {
  /** `execute_typescript`. */
  tool: ExecuteTypeScriptTool;
  /** Everything to give the model: `tool`, the direct tools and, for a large catalogue, the two docs tools. */
  tools: Tool[];
  systemPrompt: string;
}

/**
 * Lets a model call tools from a script. Gives the tools and the system prompt to pass to `chat()`.
 * @example
 * const { tools, systemPrompt } = createCodeMode({ tools: [listOrders] });
 * chat({ adapter, tools, systemPrompts: [systemPrompt], messages });
 */
export function createCodeMode(config: CodeModeConfig): CodeMode {
  checkCodeModeConfig("createCodeMode()", config);
  return assembleCodeMode(config, new ScriptRunner(config));
}

/**
 * Makes only the `execute_typescript` tool. A program can call it too, and it never rejects.
 * @example const { result } = await createCodeModeTool({ tools }).execute({ typescriptCode: "return 6 * 7" });
 */
export function createCodeModeTool(config: CodeModeConfig): ExecuteTypeScriptTool {
  checkCodeModeConfig("createCodeModeTool()", config);
  return createExecuteTool(new ScriptRunner(config), {});
}

/**
 * Makes only the system prompt, which explains scripts and declares the tools as functions.
 * @example const systemPrompts = ["You answer questions about orders.", createCodeModeSystemPrompt({ tools })];
 */
export function createCodeModeSystemPrompt(config: CodeModeConfig): string {
  return createCodeMode(config).systemPrompt;
}

export function assembleCodeMode(
  config: CodeModeConfig,
  runner: ScriptRunner,
  hooks: ExecuteHooks = {},
): CodeMode {
  const tool = createExecuteTool(runner, hooks);
  const { direct, systemPrompt, isIndexed } = presentationOf(runner.catalogue, config);
  // A direct tool keeps its name, even if that is search_docs.
  const docs = isIndexed
    ? [...runner.builtIns.values()].filter(({ name }) => !direct.some((own) => own.name === name))
    : [];
  return { tool, tools: [tool, ...docs, ...direct], systemPrompt };
}

/** What the fixed prompt cannot say: which of a large catalogue's functions fit the request, and which sources are down. */
export function promptForRequest(
  config: CodeModeConfig,
  runner: ScriptRunner,
  messages: readonly Message[],
): string {
  const { direct, isIndexed } = presentationOf(runner.catalogue, config);
  const tokens = budgetOf(config, "maxRequestStubTokens");
  const requests = messages
    .filter(({ role }) => role === "user")
    .slice(-RECENT_REQUESTS)
    .map(textOf)
    .reverse();
  const stubs = isIndexed ? runner.docsFor().forRequests(requests, tokens, direct) : "";
  return requestPrompt(stubs, config.sources?.flatMap(({ name, error }) => (error ? name : [])) ?? []);
}
