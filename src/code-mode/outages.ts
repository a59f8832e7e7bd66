import type { Tool } from "../domain/tool.ts";
import { type Catalogue, catalogueOf, FUNCTION_PREFIX } from "./catalogue/catalogue.ts";

/** What code mode reads of the value that `mcpTools` or `openApiTools` gives. */
export interface SourceStatus {
  readonly name: string;
  /** The tools that it has now, which may be more than it had when a request began. */
  readonly tools?: readonly Tool[];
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

/** The tools that a request began with, which are fixed, and their sources, whose state goes on changing. */
interface RequestTools {
  readonly catalogue: Catalogue;
  readonly sources: readonly SourceStatus[];
}

/** Says why a function cannot be called, if its source is the reason. The function need not be in the catalogue. */
export function outageOf({ catalogue, sources }: RequestTools, functionName: string): string | undefined {
  const tool = catalogue.functions.get(functionName);
  const owners = sources.filter((source) => isSourceOf(source, functionName, tool));
  const down = owners.find(({ error }) => error);
  if (down) return `the source ${down.name} is ${describeDown(down)}`;
  const late = owners.find(
    (source) => cameUpLate(source, catalogue) && catalogueOf(source.tools ?? []).functions.has(functionName),
  );
  return late && `the source ${late.name} is up, but this request began without its tools`;
}

/** Whether the source first listed its tools after the catalogue was made. They are missing from it, but not gone. */
export function cameUpLate({ name, tools }: SourceStatus, catalogue: Catalogue): boolean {
  return Boolean(tools?.length) && !catalogue.apis.has(name);
}

function describeDown({ name, error, starting }: SourceStatus): string {
  if (starting) return "still starting";
  // Its other errors may hold addresses and paths, which are for the operator's log.
  const needsLogin = error?.message.includes("skillwright login");
  return needsLogin ? `down until someone runs \`skillwright login ${name}\`` : "down";
}

export function isSourceOf(source: SourceStatus, functionName: string, tool?: Tool): boolean {
  if (!functionName.startsWith(FUNCTION_PREFIX)) return false;
  return tool ? tool.source?.name === source.name : source.owns(functionName.slice(FUNCTION_PREFIX.length));
}
