import { createHash } from "node:crypto";
import { createToolRegistry } from "../core/registry.ts";
import type { Tool } from "../core/tool.ts";

/**
 * Gives each tool a distinct identifier, whatever order they come in. A name that is one already is kept; another
 * has its odd characters replaced, and a hash of the original added if it would then clash.
 */
export function nameFunctions(tools: readonly Tool[], prefix: string): Map<string, Tool> {
  const named = createToolRegistry(tools)
    .list()
    .map((tool) => ({ tool, identifier: toIdentifier(prefix + tool.name) }));
  const uses = new Map<string, number>();
  for (const { identifier } of named) uses.set(identifier, (uses.get(identifier) ?? 0) + 1);

  return new Map(
    named.map(({ tool, identifier }) => {
      if (uses.get(identifier) === 1 || identifier === prefix + tool.name) return [identifier, tool];
      return [`${identifier}_${createHash("sha256").update(tool.name).digest("hex").slice(0, 8)}`, tool];
    }),
  );
}

function toIdentifier(name: string): string {
  return name.replace(/[^\p{ID_Continue}$]/gu, "_").replace(/^(?![\p{ID_Start}_$])/u, "_");
}
