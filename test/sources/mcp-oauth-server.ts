import { createHash } from "node:crypto";
import { startApi } from "../support/api-server.ts";
import { startMcpServer } from "./mcp-http-server.ts";

const refuse = (error, status = 400) => ({ status, body: { error } });

/**
 * An OAuth 2.1 authorization server, and an MCP server that takes only its tokens. It checks PKCE, the redirect address,
 * the client's secret and the resource. A refresh token works once, and using it again revokes every token.
 */
export async function startProtectedServer({ era = "legacy", registers = true, lifetime = 3600 } = {}) {
  const mcp = await startMcpServer(era);
  const resource = `${mcp.url}/mcp`;
  const clients = new Map([["app", { secret: "secret-of-the-app" }]]);
  const [codes, accessTokens, refreshTokens] = [new Map(), new Map(), new Map()];
  const grants = [];

  function issue(clientId, scope, isRenewable) {
    const [access_token, refresh_token] = [`at-${crypto.randomUUID()}`, `rt-${crypto.randomUUID()}`];
    accessTokens.set(access_token, scope);
    refreshTokens.set(refresh_token, { clientId, scope });
    const body = { access_token, token_type: "Bearer", expires_in: lifetime };
    return { body: isRenewable ? { ...body, refresh_token } : body };
  }

  function authorize(query) {
    const client = clients.get(query.get("client_id"));
    const back = new URL(query.get("redirect_uri"));
    if (!client || client.redirects?.includes(back.href) === false) return refuse("invalid_client");
    if (query.get("code_challenge_method") !== "S256") return refuse("invalid_request");
    const code = crypto.randomUUID();
    codes.set(code, query);
    back.search = new URLSearchParams({ code, state: query.get("state"), iss: issuer.url }).toString();
    return { status: 302, headers: { location: back.href } };
  }

  function token(form, authorization = "") {
    const [id, secret] = authorization ? atob(authorization.slice(6)).split(":") : [form.get("client_id")];
    if (!clients.has(id) || clients.get(id).secret !== secret) return refuse("invalid_client", 401);
    if (form.get("resource") !== resource) return refuse("invalid_target");
    const grant = form.get("grant_type");
    grants.push(grant);
    if (grant === "client_credentials") return issue(id, form.get("scope"), false);
    if (grant === "refresh_token") {
      const known = refreshTokens.get(form.get("refresh_token"));
      if (known?.isUsed) revoke();
      if (known?.clientId !== id || known.isUsed) return refuse("invalid_grant");
      known.isUsed = true;
      return issue(id, known.scope, true);
    }
    const asked = codes.get(form.get("code"));
    codes.delete(form.get("code"));
    const challenge = createHash("sha256").update(form.get("code_verifier")).digest("base64url");
    const fits =
      asked?.get("code_challenge") === challenge && asked.get("redirect_uri") === form.get("redirect_uri");
    return fits ? issue(id, asked.get("scope"), true) : refuse("invalid_grant");
  }

  function register({ redirect_uris, ...metadata }) {
    const client_id = crypto.randomUUID();
    clients.set(client_id, { redirects: redirect_uris });
    return { status: 201, body: { ...metadata, client_id, redirect_uris } };
  }

  function revoke() {
    accessTokens.clear();
    refreshTokens.clear();
  }

  const issuer = await startApi(async ({ url, text, headers }) => {
    const { pathname, searchParams } = new URL(url, issuer.url);
    if (pathname === "/authorize") return authorize(searchParams);
    if (pathname === "/token")
      return (await server.beforeToken?.()) ?? token(new URLSearchParams(text), headers.authorization);
    if (pathname === "/register" && registers) return register(JSON.parse(text));
    if (pathname !== "/.well-known/oauth-authorization-server") return { status: 404, body: "" };
    const body = {
      issuer: issuer.url,
      authorization_endpoint: `${issuer.url}/authorize`,
      token_endpoint: `${issuer.url}/token`,
      registration_endpoint: registers ? `${issuer.url}/register` : undefined,
      response_types_supported: ["code"],
      code_challenge_methods_supported: ["S256"],
      authorization_response_iss_parameter_supported: true,
    };
    return { body };
  });

  // The metadata is at no well-known address, so a client has to read the 401.
  mcp.intercept = ({ url, headers }) => {
    const { pathname } = new URL(url);
    if (pathname === "/about") return Response.json({ resource, authorization_servers: [server.names] });
    if (pathname !== "/mcp") return new Response("", { status: 404 });
    if (accessTokens.has(headers.get("authorization")?.slice(7))) return undefined;
    const challenge = `Bearer resource_metadata="${mcp.url}/about", scope="notes"`;
    return new Response("Sign in", { status: 401, headers: { "www-authenticate": challenge } });
  };

  const server = {
    ...{ url: resource, mcp, issuer, grants, accessTokens, revoke },
    /** The authorization server that the MCP server's metadata names. */
    names: issuer.url,
    /** While set, it is awaited before each token request, and what it gives is the answer. */
    beforeToken: undefined,
  };
  return server;
}
