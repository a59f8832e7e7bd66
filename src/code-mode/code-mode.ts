import type { Tool } from "../domain/tool.ts";
import { declareForRequest, type RequestSetup } from "./catalogue/for-request.ts";
import { type CodeModeConfig, checkCodeModeConfig } from "./config.ts";
import { createExecuteTool, type ExecuteHooks, type ExecuteTypeScriptTool } from "./execute-tool.ts";
import { requestPrompt } from "./prompt.ts";
import { ScriptRunner } from "./runner.ts";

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
  return assembleCodeMode(new ScriptRunner(config));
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

export function assembleCodeMode(runner: ScriptRunner, hooks: ExecuteHooks = {}): CodeMode {
  const tool = createExecuteTool(runner, hooks);
  const { direct, systemPrompt, isIndexed } = runner.presentation;
  // A direct tool keeps its name, even if that is search_docs.
  const docs = isIndexed
    ? [...runner.builtIns.values()].filter(({ name }) => !direct.some((own) => own.name === name))
    : [];
  return { tool, tools: [tool, ...docs, ...direct], systemPrompt };
}

/** What the fixed prompt cannot say: the functions that fit the request, observed results, and which sources are down. */
export async function promptForRequest(
  runner: ScriptRunner,
  request: Pick<RequestSetup, "messages" | "threadId" | "usage" | "log">,
): Promise<string> {
  const { catalogue, presentation, sources } = runner;
  const lines = runner.knowsRequest
    ? await declareForRequest({ ...request, catalogue, presentation, docs: runner.docsFor() })
    : "";
  return requestPrompt(
    lines,
    presentation.isIndexed,
    sources.flatMap(({ name, error }) => (error ? name : [])),
  );
}
