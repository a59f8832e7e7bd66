import { byIdentifier } from "../core/identifiers.ts";
import { createToolRegistry } from "../domain/registry.ts";
import type { Tool } from "../domain/tool.ts";

/** Gives each tool a distinct identifier, whatever order they come in. */
export function nameFunctions(tools: readonly Tool[], prefix: string): Map<string, Tool> {
  return byIdentifier(createToolRegistry(tools).list(), ({ name }) => ({ name: prefix + name, key: name }));
}
