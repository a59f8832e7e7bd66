import { cached } from "../core/cached.ts";
import type { Tool } from "../domain/tool.ts";

/** What these tools' sources say of all their functions: a line for each note, with the sources that it holds for. */
export function sourceNotes(tools: Iterable<Tool>): string[] {
  const sources = new Map<string, Set<string>>();
  for (const { source } of tools)
    if (source?.note) cached(sources, source.note, () => new Set()).add(source.name);
  return [...sources].map(([note, names]) => `${[...names].sort().join(", ")}: ${note}`).sort();
}
