import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { mcpTools } from "skillwright/sources";
import { describe, expect, it, vi } from "vitest";
import { stdout } from "../../src/cli/output.ts";
import { logIn } from "../../src/sources/mcp/oauth/login.ts";
import { startApi } from "../support/api-server.ts";
import { callCli } from "../support/cli-in-process.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { startMcpServer } from "./mcp-http-server.ts";
import { startProtectedServer } from "./mcp-oauth-server.ts";
import { call, until } from "./support.ts";

const connect = async (options) => closedAfter(await mcpTools({ name: "notes", debug: false, ...options }));
const works = (source) => expect(call(source, "large", { size: 1 })).resolves.toEqual({ text: "x" });
const refreshesOf = ({ grants }) => grants.filter((grant) => grant === "refresh_token").length;
const APP = { clientId: "app", clientSecret: "secret-of-the-app" };

/** `browse` stands for the person and their browser. */
async function signIn(server, oauth = {}, browse = (url) => fetch(url)) {
  const options = {
    name: "notes",
    url: server.url,
    oauth: { directory: join(tempDir(), "logins"), ...oauth },
  };
  const file = await logIn(options, (url) => void browse(url).catch(() => {}));
  return { options, file };
}

const returnAddress = async (url) =>
  new URL((await fetch(url, { redirect: "manual" })).headers.get("location"));
const makeDue = (file) =>
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file)), renewAt: 0 }));

describe("skillwright login", () => {
  function project(text) {
    const cwd = tempDir();
    writeFileSync(join(cwd, "skillwright.toml"), `[mcp_servers.notes]\n${text}`);
    return cwd;
  }

  it("is named by a 401, prints an address, and stores a sign-in that scripts then use", async () => {
    const server = await startProtectedServer();
    const cwd = project(`url = "${server.url}"`);
    const script = ["eval", "external_notes_large({ size: 2 })"];
    expect((await callCli(script, { cwd })).stderr).toContain("Run `skillwright login notes`");

    const login = callCli(["login", "notes"], { cwd });
    await fetch(await until(() => vi.mocked(stdout.write).mock.calls[0]?.[0]));
    expect(await login).toMatchObject({ status: 0, stdout: expect.stringContaining("Signed in to notes") });
    expect(await callCli(script, { cwd })).toMatchObject({ status: 0, stdout: '{"text":"xx"}\n' });
    expect([...server.accessTokens.values()]).toEqual(["notes"]);
  });

  it.each([
    ['command = "x"', "no MCP server with a url named notes"],
    ['url = "http://127.0.0.1:1"\nauth = "token"', "has credentials of its own"],
    ['url = "http://127.0.0.1:1"\nauth = "token"\noauth = { scope = "a" }', "Give only one"],
    ['url = "http://127.0.0.1:1"\noauth = { client_id = "a", client_secret = "b" }', "the issuer"],
    ['url = "http://127.0.0.1:1"\noauth = { grant = "client_credentials" }', "id and secret"],
  ])("refuses %j", async (text, message) => {
    const result = await callCli(["login", "notes"], { cwd: project(text) });
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  });
});

describe("signing in", () => {
  it("keeps the tokens for the owner, out of git, and for that server alone", async () => {
    const [server, other] = [await startProtectedServer({ era: "modern" }), await startProtectedServer()];
    const { options, file } = await signIn(server);
    expect([statSync(file).mode & 0o777, statSync(dirname(file)).mode & 0o777]).toEqual([0o600, 0o700]);
    expect(readFileSync(join(dirname(file), ".gitignore"), "utf8")).toBe("*\n");
    expect(readdirSync(dirname(file))).toHaveLength(2);
    expect(await call(await connect(options), "headers")).toMatchObject({ authorization: "[hidden]" });

    await expect(connect({ ...options, url: other.url })).rejects.toThrow("skillwright login notes");
    expect(other.mcp.requests.filter(({ headers }) => headers.has("authorization"))).toEqual([]);
  });

  it("goes on waiting after a request with the wrong state", async () => {
    const statuses = [];
    const { options } = await signIn(await startProtectedServer(), {}, async (url) => {
      const right = await returnAddress(url);
      for (const query of ["code=other&state=guess", "code=other", "error=access_denied"])
        statuses.push((await fetch(new URL(`?${query}`, right))).status);
      await fetch(right);
    });
    expect(statuses).toEqual([400, 400, 400]);
    await works(await connect(options));
  });

  it.each([
    [{ code: "", error: "access_denied" }, "said access_denied"],
    [{ code: "made-up" }, "said invalid_grant"],
    [{ iss: "http://127.0.0.1:1" }, /issuer/i],
  ])("fails, and keeps the earlier sign-in, if the browser brings %j", async (changes, message) => {
    const server = await startProtectedServer();
    const { options } = await signIn(server);
    const failing = signIn(server, options.oauth, async (url) => {
      const back = await returnAddress(url);
      for (const [name, value] of Object.entries(changes)) back.searchParams.set(name, value);
      await fetch(back);
    });
    await expect(failing).rejects.toThrow(message);
    await works(await connect(options));
  });

  it("uses a configured client and scope, and stores no configured secret", async () => {
    const server = await startProtectedServer({ registers: false });
    await expect(signIn(server)).rejects.toThrow("set client_id");
    const { options, file } = await signIn(server, {
      ...APP,
      grant: "authorization_code",
      issuer: server.issuer.url,
      scope: "a b",
    });
    expect([...server.accessTokens.values()]).toEqual(["a b"]);
    expect(readFileSync(file, "utf8")).not.toContain(APP.clientSecret);

    server.accessTokens.clear();
    const mistyped = { ...options, oauth: { ...options.oauth, clientSecret: "mistyped" } };
    await expect(connect(mistyped)).rejects.toThrow("invalid_client");
    await works(await connect(options));
  });

  it("says so if the server has no sign-in", async () => {
    const open = await startMcpServer("legacy");
    open.intercept = ({ url }) =>
      url.includes("well-known") ? new Response("", { status: 404 }) : undefined;
    await expect(signIn(open)).rejects.toThrow("asks for no sign-in");
  });
});

describe("a stored sign-in", () => {
  it("is refreshed before it expires and after a 401, in the same session", async () => {
    const server = await startProtectedServer();
    const { options, file } = await signIn(server);
    const source = await connect(options);
    makeDue(file);
    await works(source);
    expect(refreshesOf(server)).toBe(1);
    server.accessTokens.clear();
    expect(await call(source, "headers")).toMatchObject({ authorization: "[hidden]" });
    expect([refreshesOf(server), server.mcp.sessions.size, statSync(file).mode & 0o777]).toEqual([
      2, 1, 0o600,
    ]);
  });

  it("is refreshed once by all who share its file, even past the lock of a process that died", async () => {
    const server = await startProtectedServer();
    const { options, file } = await signIn(server);
    const sources = await Promise.all([1, 2, 3].map(() => connect(options)));
    writeFileSync(`${file}.lock`, "");
    utimesSync(`${file}.lock`, 1, 1);
    server.accessTokens.clear();
    await Promise.all([...sources, ...sources].map(works));
    expect(refreshesOf(server)).toBe(1);
  });

  it("keeps the new refresh token when the call that needed it is cancelled", async () => {
    const server = await startProtectedServer();
    const { options } = await signIn(server);
    const source = await connect(options);
    const controller = new AbortController();
    server.beforeToken = () => controller.abort();
    server.accessTokens.clear();
    await expect(call(source, "state", {}, { signal: controller.signal })).rejects.toThrow("cancelled");
    await source.close();
    await works(await connect(options));
    expect(refreshesOf(server)).toBe(1);
  });

  it("outlasts an outage of the authorization server", async () => {
    const server = await startProtectedServer();
    const { options, file } = await signIn(server);
    const source = await connect(options);
    server.beforeToken = () => refusal;
    const refusal = { status: 503, body: { error: "temporarily_unavailable" } };
    makeDue(file);
    await works(source);
    server.accessTokens.clear();
    await expect(call(source, "state")).rejects.toMatchObject({
      name: "CredentialsError",
      kind: "unavailable",
    });
    server.beforeToken = undefined;
    await until(() => call(source, "state").catch(() => false));
  });

  it("says what to run once it is revoked or damaged, and a running source takes up the next", async () => {
    const server = await startProtectedServer();
    const { options, file } = await signIn(server);
    const source = await connect(options);
    const failure = { details: { status: 401 }, message: expect.stringContaining("skillwright login notes") };
    server.revoke();
    await expect(call(source, "state")).rejects.toMatchObject(failure);
    await expect(call(source, "state")).rejects.toMatchObject(failure);
    expect(refreshesOf(server)).toBe(1);
    writeFileSync(file, "{");
    await expect(call(source, "state")).rejects.toMatchObject(failure);
    await signIn(server, options.oauth);
    await works(source);
  });
});

describe("client credentials", () => {
  const optionsFor = ({ url, issuer }, more = {}) => ({
    url,
    oauth: { ...APP, issuer: issuer.url, ...more },
  });

  it("get a token, and one new token for all the calls that are refused", async () => {
    const server = await startProtectedServer({ era: "modern" });
    const source = await connect(optionsFor(server));
    expect(await call(source, "headers")).toMatchObject({ authorization: "[hidden]" });
    server.accessTokens.clear();
    await Promise.all([source, source, source].map(works));
    expect(server.grants).toEqual(["client_credentials", "client_credentials"]);
  });

  it("go to the configured issuer alone, which gets none of the server's headers", async () => {
    const [server, elsewhere] = [await startProtectedServer(), await startApi()];
    server.names = elsewhere.url;
    await works(await connect({ ...optionsFor(server), headers: { "x-api-key": "key-of-the-gateway" } }));
    expect(elsewhere.requests).toEqual([]);
    expect(server.issuer.requests.filter(({ headers }) => headers["x-api-key"])).toEqual([]);
  });

  it("are reported if they are wrong", async () => {
    const options = optionsFor(await startProtectedServer(), { clientSecret: "mistyped" });
    await expect(connect(options)).rejects.toThrow("The authorization server said invalid_client");
  });
});

it("calls a token function for each request, and once more after a 401", async () => {
  const server = await startMcpServer("legacy");
  let [valid, held] = ["first-token", "first-token"];
  server.intercept = ({ headers }) =>
    headers.get("authorization") === `Bearer ${valid}` ? undefined : new Response("", { status: 401 });
  async function auth({ refresh }) {
    if (refresh) held = "second-token";
    return held;
  }
  const source = await connect({ url: server.url, auth });
  valid = "second-token";
  expect(await call(source, "headers")).toMatchObject({ authorization: "[hidden]" });
  expect(server.sessions.size).toBe(1);
  valid = "third-token";
  await expect(call(source, "state")).rejects.toMatchObject({ details: { status: 401 } });
});

it("names the scope that a token lacks", async () => {
  const server = await startMcpServer("legacy");
  const source = await connect({ url: server.url });
  const headers = { "www-authenticate": 'Bearer error="insufficient_scope", scope="write"' };
  server.intercept = () => new Response("", { status: 403, headers });
  await expect(call(source, "state")).rejects.toThrow('lacks the scope "write"');
});
