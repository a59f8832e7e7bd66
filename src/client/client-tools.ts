import { describeError, SkillwrightError } from "../core/errors.ts";
import { type JSONSchema, toJsonSchema, validate } from "../core/schema.ts";
import { isServerTool, type Tool } from "../core/tool.ts";
import type { ToolCallPart } from "./parts.ts";

/** A client tool, as AG-UI describes one to a server. */
export interface ClientToolSpec {
  name: string;
  description: string;
  parameters: JSONSchema;
  /** A rule cannot be sent, so a tool that has one is asked about at every call. */
  needsApproval?: true;
}

/** Lists the tools that run in the browser, and keeps the type of each. */
export function clientTools<const Tools extends readonly Tool[]>(...tools: Tools): Tools {
  const repeated = tools.find(({ name }, index) => tools.findIndex((tool) => tool.name === name) < index);
  if (repeated) throw new SkillwrightError("ConfigError", `Two client tools are named ${repeated.name}.`);
  return tools;
}

/** A bare definition is there only for its types. */
export function describeTools(tools: readonly Tool[]): ClientToolSpec[] {
  return tools
    .filter(runsHere)
    .map(({ name, description, inputSchema = { type: "object" }, needsApproval }) => ({
      name,
      description,
      parameters: toJsonSchema(inputSchema, "input"),
      ...(needsApproval && { needsApproval: true }),
    }));
}

export function findClientTool(tools: readonly Tool[], name: string): Tool | undefined {
  return tools.find((tool) => tool.name === name && runsHere(tool));
}

/** Never rejects: a failure is a result too, and the model or script is told of it. */
export async function runClientTool(
  tool: Tool | undefined,
  { id: toolCallId, name, input }: ToolCallPart,
  signal: AbortSignal | undefined,
): Promise<{ output?: unknown; error?: string }> {
  if (!tool?.execute) return { error: `This client has no tool named ${name}.` };
  try {
    const checked = await validate(tool.inputSchema, input);
    if (checked.problem !== undefined) return { error: `Invalid input for ${name}: ${checked.problem}` };
    const output = await tool.execute(checked.value, { signal, toolCallId });
    // Here, so that a result with no JSON form is the tool's failure.
    JSON.stringify(output);
    return { output };
  } catch (thrown) {
    return { error: describeError(thrown).message || `${name} failed.` };
  }
}

function runsHere(tool: Tool): boolean {
  return tool.execute !== undefined && !isServerTool(tool);
}
