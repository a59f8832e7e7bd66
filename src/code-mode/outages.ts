import type { Tool } from "../core/tool.ts";
import { FUNCTION_PREFIX } from "./catalogue/catalogue.ts";

/** What code mode reads of the value that `mcpTools` or `openApiTools` gives. */
export interface SourceStatus {
  readonly name: string;
  /** Set while the source is down. */
  readonly error?: Error | undefined;
  /** Whether a tool of this name would be this source's, even if the source has never been reached. */
  owns(toolName: string): boolean;
}

/** Says so if a function's source is down. `tool` is missing when that source has never listed its tools. */
export function outageOf(
  sources: readonly SourceStatus[] = [],
  functionName: string,
  tool?: Tool,
): string | undefined {
  if (!functionName.startsWith(FUNCTION_PREFIX)) return undefined;
  const isBehind = (source: SourceStatus): boolean =>
    tool ? tool.source?.name === source.name : source.owns(functionName.slice(FUNCTION_PREFIX.length));
  const down = sources.find((source) => source.error && isBehind(source));
  return down && `the source ${down.name} is down`;
}
