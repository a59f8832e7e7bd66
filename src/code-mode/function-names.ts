import { byIdentifier } from "../core/identifiers.ts";
import { createToolRegistry } from "../core/registry.ts";
import type { Tool } from "../core/tool.ts";

/** Gives each tool a distinct identifier, whatever order they come in. */
export function nameFunctions(tools: readonly Tool[], prefix: string): Map<string, Tool> {
  return byIdentifier(createToolRegistry(tools).list(), ({ name }) => ({ name: prefix + name, key: name }));
}
