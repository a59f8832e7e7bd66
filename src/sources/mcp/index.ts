import type { CallToolResult } from "@modelcontextprotocol/client";
import { untilAborted } from "../../core/async.ts";
import type { Call } from "../catalog.ts";
import { Authenticator, unusableCredentials } from "../credentials.ts";
import { NO_TIMEOUT, withDeadline } from "../deadline.ts";
import { type OpenContext, Source, type ToolSource } from "../source.ts";
import { type Authorizer, fixedAuthorizer } from "./authorize.ts";
import { Connection, type Endpoint, SessionExpired } from "./connection.ts";
import { endpointAs, httpEndpoint } from "./http.ts";
import { markIntegers, withExactIntegers } from "./integers.ts";
import { followTools, type McpTool, toCatalog } from "./listing.ts";
import { clientCredentials } from "./oauth/client-credentials.ts";
import { storedLogin } from "./oauth/stored-login.ts";
import { whileProgressing } from "./progress.ts";
import { type Owner, Sessions } from "./sessions.ts";
import { type HttpSettings, hasOwnAuth, type McpToolsOptions, parseSettings, secretsIn } from "./settings.ts";
import { SharingWarning } from "./sharing.ts";
import { stdioEndpoint } from "./stdio.ts";

/**
 * Connects to an MCP server, over stdio or HTTP, and follows its list of tools.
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
  const host = { credentials: secretsIn(settings), names };
  // Progress extends a call's time, so `call` keeps that time itself.
  const source: Source<Connection> = new Source({ ...settings, timeout: NO_TIMEOUT }, host, open);
  const endpoint =
    "url" in settings ? configuredEndpoint(settings, source) : stdioEndpoint(settings, source.log);
  const sessions = new Sessions({ ...settings, open: openSession });
  source.reconnector.closeWith(sessions);
  const sharing = settings.sessions ? undefined : new SharingWarning(name, source.log);
  Object.assign(source.view, { expectCallers: () => sharing?.expectCallers() });
  let published: string | undefined;

  /** Opens the source's own connection. It lists the tools, and serves the calls that have no session of their own. */
  function open({ publish, lose, signal }: OpenContext): Promise<Connection> {
    const deadline = { timeout, subject: endpoint.label, signals: [signal] };
    return withDeadline(deadline, async (opening) => {
      const connection = await Connection.open(endpoint, opening, lose);
      await followTools(connection, deadline, opening, (listing) => {
        const fingerprint = JSON.stringify(listing);
        if (fingerprint !== published) publish(toCatalog(listing, source.censor, call));
        published = fingerprint;
      });
      if (connection.hasSession) sharing?.noteSession();
      return connection;
    });
  }

  function openSession({ auth }: Owner, signal: AbortSignal, lose: () => void): Promise<Connection> {
    const target = auth && "url" in settings ? endpointAs(settings, auth) : endpoint;
    const deadline = { timeout, subject: endpoint.label, signals: [signal] };
    return withDeadline(deadline, (opening) => Connection.open(target, opening, lose));
  }

  async function call(tool: McpTool, input: Record<string, unknown>, details: Call): Promise<CallToolResult> {
    const { auth, caller, integers, scriptStop } = details;
    if (auth && !("url" in settings))
      throw unusableCredentials(name, "A local process takes none with a request.");
    const deadline = { timeout: settings.timeout, subject: name, signals: [details.signal] };
    const result = await whileProgressing(deadline, (signal, onProgress) => {
      const callOn = (connection: Connection): Promise<CallToolResult> =>
        connection.callTool(tool, markIntegers(input), signal, onProgress);
      async function send(): Promise<CallToolResult> {
        // A session may hold one account's state, so a request's own credentials never use the shared one.
        if (auth || settings.sessions === "per-caller")
          return sessions.use({ caller, auth }, signal, callOn, scriptStop);
        sharing?.noteCaller(caller);
        return callOn(await untilAborted(source.reconnector.link(), signal));
      }
      // The server did not run the call, so sending it again is safe.
      return send().catch((error) => (error instanceof SessionExpired ? send() : Promise.reject(error)));
    });
    return withExactIntegers(result, tool.outputSchema, integers);
  }

  return source;
}

function configuredEndpoint(settings: HttpSettings, source: Source<Connection>): Endpoint {
  const authorizer = authorizerFor(settings, (secrets) => source.hide(secrets));
  source.reconnector.closeWith(authorizer);
  return httpEndpoint(settings, authorizer);
}

function authorizerFor(settings: HttpSettings, hide: (secrets: readonly string[]) => void): Authorizer {
  const { name, auth, oauth } = settings;
  if (oauth)
    return (oauth.grant === "client_credentials" ? clientCredentials : storedLogin)(settings, oauth, hide);
  if (typeof auth === "function") return new Authenticator(name, auth, hide);
  const login = `run \`skillwright login ${name}\``;
  const advice = hasOwnAuth(settings)
    ? `Replace the configured credentials, or remove them and ${login}.`
    : `Give mcpTools an \`auth\`, or give it \`oauth: {}\` and ${login}.`;
  return fixedAuthorizer(name, auth, advice);
}
