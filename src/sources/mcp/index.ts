import type { CallToolResult } from "@modelcontextprotocol/client";
import type { Call } from "../catalog.ts";
import { unusableCredentials } from "../credentials.ts";
import { withDeadline } from "../deadline.ts";
import { type OpenContext, Source, type ToolSource } from "../source.ts";
import { Connection, type Endpoint, SessionExpired } from "./connection.ts";
import { httpEndpoint } from "./http.ts";
import { markIntegers, withExactIntegers } from "./integers.ts";
import { followTools, type McpTool, toCatalog } from "./listing.ts";
import { type McpToolsOptions, parseSettings, secretsIn } from "./settings.ts";
import { stdioEndpoint } from "./stdio.ts";

/**
 * Connects to an MCP server, over stdio or streamable HTTP, and follows its list of tools.
 * @example
 * const { tools, close } = await mcpTools({ name: "memory", command: "mcp-server-memory" });
 */
export async function mcpTools(options: McpToolsOptions): Promise<ToolSource> {
  return createMcpSource(options).start();
}

export function createMcpSource(options: McpToolsOptions): Source<Connection> {
  const settings = parseSettings(options);
  const { name, connectTimeout: timeout } = settings;
  const names =
    "url" in settings ? [...Object.keys(settings.headers), ...settings.url.searchParams.keys()] : [];
  const source: Source<Connection> = new Source(settings, { credentials: secretsIn(settings), names }, open);
  const endpoint: Endpoint = "url" in settings ? httpEndpoint(settings) : stdioEndpoint(settings, source.log);
  let published: string | undefined;

  function open({ publish, lose, signal }: OpenContext): Promise<Connection> {
    const deadline = { timeout, subject: endpoint.label, signals: [signal] };
    return withDeadline(deadline, async (opening) => {
      const connection = await Connection.open(endpoint, opening, lose);
      await followTools(connection, deadline, opening, (listing) => {
        const fingerprint = JSON.stringify(listing);
        if (fingerprint !== published) publish(toCatalog(listing, source.censor, call));
        published = fingerprint;
      });
      return connection;
    });
  }

  async function call(
    tool: McpTool,
    input: Record<string, unknown>,
    { signal, auth, integers }: Call,
  ): Promise<CallToolResult> {
    const callOn = async (connection: Connection): Promise<CallToolResult> =>
      withExactIntegers(
        await connection.callTool(tool, markIntegers(input), signal),
        tool.outputSchema,
        integers,
      );
    if (!auth) {
      return callOn(await source.reconnector.link()).catch(async (error) => {
        // The server did not run the call, so sending it again is safe.
        if (error instanceof SessionExpired) return callOn(await source.reconnector.link());
        throw error;
      });
    }
    if (!("url" in settings)) throw unusableCredentials(name, "A local process takes none with a request.");
    // A session may hold one account's state, so another account gets a session of its own.
    const connection = await Connection.open(httpEndpoint(settings, auth), signal);
    return callOn(connection).finally(() => connection.close());
  }

  return source;
}
