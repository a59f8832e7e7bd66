import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { createApp, serve } from "skillwright/server";
import { describe, expect, onTestFinished, test } from "vitest";
import { call, setUp } from "../agent/fixtures.ts";
import { resultsOf } from "../support/events.ts";
import { spyTool } from "../support/scripts.ts";
import { takeEvents } from "../support/sse.js";
import { bearer, hello, refusal, setUpApp } from "./fixtures.ts";

/** `callerOf` gives the caller as a tool sees it. */
function withAuth(auth, app = {}) {
  const who = spyTool("who", (_, { caller }) => caller);
  const parts = setUpApp(({ messages }) => (messages.length === 1 ? call("who") : "Done"), {
    tools: [who],
    app: { auth, ...app },
  });
  const callerOf = async (token) =>
    JSON.parse(resultsOf(await takeEvents(parts.chat({ messages: hello.messages }, bearer(token))))[0]);
  return { ...parts, callerOf };
}

describe("tokens", () => {
  const auth = { tokens: { acme: "acme-token-1", globex: "globex-token-2" } };

  test("each makes its bearer that tenant's admin", async () => {
    expect(await withAuth(auth).callerOf("globex-token-2")).toEqual({
      tenant: "globex",
      subject: "admin",
      admin: true,
    });
  });

  test.each([
    "",
    "Bearer",
    "Bearer acme-token-",
    "Bearer acme-token-11",
    "Basic acme-token-1",
    "acme-token-1",
  ])("refuses '%s'", async (Authorization) => {
    const response = await withAuth(auth).chat(hello, { Authorization });
    expect([response.status, response.headers.get("WWW-Authenticate")]).toEqual([401, "Bearer"]);
  });

  test("every route under /api needs one, and /healthz does not", async () => {
    const { app } = withAuth(auth);
    const routes = app.routes.filter(({ method, path }) => method !== "ALL" && path.startsWith("/api"));
    expect(routes.length).toBeGreaterThan(10);
    for (const { method, path } of routes)
      expect([path, (await app.request(path, { method })).status]).toEqual([path, 401]);
    expect(await (await app.request("/healthz")).json()).toEqual({ status: "ok" });
  });
});

test.each([
  [{ auth: {} }, /authority/],
  [{ auth: null }, /object/],
  [{ auth: { tokens: {} } }, /at least one/],
  [{ auth: { tokens: { acme: "" } } }, /tokens.acme/],
  [{ auth: { tokens: { acme: undefined } } }, /tokens.acme/],
  [{ auth: { tokens: { a: "same", b: "same" } } }, /same token/],
  [{ auth: { authority: "https://id.example.com" } }, /audience/],
  [{ auth: { authority: "http://id.example.com", audience: "api" } }, /https/],
  [{ cors: ["*"] }, /origin/],
  [{ cors: ["https://app.example.com/"] }, /no path/],
])("refuses to start with %j", (options, message) => {
  expect(() => createApp({ agent: setUp([]).agent, ...options })).toThrow(message);
});

describe("JWT", () => {
  async function startIssuer(metadataPath = "/realm/.well-known/openid-configuration") {
    const { publicKey, privateKey } = await generateKeyPair("ES256");
    const keys = [{ ...(await exportJWK(publicKey)), kid: "1" }];
    const issuer = { isDown: false, requests: 0, authority: "", sign };
    const server = createServer(({ url }, response) => {
      issuer.requests++;
      const body = {
        [metadataPath]: { issuer: issuer.authority, jwks_uri: `${issuer.authority}/keys` },
        "/realm/keys": { keys },
      }[url];
      response
        .writeHead(issuer.isDown ? 502 : body ? 200 : 404)
        .end(issuer.isDown ? "" : JSON.stringify(body));
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => server.close().closeAllConnections());
    issuer.authority = `http://127.0.0.1:${server.address().port}/realm`;

    function sign(claims = {}, key = privateKey, header = {}) {
      const valid = {
        iss: issuer.authority,
        aud: "api",
        sub: "ann",
        org: "acme",
        exp: Date.now() / 1000 + 600,
      };
      return new SignJWT({ ...valid, ...claims })
        .setProtectedHeader({ alg: "ES256", kid: "1", ...header })
        .sign(key);
    }
    return issuer;
  }
  const authOf = ({ authority }) => ({
    authority,
    audience: "api",
    tenantClaim: "org",
    adminScope: "skills:admin",
  });

  test("finds the issuer's keys once, and reads the caller from the claims", async () => {
    const issuer = await startIssuer();
    const { callerOf } = withAuth(authOf(issuer));
    expect(await callerOf(await issuer.sign({ scope: "skills:administer" }))).toEqual({
      tenant: "acme",
      subject: "ann",
      admin: false,
    });
    expect(await callerOf(await issuer.sign({ scope: "read skills:admin" }))).toMatchObject({ admin: true });
    expect(await callerOf(await issuer.sign({ scp: ["skills:admin"] }))).toMatchObject({ admin: true });
    expect(issuer.requests).toBe(2);
  });

  test.each([
    ["OAuth's metadata", "/.well-known/oauth-authorization-server/realm", () => undefined],
    ["jwksUri", "/none", (authority) => `${authority}/keys`],
  ])("finds them through %s, and by default gives each subject a tenant", async (_, path, jwksUri) => {
    const { authority, sign } = await startIssuer(path);
    const { callerOf } = withAuth({ authority, audience: "api", jwksUri: jwksUri(authority) });
    expect(await callerOf(await sign())).toEqual({ tenant: "ann", subject: "ann", admin: false });
  });

  test("refuses every token that is not this issuer's, for this audience, now", async () => {
    const issuer = await startIssuer();
    const { chat } = withAuth(authOf(issuer));
    const claims = [
      { aud: "other" },
      { iss: "https://other.example.com" },
      { exp: 1 },
      { exp: undefined },
      { nbf: 4e9 },
      { sub: undefined },
      { org: "" },
    ];
    const tokens = [
      ...claims.map((wrong) => issuer.sign(wrong)),
      issuer.sign({}, (await generateKeyPair("ES256")).privateKey),
      issuer.sign({}, undefined, { kid: "unknown" }),
      issuer.sign({}, new Uint8Array(32), { alg: "HS256" }),
      new UnsecuredJWT({ sub: "ann" }).encode(),
      "garbage",
    ];
    for (const token of await Promise.all(tokens))
      expect(await refusal(chat(hello, bearer(token)))).toBe("401 Unauthorized");
  });

  test("answers 503 while the issuer is down, and recovers", async () => {
    const issuer = await startIssuer();
    const { chat, callerOf } = withAuth(authOf(issuer));
    issuer.isDown = true;
    expect(await refusal(chat(hello, bearer(await issuer.sign())))).toBe("503 AuthUnavailable");
    issuer.isDown = false;
    expect(await callerOf(await issuer.sign())).toMatchObject({ subject: "ann" });
  });
});

describe("without auth", () => {
  test.each([
    [{ Host: "localhost:3000" }, 200],
    [{ Host: "[::1]:3000", Origin: "http://[::1]:3000" }, 200],
    [{ Host: "127.0.0.1:3000", Origin: "http://127.0.0.1:3000" }, 200],
    [{ Host: "site.example:3000", Origin: "http://site.example:3000" }, 403],
    [{ Host: "127.0.0.1.site.example" }, 403],
    [{ Host: "localhost:3000", Origin: "https://site.example" }, 403],
    [{ Host: "localhost:3000", Origin: "http://localhost:8080" }, 403],
    [{ Host: "localhost:3000", Origin: "null" }, 403],
  ])("%j gets %i", async (headers, status) => {
    expect((await setUpApp(["Hi"]).chat(hello, headers)).status).toBe(status);
  });

  test.each(["0.0.0.0", "::", ""])("it will not listen on '%s'", async (host) => {
    await expect(serve({ agent: setUp([]).agent, host, port: 0 })).rejects.toThrow(/Configure auth/);
  });
});

test("CORS is off unless an origin is listed, and then covers streams and errors", async () => {
  const Origin = "https://app.example.com";
  const allowed = (response) => [response.status, response.headers.get("Access-Control-Allow-Origin")];
  const preflight = { method: "OPTIONS", headers: { Origin, "Access-Control-Request-Method": "POST" } };
  const auth = { tokens: { acme: "acme-token-1" } };
  expect(allowed(await withAuth(auth).app.request("/api/chat", preflight))).toEqual([401, null]);

  const { app, chat } = withAuth(auth, { cors: [Origin] });
  expect(allowed(await app.request("/api/chat", preflight))).toEqual([204, Origin]);
  expect(allowed(await chat(hello, { Origin }))).toEqual([401, Origin]);
  expect(allowed(await chat(hello, { Origin, ...bearer("acme-token-1") }))).toEqual([200, Origin]);
  expect(allowed(await chat(hello, { Origin: "https://other.example.com" }))).toEqual([401, null]);
  expect(allowed(await withAuth(undefined, { cors: [Origin] }).chat(hello, { Origin }))).toEqual([
    200,
    Origin,
  ]);
});

test("the request rate is limited for each subject", async () => {
  const { app } = withAuth({ tokens: { a: "token-a", b: "token-b" } }, { requestsPerMinute: 2 });
  const responses = [];
  for (const token of ["token-a", "token-a", "token-a", "token-b"])
    responses.push(await app.request("/api/threads", { headers: bearer(token) }));
  expect(responses.map(({ status }) => status)).toEqual([200, 200, 429, 200]);
  expect(Number(responses[2].headers.get("Retry-After"))).toBeGreaterThan(1);
  expect((await responses[2].json()).error.message).toContain("2 requests a minute");
});
