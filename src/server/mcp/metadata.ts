import { type Context, Hono } from "hono";
import { cors } from "hono/cors";
import type { Auth } from "../auth.ts";
import type { JwtAuth } from "../jwt.ts";

const WELL_KNOWN = "/.well-known/oauth-protected-resource";
const MCP = "/mcp";

/** Tells an MCP client where to get a token (RFC 9728). Mount it ahead of the guard, whose 401 it adds a header to. */
export function resourceMetadata(auth: Auth): Hono {
  const { authority, audience } = auth as Partial<JwtAuth>;
  // If the audience is the endpoint's URL, it is more reliable than a proxy's forwarded headers.
  const known = /^(https?:\/\/.+)\/mcp$/.exec(audience ?? "")?.[1];
  const routes = new Hono();

  for (const path of [WELL_KNOWN, WELL_KNOWN + MCP]) {
    routes.use(path, cors());
    routes.get(path, (context) => {
      context.header("Cache-Control", "no-store");
      return context.json({
        resource: (known ?? baseOf(context, path)) + MCP,
        authorization_servers: authority && [authority],
        bearer_methods_supported: ["header"],
      });
    });
  }

  routes.use(MCP, async (context, next) => {
    await next();
    if (context.res.status !== 401) return;
    const error = context.req.header("Authorization") ? 'error="invalid_token", ' : "";
    const url = (known ?? baseOf(context, MCP)) + WELL_KNOWN + MCP;
    context.header("WWW-Authenticate", `Bearer ${error}resource_metadata="${url}"`);
  });
  return routes;
}

/** The app's address as the client sees it, with the path that it is mounted at. */
function baseOf({ req }: Context, ownPath: string): string {
  const { protocol, host, pathname } = new URL(req.url);
  const scheme = /^https?/.exec(req.header("X-Forwarded-Proto") ?? "")?.[0] ?? protocol.slice(0, -1);
  const publicHost = /^[\w.:[\]-]+/.exec(req.header("X-Forwarded-Host") ?? "")?.[0] ?? host;
  return `${scheme}://${publicHost}${pathname.slice(0, -ownPath.length)}`;
}
