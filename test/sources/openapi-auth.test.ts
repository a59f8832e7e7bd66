import { inspect } from "node:util";
import { createMemorySkillStorage } from "skillwright/storage";
import { expect, it } from "vitest";
import { ScriptRunner } from "../../src/code-mode/runner.ts";
import { hideSecrets } from "../../src/core/secrets.ts";
import { resultOf } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { call, mockedApi, stubsOf } from "./support.ts";

const securitySchemes = {
  header: { type: "apiKey", in: "header", name: "X-Key" },
  query: { type: "apiKey", in: "query", name: "key" },
  cookie: { type: "apiKey", in: "cookie", name: "sid" },
  basic: { type: "http", scheme: "Basic" },
  oauth: { type: "oauth2" },
};

function secured(schemes, options, parameters = []) {
  const get = { operationId: "op", security: schemes?.map((id) => ({ [id]: [] })), parameters };
  return mockedApi({ "/": { get } }, { root: { components: { securitySchemes } }, ...options });
}

const credentialsIn = ({ url, headers }) =>
  [url.slice(2), headers.authorization, headers["x-key"], headers.cookie].filter(Boolean).join(" | ");

it.each([
  [["oauth"], "t0ken\n", "Bearer t0ken"],
  [["oauth"], "Bearer t0ken", "Bearer t0ken"],
  [["header", "oauth"], "t0ken", "Bearer t0ken"],
  [["header", "oauth"], "Bot t0ken", "Bot t0ken"],
  [["header"], "t0ken", "t0ken"],
  [["query"], "a+b/c", "key=a%2Bb%2Fc"],
  [["cookie"], { type: "api_key", key: "a=" }, "sid=a="],
  [["basic"], "me:pw", "Basic bWU6cHc="],
  [["basic"], { type: "basic", username: "é", password: "pw" }, "Basic w6k6cHc="],
  [["header"], { type: "bearer", token: "t0ken" }, "Bearer t0ken"],
  [["oauth"], { type: "apiKey", key: "k1" }, "k1"],
  [
    ["header", "query"],
    [
      { type: "apiKey", name: "query", key: "k1" },
      { type: "apiKey", name: "x-key", key: "k2" },
    ],
    "key=k1 | k2",
  ],
  [undefined, { type: "apiKey", name: "token", in: "query", key: "k1" }, "token=k1"],
  [undefined, "t0ken", "Bearer t0ken"],
  [[], "t0ken", ""],
])("for the schemes %j, sends %j as %j", async (schemes, auth, sent) => {
  const { source, last } = await secured(schemes, { auth });
  await call(source, "op");
  expect(credentialsIn(last())).toBe(sent);
});

it("hides a parameter that the key fills, and keeps a script from setting it another way", async () => {
  const parameters = [
    { name: "key", in: "query", required: true },
    { name: "filter", in: "query" },
  ];
  const { source } = await secured(["query"], { auth: "configured-key" }, parameters);
  expect(stubsOf(source)).not.toContain("key");
  await expect(call(source, "op", { filter: { key: "mine" } })).rejects.toThrow(
    "key cannot be set by a script.",
  );
});

it("says at once that a key has no place to go", async () => {
  const loading = mockedApi({ "/": { get: {} } }, { auth: { type: "apiKey", key: "k1" } });
  await expect(loading).rejects.toThrow("Its document has no place for an API key.");
});

it("uses a request's own credentials for that request alone, and does not remember them", async () => {
  const { api, source } = await secured(["oauth"], { auth: "configured-token" });
  const script = (credentials) =>
    resultOf("return external_api_op()", { tools: source.tools, context: { credentials } });
  await script({ api: { type: "bearer", token: "token-of-a-request" } });
  await script({ other: "token-of-a-request" });
  expect(api.requests.map(credentialsIn)).toEqual(["Bearer token-of-a-request", "Bearer configured-token"]);
  expect(hideSecrets("configured-token token-of-a-request")).toBe("[hidden] token-of-a-request");

  const malformed = call(source, "op", {}, { credentials: { api: { type: "bearer" } } });
  await expect(malformed).rejects.toMatchObject({ name: "CredentialsError", kind: "denied" });
  expect(api.requests).toHaveLength(2);
});

it.each([
  ["auth", ["query"], 'TOPSECRET+/"1'],
  ["auth", ["basic"], { type: "basic", username: "me", password: "TOPSECRET-2" }],
  ["credentials", ["oauth"], "TOPSECRET-3"],
])(
  "keeps what a server echoes out of results, errors, journals, events and logs: %s, %j",
  async (from, schemes, credential) => {
    const answer = ({ url, headers }) => {
      const echo = {
        url,
        headers,
        decoded: atob(headers.authorization?.match(/^Basic (.*)/)?.[1] ?? ""),
        [url]: 1,
      };
      if (url.includes("bytes"))
        return { headers: { "content-type": "application/octet-stream" }, body: JSON.stringify(echo) };
      return { status: url.includes("fail") ? 401 : 200, body: echo };
    };
    const { source, last } = await secured(
      schemes,
      { answer, auth: from === "auth" ? credential : undefined },
      [{ name: "do", in: "query" }],
    );
    const seen = [];
    const hear = (...told) => seen.push(told);
    const store = closedAfter(createMemorySkillStorage());
    const runner = new ScriptRunner(
      { tools: source.tools, debug: { logger: { debug: hear, error: hear } } },
      { store },
    );
    const context = {
      emitCustomEvent: hear,
      credentials: from === "credentials" ? { api: credential } : undefined,
    };
    const script = `
    console.log(await external_api_op(), atob((await external_api_op({ do: "bytes" })).data));
    await external_api_op({ do: "fail" });`;

    const { id, owner, outcome } = await runner.run({ source: script }, runner.callOf(context));
    const thrown = await source.tools[0].execute({ do: "fail" }, context).catch((error) => error);
    const everything = inspect([seen, thrown, await store.readJournal(id, owner), source], {
      depth: null,
      maxStringLength: null,
    });
    expect(outcome.error.message).toMatch(/HTTP 401.*\[hidden\]/);
    expect(everything).not.toContain("TOPSECRET");
    expect(everything).not.toContain(credentialsIn(last()).split(/[ =]/).filter(Boolean).at(-1));
  },
);

it("lets a request's API key replace a frozen key, but no other frozen parameter", async () => {
  const parameters = ["account", "key"].map((name) => ({ name, in: "query" }));
  const frozenParams = { account: "acme", key: "configured-key" };
  const { api, source } = await secured(["query"], { frozenParams }, parameters);
  const withKeyAs = (name) =>
    call(source, "op", {}, { credentials: { api: { type: "apiKey", key: "other", name, in: "query" } } });

  for (const name of ["account", "ACCOUNT", "account[id]"])
    await expect(withKeyAs(name)).rejects.toThrow("is set by the host");
  await withKeyAs("key");
  expect(api.requests.map(({ url }) => url)).toEqual(["/?account=acme&key=other"]);
});
