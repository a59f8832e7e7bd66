import { configError } from "../core/errors.ts";
import { checkTool, type Tool } from "./tool.ts";

/** The tools of a run. `chat()` reads it before each model call, so a tool may add or remove others. */
export interface ToolRegistry {
  get(name: string): Tool | undefined;
  /** Replaces a tool of the same name, keeping its place in the list. */
  add(tool: Tool): void;
  remove(name: string): boolean;
  list(): Tool[];
}

/**
 * Makes a list of tools that can change while a run is under way.
 * @example chat({ adapter, messages, toolRegistry: createToolRegistry([getOrder]) })
 */
export function createToolRegistry(tools: Iterable<Tool> = []): ToolRegistry {
  const byName = new Map<string, Tool>();
  for (const tool of tools) {
    if (byName.has(tool.name)) {
      throw configError(`Two tools are named "${tool.name}". Rename one of them.`);
    }
    byName.set(tool.name, checkTool(tool));
  }
  return {
    get: (name) => byName.get(name),
    add: (tool) => void byName.set(tool.name, checkTool(tool)),
    remove: (name) => byName.delete(name),
    list: () => [...byName.values()],
  };
}
