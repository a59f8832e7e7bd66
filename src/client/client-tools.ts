import { configError, describeError } from "../core/errors.ts";
import type { JSONSchema } from "../domain/schema.ts";
import { asksApproval, checkTool, isServerTool, mayAskApproval, type Tool } from "../domain/tool.ts";
import { restoreQuantities } from "../schema/integers.ts";
import { schemaForLargeNumbers, toJsonSchema, validate } from "../schema/validate.ts";
import type { ToolCallPart, UIMessage } from "./parts.ts";

/** A client tool, as AG-UI describes one to a server. */
export interface ClientToolSpec {
  name: string;
  description: string;
  parameters: JSONSchema;
  /** A rule cannot be sent, so a tool that has one is asked about at every call. */
  needsApproval?: true;
}

/**
 * Lists the tools that run in the browser, and keeps the type of each.
 * @example
 * new StreamProcessor({ tools: clientTools(locate.client(() => navigator.language)) });
 */
export function clientTools<const Tools extends readonly Tool[]>(...tools: Tools): Tools {
  for (const tool of tools) checkTool(tool);
  const repeated = tools.find(({ name }, index) => tools.findIndex((tool) => tool.name === name) < index);
  if (repeated) throw configError(`Two client tools are named ${repeated.name}.`);
  return tools;
}

/** Describes the tools that run in this client. A definition with no implementation only supplies types. */
export function describeTools(tools: readonly Tool[]): ClientToolSpec[] {
  return tools
    .map(checkTool)
    .filter(runsHere)
    .map(({ name, description, inputSchema = { type: "object" }, needsApproval }) => ({
      name,
      description,
      parameters: toJsonSchema(inputSchema, "input"),
      ...(mayAskApproval({ needsApproval }) && { needsApproval: true }),
    }));
}

export function findClientTool(tools: readonly Tool[], name: string): Tool | undefined {
  return tools.find((tool) => tool.name === name && runsHere(tool));
}

/** A script's call is approved in a separate part. Identical calls each need their own, and use them up in order. */
export function hasApproval(call: ToolCallPart, { parts }: UIMessage): boolean {
  if (call.approval) return call.approval.approved === true;
  const input = JSON.stringify(call.input ?? {});
  const identical = parts.filter(
    (part): part is ToolCallPart =>
      part.type === "tool-call" && part.name === call.name && JSON.stringify(part.input ?? {}) === input,
  );
  const approvals = identical.filter(({ parentId, approval }) => parentId && approval?.approved === true);
  return identical.filter(({ approval }) => !approval).indexOf(call) < approvals.length;
}

/** Never rejects: a failure is a result too, and the model or script is told of it. */
export async function runClientTool(
  tool: Tool | undefined,
  { id: toolCallId, name, input }: ToolCallPart,
  { isApproved, signal }: { isApproved: boolean; signal?: AbortSignal },
): Promise<{ output?: unknown; error?: string }> {
  if (!tool?.execute) return { error: `This client has no tool named ${name}.` };
  try {
    const schema = schemaForLargeNumbers(tool.inputSchema, "input", input);
    const checked = await validate(tool.inputSchema, restoreQuantities(schema, input));
    if (checked.problem !== undefined) return { error: `Invalid input for ${name}: ${checked.problem}` };
    // The server asks by its own definition of the tool, if it has one, and that may lack the rule.
    if (!isApproved && (await asksApproval(tool, checked.value, { signal, toolCallId })))
      return { error: `${name} needs approval, and the server did not ask for it. It did not run.` };
    const output = await tool.execute(checked.value, { signal, toolCallId });
    // Tried here, so that a result with no JSON form is the tool's failure.
    JSON.stringify(output);
    return { output };
  } catch (thrown) {
    return { error: describeError(thrown).message || `${name} failed.` };
  }
}

function runsHere(tool: Tool): boolean {
  return tool.execute !== undefined && !isServerTool(tool);
}
