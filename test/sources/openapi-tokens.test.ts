import { describe, expect, it, onTestFinished, vi } from "vitest";
import { startApi } from "../support/api-server.ts";
import { deferred } from "../support/scripts.ts";
import { call, mockedApi, until } from "./support.ts";

const paths = {
  "/": { get: { operationId: "get" }, post: { operationId: "post" } },
  "/open": { get: { operationId: "open", security: [] } },
};
/** Takes only the token that `valid` gives, and echoes what it was sent. */
const accepting =
  (valid) =>
  ({ headers: { authorization } }) => ({
    status: authorization === `Bearer ${valid()}` ? 200 : 401,
    body: { authorization },
  });

describe("a token function", () => {
  it("is asked once more after a 401, for all the calls that got one, and its tokens stay hidden", async () => {
    let refreshes = 0;
    const auth = async ({ refresh }) => `rotating-token-${refresh ? ++refreshes : refreshes}`;
    const { source } = await mockedApi(paths, { auth, answer: accepting(() => "rotating-token-1") });
    const results = await Promise.all(["get", "post", "get", "post"].map((name) => call(source, name)));
    expect(results).toEqual(Array(4).fill({ authorization: "[hidden]" }));
    expect(refreshes).toBe(1);
  });

  it("is not asked a third time, nor for a call that needs none of its tokens", async () => {
    let count = 0;
    const { api, source } = await mockedApi(paths, {
      auth: () => `t${++count}`,
      answer: accepting(() => "own"),
    });
    await expect(call(source, "post")).rejects.toMatchObject({ details: { status: 401 } });
    await expect(call(source, "open")).rejects.toMatchObject({ details: { status: 401 } });
    await call(source, "get", {}, { credentials: { api: "own" } });
    const sent = api.requests.map(({ headers }) => headers.authorization);
    expect([count, ...sent]).toEqual([2, "Bearer t1", "Bearer t2", undefined, "Bearer own"]);
  });

  it("has its token hidden from a slow call, however many newer ones it has given", async () => {
    const slow = deferred();
    async function answer({ method, headers }) {
      if (method === "POST") await slow.promise;
      return { body: headers.authorization };
    }
    const { api, source } = await mockedApi(paths, { auth: () => crypto.randomUUID(), answer });
    const pending = call(source, "post");
    await until(() => api.requests[0]);
    for (let count = 0; count < 20; count++) await call(source, "get");
    slow.resolve();
    expect(await pending).toBe("[hidden]");
  });

  it("does not repeat a write whose 401 came after a redirect", async () => {
    const answer = ({ url }) =>
      url === "/" ? { status: 303, headers: { location: "/made" } } : { status: 401 };
    const { api, source } = await mockedApi(paths, { auth: () => crypto.randomUUID(), answer });
    await expect(call(source, "post")).rejects.toMatchObject({ details: { status: 401 } });
    expect(api.requests.map(({ method }) => method)).toEqual(["POST", "GET"]);
  });
});

describe("client credentials", () => {
  const client = { clientId: "app", clientSecret: "client secret/1" };
  const declaring = (tokenUrl) => ({
    components: {
      securitySchemes: { oauth: { type: "oauth2", flows: { clientCredentials: { tokenUrl } } } },
    },
  });

  it.each([
    ["basic auth", ({ headers }) => headers.authorization === `Basic ${btoa("app:client%20secret%2F1")}`],
    ["the form", ({ text }) => new URLSearchParams(text).get("client_secret") === client.clientSecret],
  ])("in %s get a token, which serves until it expires or is refused", async (_how, isClient) => {
    const grants = [];
    let valid;
    function answer(request) {
      if (request.url !== "/token") return accepting(() => valid)(request);
      if (!isClient(request)) return { status: 401, body: { error: "invalid_client" } };
      valid = `granted-token-${grants.push(Object.fromEntries(new URLSearchParams(request.text)))}`;
      return { body: { access_token: valid, token_type: "bearer", expires_in: "3600" } };
    }
    const oauth = { ...client, scope: "read write", params: { audience: "shop" } };
    const auth = { type: "apiKey", name: "X-Key", in: "header", key: "k1" };
    const { source, last } = await mockedApi(paths, { root: declaring("/token"), oauth, auth, answer });

    await Promise.all([call(source, "get"), call(source, "get")]);
    await call(source, "post");
    expect(grants).toMatchObject([
      { grant_type: "client_credentials", scope: "read write", audience: "shop" },
    ]);
    expect(last().headers["x-key"]).toBe("k1");

    valid = "revoked";
    await call(source, "post");
    vi.setSystemTime(Date.now() + 3_500_000);
    onTestFinished(() => void vi.useRealTimers());
    await call(source, "get");
    expect(grants).toHaveLength(3);
  });

  it("that are refused give the server's reason, without the secret", async () => {
    const issuer = await startApi(() => ({ status: 400, body: { error: "invalid_client", ...client } }));
    const { api, source } = await mockedApi(paths, { oauth: { ...client, tokenUrl: issuer.url } });
    await expect(call(source, "get")).rejects.toMatchObject({
      name: "CredentialsError",
      message: expect.stringMatching(/HTTP 400.*invalid_client.*"clientSecret":"\[hidden\]"/),
    });
    expect(api.requests).toEqual([]);
  });

  it.each([
    [{}, "gives no token address. Set oauth.tokenUrl."],
    [{ root: declaring("http://127.0.0.1:1/token") }, "on another origin than baseUrl"],
    [{ auth: "token" }, "auth can hold only API keys"],
  ])("say at once what is wrong with %j", async (options, message) => {
    await expect(mockedApi(paths, { oauth: client, ...options })).rejects.toThrow(message);
  });
});
