import { LISTS_VARY, listsVary } from "../domain/content-blocks.ts";
import { unwrap } from "../domain/journal.ts";
import { checkTool, type Tool, type ToolContext } from "../domain/tool.ts";
import { callOf } from "../gate/context.ts";
import { callTool } from "../gate/step.ts";
import type { ToolBinding } from "../sandbox/types.ts";
import { toJsonSchema } from "../schema/validate.ts";
import { nameFunctions } from "./catalogue/catalogue.ts";

/** The tool behind each `execute` function that `toBinding` was given or made. */
const toolsBehind = new WeakMap<ToolBinding["execute"], Tool>();

/**
 * Turns tools into functions for a sandbox, keyed by their names in scripts. Their calls still pass the gate.
 * @example const context = await driver.createContext({ bindings: toolsToBindings(tools, "external_") });
 */
export function toolsToBindings(tools: readonly Tool[], prefix = ""): Record<string, ToolBinding> {
  return Object.fromEntries(
    [...nameFunctions(tools, prefix)].map(([name, tool]) => [name, toBinding(name, tool)]),
  );
}

/** Schemas are converted lazily, so one that has no JSON Schema form throws only where it is read. */
export function toBinding(
  name: string,
  tool: Tool,
  execute: ToolBinding["execute"] = (args, context) => callThroughGate(tool, args, context),
): ToolBinding {
  toolsBehind.set(execute, tool);
  return {
    name,
    description: tool.description,
    get inputSchema() {
      return toJsonSchema(tool.inputSchema ?? { type: "object", properties: {} }, "input");
    },
    get outputSchema() {
      return tool.outputSchema && toJsonSchema(tool.outputSchema, "output");
    },
    ...(listsVary(tool) && { resultNote: LISTS_VARY }),
    execute,
  };
}

/** Gives the original tool only if the binding's `execute` is unchanged, so that a check wrapped around it still runs. */
export function bindingToTool(binding: ToolBinding): Tool {
  const tool = toolsBehind.get(binding.execute);
  if (tool) return tool;
  // A tool may have been given in place of a binding, and must not lose its approval rule.
  const { name, description, inputSchema, needsApproval } = checkTool(binding as Tool);
  return {
    name,
    description,
    inputSchema,
    needsApproval,
    execute: (args, context) => binding.execute(args, context),
  };
}

/** A binding that is called from outside code mode still passes the gate, with nobody to ask for approval. */
async function callThroughGate(tool: Tool, input: unknown, context?: Partial<ToolContext>): Promise<unknown> {
  const { site, signal } = callOf(context);
  return unwrap((await callTool(site.run, tool, input, { signal })).answer);
}
