import { type CallToolResult, type Client, SdkHttpError } from "@modelcontextprotocol/client";
import * as z from "zod";
import { ToolError } from "../../core/errors.ts";
import { CONTENT, splitInput } from "../../domain/content-blocks.ts";
import { modernizeAll } from "../../schema/dialect.ts";
import type { Call, Catalog, Operation } from "../catalog.ts";
import type { Censor } from "../censor.ts";
import { type Deadline, NO_TIMEOUT, withDeadline } from "../deadline.ts";
import type { Connection } from "./connection.ts";
import { readResult } from "./result.ts";

/** What a server says of itself. The tools are not checked yet, so that a broken one spoils no other. */
interface Listing {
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

async function listTools(client: Client, signal: AbortSignal): Promise<Listing> {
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
  call: (tool: McpTool, input: Record<string, unknown>, call: Call) => Promise<CallToolResult>,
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
    // A tool that has a parameter of this name keeps it.
    const givesBlocks = !(CONTENT in Object(tool.inputSchema.properties));
    operations.set(tool.name, {
      name: tool.name,
      description: censor.data(tool.description ?? tool.title ?? ""),
      inputSchema: censor.data(modernizeAll(tool.inputSchema)),
      outputSchema: tool.outputSchema && censor.data(modernizeAll(tool.outputSchema)),
      readOnlyHint: tool.annotations?.readOnlyHint === true,
      givesBlocks,
      async call(input, details) {
        const { own, wantsContent } = givesBlocks ? splitInput(input) : { own: input, wantsContent: false };
        return readResult(await call(tool, own, details), wantsContent, details);
      },
    });
  }
  return { description: censor.data(listing.description), operations: [...operations.values()], problems };
}

const RESUBSCRIBE_DELAY = 1000;

/**
 * Lists a server's tools now, and again when it says that they changed or something suggests that it has gone.
 * If the first listing fails, the connection is closed; if a later one does, it is reported as lost.
 */
export async function followTools(
  connection: Connection,
  deadline: Deadline,
  signal: AbortSignal,
  onListing: (listing: Listing) => void,
): Promise<void> {
  const { client } = connection;
  // Since revision 2026-07-28, a server sends notifications only on request.
  let mustSubscribe =
    client.getProtocolEra() === "modern" && !!client.getServerCapabilities()?.tools?.listChanged;
  let isListing = false;
  let isStale = false;

  async function subscribe(signal: AbortSignal): Promise<void> {
    const { closed } = await client.listen({ toolsListChanged: true }, { signal, timeout: NO_TIMEOUT });
    mustSubscribe = false;
    closed.then(() => {
      mustSubscribe = true;
      setTimeout(refresh, RESUBSCRIBE_DELAY).unref();
    });
  }

  async function list(signal: AbortSignal): Promise<void> {
    isListing = true;
    isStale = false;
    // Without notifications the tools still work, and a server that has gone fails the listing too.
    if (mustSubscribe) await subscribe(signal).catch(() => {});
    const listing = await listTools(client, signal);
    if (!connection.isClosed) onListing(listing);
    isListing = false;
    if (isStale) refresh();
  }

  function refresh(): void {
    isStale = true;
    if (!isListing && !connection.isClosed)
      withDeadline(deadline, list).catch((error) => connection.lose(error));
  }

  client.setNotificationHandler("notifications/tools/list_changed", refresh);
  // Over HTTP, a broken stream or request is the only sign that the server has gone. Any status shows that it has not.
  client.onerror = (error) => {
    if (!isListing && !(error instanceof SdkHttpError)) refresh();
  };
  try {
    await list(signal);
  } catch (error) {
    await connection.close();
    throw connection.explain(error);
  }
}
