import { readdirSync } from "node:fs";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, it, vi } from "vitest";
import { listen, startApi } from "../support/api-server.ts";
import { projectDir, runCli, startCli } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { script, scriptedProvider, WITH_SKILL } from "./fixtures.ts";

const withConfig = (top, tables = "") =>
  projectDir({ ...WITH_SKILL, "skillwright.toml": `${top}\n${WITH_SKILL["skillwright.toml"]}${tables}` });

async function startServer(options, ...flags) {
  const started = startCli(["serve", "--port", "0", ...flags], options);
  const [url] = await started.waitFor(/http:\/\/127\.0\.0\.1:\d+/);
  const send = (path, body?, headers = {}) =>
    fetch(url + path, {
      method: body ? "POST" : "GET",
      body: body && JSON.stringify(body),
      headers: { "Content-Type": "application/json", Accept: "application/json", ...headers },
    });
  const chat = async (content) => (await send("/api/chat", { messages: [{ role: "user", content }] })).json();
  return { ...started, url, send, chat };
}

const bearer = (token) => ({ Authorization: `Bearer ${token}` });

it("chats with the config's model, prompt and tools, and keeps what it learned across a restart", async () => {
  const saveAs = { name: "twice", description: "Doubles a number" };
  const { env, requests } = await scriptedProvider(
    script("return external_double(input)", { input: { n: 2 }, saveAs }),
    { text: "4" },
  );
  const cwd = withConfig('model = "anthropic:claude-test"\nsystem_prompt = "Be brief."\nmax_tokens = 77');
  const first = await startServer({ cwd, env });
  expect((await first.chat("Double 2")).at(-1)).toMatchObject({ type: "RUN_FINISHED" });
  expect(requests[0].body).toMatchObject({ model: "claude-test", max_tokens: 77 });
  expect(requests[0].body.system[0].text).toContain("Be brief.");
  first.child.kill("SIGINT");
  expect(await first.ended).toMatchObject({ status: 0, stdout: `Listening on ${first.url}\n` });

  const second = await startServer({ cwd, env });
  const { skills } = await (await second.send("/api/skills")).json();
  expect(skills).toMatchObject([
    { name: "quadruple", reviewed: true },
    { name: "twice", verified: true },
  ]);
});

it("lets a run end on SIGTERM", async () => {
  let release;
  const { env } = await scriptedProvider(
    () =>
      new Promise((resolve) => {
        release = resolve;
      }),
  );
  const server = await startServer({ env }, "--model", "openai-chat:test");
  const answer = server.chat("Hello");
  await vi.waitUntil(() => release);
  server.child.kill("SIGTERM");
  await server.waitFor(/Stopping/);
  release({ text: "Goodbye" });
  expect((await answer).at(-1)).toMatchObject({ type: "RUN_FINISHED", outcome: { type: "success" } });
  expect((await server.ended).status).toBe(0);
});

it("takes its tokens, CORS and limits from the config", async () => {
  const tables =
    '[auth.tokens]\nacme = "${ACME_TOKEN}"\n[server]\ncors = "https://app.example"\nrequests_per_minute = 2\nmax_body_bytes = 50';
  const { send, url, output } = await startServer(
    { cwd: withConfig("", tables), env: { ACME_TOKEN: "acme-token" } },
    "--json",
  );
  const run = (input) =>
    send("/api/skills/quadruple/run", { input }, { ...bearer("acme-token"), Origin: "https://app.example" });
  expect(JSON.parse(output.stdout)).toEqual({ url });
  expect((await send("/api/skills")).status).toBe(401);
  const answer = await run({ n: 1 });
  expect(answer.headers.get("Access-Control-Allow-Origin")).toBe("https://app.example");
  expect(await answer.json()).toMatchObject({ result: 4 });
  expect((await run({ n: 1, padding: "x".repeat(50) })).status).toBe(413);
  expect((await run({ n: 1 })).status).toBe(429);
});

it("takes JWT auth from the config and the flags together", async () => {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const issuer = await startApi(async () => ({ body: { keys: [await exportJWK(publicKey)] } }));
  const sign = (claims) =>
    new SignJWT({ iss: issuer.url, aud: "api", sub: "ann", ...claims })
      .setProtectedHeader({ alg: "ES256" })
      .setExpirationTime("1h")
      .sign(privateKey);
  const cwd = withConfig("", '[auth]\naudience = "api"\ntenant_claim = "org"');
  const { send } = await startServer(
    { cwd },
    "--auth-authority",
    issuer.url,
    "--auth-jwks-uri",
    `${issuer.url}/keys`,
  );
  const statusWith = async (claims) =>
    (await send("/api/skills", undefined, bearer(await sign(claims)))).status;
  expect([
    await statusWith({ org: "acme" }),
    await statusWith({}),
    await statusWith({ org: "acme", aud: "other" }),
  ]).toEqual([200, 401, 401]);
});

it.each([
  ["", /model = "anthropic:/],
  ['model = "anthropic:claude-test"', /ANTHROPIC_API_KEY/],
])("names what is missing with %j, and serves all but chat", async (top, missing) => {
  const { send, chat, waitFor } = await startServer({
    cwd: withConfig(top),
    env: { ANTHROPIC_BASE_URL: "http://127.0.0.1:9" },
  });
  await waitFor(missing);
  expect((await send("/healthz")).status).toBe(200);
  expect((await chat("Hello")).at(-1)).toMatchObject({
    type: "RUN_ERROR",
    message: expect.stringMatching(missing),
  });
});

it.each([
  [["--host", "0.0.0.0"], "Without auth"],
  [["--auth-authority", "https://issuer.example"], "--auth-audience"],
  [["--port", "70000"], "0 to 65535"],
])("refuses %j before it makes anything", async (flags, message) => {
  const cwd = projectDir();
  expect(await callCli(["serve", ...flags], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
  expect(readdirSync(cwd)).toEqual([]);
});

it("fails if its port is taken or its database cannot be opened", async () => {
  const { port } = await listen(() => {});
  const [taken, broken] = await Promise.all([
    runCli(["serve", "--port", String(port)]),
    runCli(["serve", "--port", "0"], { cwd: withConfig('database = "file:tools.mjs/data.db"') }),
  ]);
  expect(taken).toMatchObject({ status: 1, stderr: expect.stringContaining("The port is in use") });
  expect(broken).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(/error: The database .*data.db cannot be made/),
  });
});
