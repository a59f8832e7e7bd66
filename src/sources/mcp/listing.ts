import type { Client } from "@modelcontextprotocol/client";
import * as z from "zod";
import { ToolError } from "../../core/errors.ts";
import type { Call, Catalog, Operation } from "../catalog.ts";
import type { Censor } from "../censor.ts";
import { NO_TIMEOUT } from "../deadline.ts";
import { modernizeAll } from "../dialect.ts";

/** What a server says of itself. The tools are not checked yet, so that a broken one spoils no other. */
export interface Listing {
  description: string | undefined;
  tools: unknown[];
}

const MAX_PAGES = 1000;

const pageSchema = z.object({ tools: z.array(z.unknown()), nextCursor: z.string().nullish() });
const text = z.string().optional().catch(undefined);
const toolSchema = z.object({
  name: z.string().min(1),
  title: text,
  description: text,
  inputSchema: z.looseObject({ type: z.literal("object").default("object") }).prefault({}),
  outputSchema: z.looseObject({}).optional().catch(undefined),
  annotations: z.object({ readOnlyHint: z.boolean() }).optional().catch(undefined),
});

export type McpTool = z.output<typeof toolSchema>;

export async function listTools(client: Client, signal: AbortSignal): Promise<Listing> {
  const server = client.getServerVersion();
  const listing: Listing = {
    description: server?.description ?? client.getInstructions() ?? server?.title,
    tools: [],
  };
  if (!client.getServerCapabilities()?.tools) return listing;

  const cursors = new Set<string>();
  for (let cursor: string | undefined; cursors.size < MAX_PAGES; ) {
    const request = { method: "tools/list", params: { cursor } };
    const page = await client.request(request, pageSchema, { signal, timeout: NO_TIMEOUT });
    listing.tools = listing.tools.concat(page.tools);
    if (!page.nextCursor || cursors.has(page.nextCursor)) return listing;
    cursor = page.nextCursor;
    cursors.add(cursor);
  }
  throw new ToolError(`The server's list of tools goes on past ${MAX_PAGES} pages.`);
}

export function toCatalog(
  listing: Listing,
  censor: Censor,
  call: (tool: McpTool, input: Record<string, unknown>, call: Call) => Promise<unknown>,
): Catalog {
  const operations = new Map<string, Operation>();
  const problems: string[] = [];
  for (const entry of listing.tools) {
    const { data: tool, error } = toolSchema.safeParse(entry);
    if (!tool) {
      const faults = error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`);
      problems.push(`The tool ${Object(entry).name ?? "with no name"} is left out. ${faults.join("; ")}.`);
      continue;
    }
    operations.set(tool.name, {
      name: tool.name,
      description: censor.data(tool.description ?? tool.title ?? ""),
      inputSchema: censor.data(modernizeAll(tool.inputSchema)),
      outputSchema: tool.outputSchema && censor.data(modernizeAll(tool.outputSchema)),
      readOnlyHint: tool.annotations?.readOnlyHint === true,
      call: (input, details) => call(tool, input, details),
    });
  }
  return { description: censor.data(listing.description), operations: [...operations.values()], problems };
}
