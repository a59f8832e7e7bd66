import type { Tool } from "../domain/tool.ts";
import { FUNCTION_PREFIX } from "./catalogue/catalogue.ts";

/** What code mode reads of the value that `mcpTools` or `openApiTools` gives. */
export interface SourceStatus {
  readonly name: string;
  /** Set while the source is down. */
  readonly error?: Error | undefined;
  /** Set, with `error`, while its first start is still under way. Resolves once it is up or down. */
  readonly starting?: Promise<void>;
  /** What it had to leave out, and settings that match none of its tools. */
  readonly problems?: readonly string[];
  /** Calls the listener after its tools or `error` have changed. Gives a function that unsubscribes. */
  onChange?(listener: () => void): () => void;
  /** Whether a tool of this name would be this source's, even if the source has never been reached. */
  owns(toolName: string): boolean;
}

/** Describes the outage if a function's source is down. `tool` is missing when that source has never listed its tools. */
export function outageOf(
  sources: readonly SourceStatus[] = [],
  functionName: string,
  tool?: Tool,
): string | undefined {
  const down = sources.find((source) => source.error && isSourceOf(source, functionName, tool));
  if (!down) return undefined;
  // Its other errors may hold addresses and paths, which are for the operator's log.
  const needsLogin = down.error?.message.includes("skillwright login");
  const state = needsLogin ? `down until someone runs \`skillwright login ${down.name}\`` : "down";
  return `the source ${down.name} is ${down.starting ? "still starting" : state}`;
}

export function isSourceOf(source: SourceStatus, functionName: string, tool?: Tool): boolean {
  if (!functionName.startsWith(FUNCTION_PREFIX)) return false;
  return tool ? tool.source?.name === source.name : source.owns(functionName.slice(FUNCTION_PREFIX.length));
}
