import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { createApp, serve } from "skillwright/server";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { createRateLimit } from "../../src/server/rate-limit.ts";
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

describe("the names of options", () => {
  test.each([
    ["authentication", "auth"],
    ["authToken", "auth"],
    ["tokens", "auth"],
    ["Auth", "auth"],
    ["atuh", "auth"],
    ["CORS", "cors"],
    ["allowedOrigins", "cors"],
  ])("%s is an error that names %s", async (name, meant) => {
    const options = { agent: setUp([]).agent, [name]: { acme: "acme-token-1" } };
    const error = { name: "ConfigError", message: expect.stringContaining(`Did you mean ${meant}?`) };
    expect(() => createApp(options)).toThrow(expect.objectContaining(error));
    await expect(serve({ ...options, port: 0 })).rejects.toMatchObject(error);
  });

  test("any other unknown one gets one warning", async () => {
    const printed = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    const server = await serve({ agent: setUp([]).agent, port: 0, host: "127.0.0.1", heartBeats: 1 });
    await server.close();
    expect(printed.mock.calls.map((call) => call.join())).toEqual([
      expect.stringMatching(/heartBeats.*heartbeat/),
    ]);
  });
});

describe("an auth function", () => {
  test.each([[true], ["ann"], [{}], [{ tenant: "acme" }], [{ tenant: 1, subject: 1 }], [new Response()]])(
    "that gives %j lets nobody in, and the log says why once",
    async (result) => {
      const logger = { debug() {}, error: vi.fn() };
      const { chat } = setUpApp([], { debug: { logger }, app: { auth: () => result } });
      expect([await refusal(chat(hello)), await refusal(chat(hello))]).toEqual(
        Array(2).fill("401 Unauthorized"),
      );
      expect(logger.error.mock.calls).toEqual([[expect.stringContaining("{tenant, subject}"), undefined]]);
    },
  );

  test.each(["false", "true", 1, {}, true])("makes an admin only with true, given %j", async (admin) => {
    const { app } = withAuth(() => ({ tenant: "acme", subject: "ann", admin }));
    const { status } = await app.request("/api/skills/none/promote", { method: "POST" });
    expect(status).toBe(admin === true ? 404 : 403);
  });
});

/** So that no period of a rate limit ends in the middle of a test. */
function stopClocks() {
  vi.useFakeTimers({ toFake: ["Date", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
}

/** The statuses of 300 requests, made one after another. `env` is what a runtime passes beside a request. */
async function flood(app, headersOf, env?) {
  const statuses = [];
  for (let index = 0; index < 300; index++)
    statuses.push((await app.request("/api/threads", { headers: headersOf(index) }, env)).status);
  return statuses;
}

describe("bad credentials", () => {
  beforeEach(stopClocks);
  const tokens = { tokens: { acme: "acme-token-1" } };
  const byKey = ({ headers }) => headers.get("X-Key") === "good" && { tenant: "acme", subject: "ann" };

  test.each([
    ["tokens", tokens, bearer, "acme-token-1"],
    ["a function", byKey, (key) => ({ "X-Key": key }), "good"],
  ])("get 429 with %s, whatever address they claim, and lock nobody out", async (_, auth, carrying, good) => {
    const { app } = withAuth(auth);
    const statuses = await flood(app, (n) => ({ ...carrying(`bad-${n}`), "X-Forwarded-For": `10.0.0.${n}` }));
    expect(statuses).toEqual([...Array(100).fill(401), ...Array(200).fill(429)]);
    const { headers } = await app.request("/mcp", { headers: carrying("bad") });
    expect(Number(headers.get("Retry-After"))).toBeGreaterThan(0);
    expect((await app.request("/api/threads", { headers: carrying(good) })).status).toBe(200);
  });

  test("do not keep a client with no token from learning where to sign in", async () => {
    const { app } = withAuth(tokens);
    await flood(app, () => bearer("bad"));
    expect((await app.request("/mcp")).headers.get("WWW-Authenticate")).toContain("resource_metadata");
  });

  test.each([
    ["Node", (remoteAddress) => ({ incoming: { socket: { remoteAddress } } })],
    ["Deno", (hostname) => ({ remoteAddr: { hostname } })],
    ["Bun", (address) => ({ requestIP: () => ({ address }) })],
  ])("are counted by the socket's address on %s", async (_, from) => {
    const { app } = withAuth(tokens);
    expect(await flood(app, () => bearer("bad"), from("127.0.0.2"))).toContain(429);
    expect((await app.request("/api/threads", { headers: bearer("bad") }, from("127.0.0.3"))).status).toBe(
      401,
    );
  });

  test("from more addresses than are kept share one count", () => {
    const count = createRateLimit({ limit: 1, period: 600_000, problem: "Too many.", maxKeys: 2 });
    for (const address of ["a", "b", "c"]) count(address);
    expect(() => count("d")).toThrow("Too many.");
  });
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

  test("limits forged tokens without asking the issuer again, and still tells an expired one to renew", async () => {
    stopClocks();
    const issuer = await startIssuer();
    const { app, chat, callerOf } = withAuth(authOf(issuer));
    const forged = await issuer.sign({}, undefined, { kid: "unknown" });
    expect(await flood(app, () => bearer(forged))).toContain(429);
    expect(await refusal(chat(hello, bearer(await issuer.sign({ exp: 1 }))))).toBe("401 Unauthorized");
    expect(await callerOf(await issuer.sign())).toMatchObject({ subject: "ann" });
    expect(issuer.requests).toBe(2);
  });

  test.each([undefined, "/keys"])("does not pass a flood on to an issuer that is down (%s)", async (keys) => {
    stopClocks();
    const issuer = await startIssuer();
    const { app, callerOf } = withAuth({ ...authOf(issuer), jwksUri: keys && issuer.authority + keys });
    const token = await issuer.sign();
    issuer.isDown = true;
    expect(new Set(await flood(app, () => bearer(token)))).toEqual(new Set([503]));
    expect(issuer.requests).toBe(10);
    issuer.isDown = false;
    vi.advanceTimersByTime(10_000);
    expect(await callerOf(token)).toMatchObject({ subject: "ann" });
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
