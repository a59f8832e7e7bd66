import { createCodeModeTool } from "../../code-mode/code-mode.ts";
import type { CodeModeConfig } from "../../code-mode/config.ts";
import { createExecuteTool } from "../../code-mode/execute-tool.ts";
import type { CallSummary, CodeModeToolResult } from "../../code-mode/result.ts";
import { usageError } from "../../core/errors.ts";
import { formatBytes } from "../../core/limits.ts";
import { preview } from "../../core/preview.ts";
import { unwrap } from "../../domain/journal.ts";
import type { SkillStorage } from "../../domain/storage.ts";
import type { Tool } from "../../domain/tool.ts";
import type { Project } from "../../project/index.ts";
import { readArgument } from "../../project/user-file.ts";
import { type CallFlags, callFromTerminal, readInput } from "../call.ts";
import { EXIT_FAILURE } from "../failure.ts";
import { printJson } from "../output.ts";
import { withProject } from "../project.ts";
import { note, plural } from "../terminal.ts";

export interface ScriptFlags extends CallFlags {
  input?: string;
}

const SPEC = /^([\w-]+=.+\.(ya?ml|json)|[\w-]+=https?:\/\/\S+|\S+\.ya?ml)$/i;
const ARGS_CHARS = 120;

export async function evaluate(first: string, given: ScriptFlags): Promise<void> {
  const [code, flags] = takeScript(first, given);
  await runScript(code === "-" ? await readArgument(code) : code, undefined, flags);
}

export async function runFile(first: string, given: ScriptFlags): Promise<void> {
  const [file, flags] = takeScript(first, given);
  if (SPEC.test(file))
    throw usageError(`Name a script to run. To offer ${file} to an MCP client, use: skillwright mcp ${file}`);
  await runScript(await readArgument(file), file === "-" ? undefined : file, flags);
}

/** The script may come before the specs or after them. */
function takeScript(first: string, flags: ScriptFlags): [string, ScriptFlags] {
  const words = [first, ...(flags.specs ?? [])];
  const index = words.findIndex((word) => !SPEC.test(word));
  const [script = first] = words.splice(Math.max(0, index), 1);
  if (script === "-" && flags.input === "-")
    throw usageError("Standard input can hold the script or its input, but not both.");
  return [script, { ...flags, specs: words }];
}

async function runScript(
  typescriptCode: string,
  file: string | undefined,
  flags: ScriptFlags,
): Promise<void> {
  if (typescriptCode.trim() === "") throw usageError("The script is empty.");
  const input = await readInput(flags.input);
  await withProject(flags, async (project) => {
    const [config, store] = await Promise.all([project.codeMode(), project.existingStorage()]);
    const tool = await createTool(project, config, store);
    const answer = await callFromTerminal(
      tool,
      { typescriptCode, input },
      { store, log: project.log, flags },
    );
    const { result, ...report } = unwrap(answer) as CodeModeToolResult;
    if (flags.json) note(JSON.stringify(report));
    else showReport(report, file);
    if (report.success) printJson(result);
    else process.exitCode = EXIT_FAILURE;
  });
}

async function createTool(project: Project, config: CodeModeConfig, storage?: SkillStorage): Promise<Tool> {
  if (!storage) return createCodeModeTool(config);
  const { openLibrary } = await import("../../skills/run/skill-tools.ts");
  return createExecuteTool(openLibrary({ ...project.skills, storage, config }).runner, {});
}

function showReport(report: CodeModeToolResult, file: string | undefined): void {
  const { calls = [], filesTouched = [], bytesKeptOut = 0, error } = report;
  for (const call of calls) note(describeCall(call), "dim");
  for (const { path, change } of filesTouched) note(`${change}: ${path}`, "dim");
  if (calls.length > 0)
    note(`${plural(calls.length, "call")}, ${plural(bytesKeptOut, "byte")} kept out of the result`, "dim");
  if (!error) return;
  const place = error.line === undefined ? "" : ` at ${file ? `${file}:` : "line "}${error.line}`;
  note(`${error.name}${place}: ${error.message}`, "red");
}

function describeCall(call: CallSummary): string {
  const { name, args, duration, bytes = 0, success, error = "not finished" } = call;
  const shown = preview(typeof args === "string" ? args : (JSON.stringify(args) ?? ""), ARGS_CHARS);
  const outcome = success ? formatBytes(bytes) : `failed: ${preview(error, ARGS_CHARS)}`;
  return `${name}(${shown}) → ${outcome}${duration === undefined ? "" : ` (${duration} ms)`}`;
}
