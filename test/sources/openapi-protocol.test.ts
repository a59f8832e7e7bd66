import { createCodeMode } from "skillwright";
import { describe, expect, it } from "vitest";
import { waitAskedBy } from "../../src/sources/openapi/retry-after.ts";
import { startApi } from "../support/api-server.ts";
import { deferred, resultOf } from "../support/scripts.ts";
import { call, json, mockedApi, stubsOf, until } from "./support.ts";

const query = (...names) => names.map((name) => ({ name, in: "query" }));
const answering = (answer, options) =>
  mockedApi(
    {
      "/items": {
        get: { operationId: "get", parameters: query("page", "tenant") },
        post: { operationId: "post", requestBody: json({}) },
      },
    },
    { answer, ...options },
  );
const inTurn =
  (...replies) =>
  () =>
    replies.shift() ?? { body: "done" };
const linking = (link) => ({ headers: { link }, body: [] });

describe("$response", () => {
  it("is explained once in the prompt for all APIs, and once in a look-up", async () => {
    const apis = await Promise.all(["a", "b"].map((name) => answering(undefined, { name })));
    const { systemPrompt, tools } = createCodeMode({
      tools: apis.flatMap(({ source }) => source.tools),
      maxStubTokens: 0,
    });
    const docs = await tools.find(({ name }) => name === "get_function_docs").execute(["b_get", "b_post"]);
    expect(systemPrompt.match(/^.*\$response/gm)).toEqual(["a, b: add $response"]);
    expect(docs.match(/^.*\$response/gm)).toEqual(["// b: add $response"]);
  });

  it("gives the status and headers, without cookies or credentials", async () => {
    const headers = { location: "/items/1", "set-cookie": "sid=1", "x-echo": "a-secret-token" };
    const { source, last } = await answering(
      inTurn({ status: 201, headers, body: [1] }, { status: 409, headers }),
      {
        auth: "a-secret-token",
      },
    );
    const created = await call(source, "post", { $response: true });
    expect(created).toMatchObject({ status: 201, body: [1], next: null });
    const { details } = await call(source, "post", { $response: true }).catch((error) => error);
    for (const shown of [created.headers, details.headers]) {
      expect(shown).toMatchObject({ location: "/items/1", "x-echo": "[hidden]" });
      expect(shown).not.toHaveProperty("set-cookie");
    }
    expect(await call(source, "post", { $response: false })).toBe("done");
    expect(last().url).toBe("/items");
    expect(stubsOf(source)).not.toContain("$response");
  });

  it.each([
    ['</x?page=1>; rel="prev", </x?page=2,3>; title="a, <b>"; rel="last next"', "page=2,3"],
    ["<?cursor=a%2Bb>;REL=Next", "cursor=a%2Bb"],
    ['<http://127.0.0.1:1/other?page=2&Tenant=b&key=k>; rel="next"', "page=2"],
  ])("leads to the next page of %s, at the same path and with the host's values", async (link, sent) => {
    const auth = { type: "apiKey", in: "query", name: "key", key: "own" };
    const { source, last } = await answering(inTurn(linking(link)), { auth, frozenParams: { tenant: "a" } });
    const { next } = await call(source, "get", { page: 1, $response: true });
    expect(await call(source, "get", next)).toMatchObject({ body: "done", next: null });
    expect(last().url).toBe(`/items?tenant=a&key=own&${sent}`);
  });

  it("keeps the digits of a large id in the next page's input", async () => {
    const get = { operationId: "get", parameters: [{ name: "id", in: "path", schema: { type: "integer" } }] };
    const { source } = await mockedApi({ "/{id}": { get } }, { answer: () => linking("<?p=2>; rel=next") });
    const { next } = await call(source, "get", { id: "812345678901234567", $response: true });
    expect(next.id).toBe("812345678901234567");
  });

  it("refuses a page that a script made up, or that it cannot reach", async () => {
    const { api, source } = await answering(inTurn(linking('</items/2>; rel="next"')));
    const { next } = await call(source, "get", { $response: true });
    await expect(call(source, "get", next)).rejects.toThrow("differs only in its path, /items/2");
    await expect(call(source, "get", { $page: "?sudo=admin" })).rejects.toThrow("$page has sudo");
    await expect(call(source, "post", { $page: "?page=2" })).rejects.toThrow("Not allowed here");
    expect(api.requests).toHaveLength(1);
  });
});

describe("a rate limit", () => {
  const date = "Sun, 01 Mar 2026 09:00:00 GMT";
  const spent = (reset) => ({ "x-ratelimit-remaining": "0", "x-ratelimit-reset": String(reset) });

  it.each([
    [429, { "retry-after": "2" }, 2000],
    [429, { "retry-after": "0.5" }, 500],
    [503, { "retry-after": "Sun, 01 Mar 2026 09:00:07 GMT" }, 7000],
    [503, { "retry-after": "Sun Mar  1 09:00:07 2026" }, 7000],
    [503, { "retry-after": "Sun, 01 Mar 2026 08:00:00 GMT" }, 0],
    [403, spent(Date.parse(date) / 1000 + 9), 9000],
    [429, spent(9), 9000],
    [403, { ...spent(9), "x-ratelimit-remaining": "12" }, undefined],
    [429, { "retry-after": "-1" }, undefined],
    [500, { "retry-after": "2" }, undefined],
  ])("of %i with %j asks for %s ms", (status, headers, wait) => {
    expect(waitAskedBy(new Response(null, { status, headers: { date, ...headers } }))).toBe(wait);
  });

  const limited = (status, seconds) => ({ status, headers: { "retry-after": seconds } });

  it("is waited out by a read, and never by a write, even past a redirect", async () => {
    const moved = { status: 303, headers: { location: "/items" } };
    const { api, source } = await answering(
      inTurn(moved, limited(429, "0"), limited(503, "0"), limited(403, "0")),
    );
    await expect(call(source, "post")).rejects.toMatchObject({ details: { status: 429 } });
    expect(api.requests).toHaveLength(2);
    expect(await call(source, "get")).toBe("done");
  });

  it.each([
    ["40", undefined],
    ["20", 20_000],
  ])("of %s s is an outage at once, with a timeout of %s", async (retryAfter, timeout) => {
    const { source } = await answering(inTurn(limited(403, retryAfter)), { timeout });
    await expect(call(source, "get")).rejects.toMatchObject({ kind: "unavailable", details: { retryAfter } });
  });

  it("is waited for no longer once the call is cancelled", async () => {
    const { api, source } = await answering(inTurn(limited(429, "900")), { timeout: 1_000_000 });
    const controller = new AbortController();
    const pending = call(source, "get", {}, { signal: controller.signal });
    await until(() => api.requests[0]);
    controller.abort();
    await expect(pending).rejects.toMatchObject({ kind: "cancelled" });
  });

  it.each([
    [8, undefined],
    [3, 3],
  ])(
    "of %i at once is never met by 24 calls, with maxConcurrentCalls %s",
    async (width, maxConcurrentCalls) => {
      const full = deferred();
      let running = 0;
      async function answer() {
        if (running === width) return limited(429, "1");
        if (++running === width) setTimeout(full.resolve, 50);
        await full.promise;
        running--;
        return { body: 1 };
      }
      const { api, source } = await answering(answer, { maxConcurrentCalls });
      const script =
        "return Promise.all(Array.from({ length: 24 }, (_, page) => external_api_get({ page })))";
      expect(await resultOf(script, { tools: source.tools })).toEqual(Array(24).fill(1));
      expect(api.requests).toHaveLength(24);
    },
  );
});

describe("a redirect to another origin", () => {
  const auth = ["the-bearer-token", { type: "apiKey", in: "query", name: "key", key: "the-query-key" }];

  it("gives the script its address", async () => {
    const location = "http://127.0.0.1:1/file?signature=a%2Fb";
    const { source } = await answering(() => ({ status: 302, headers: { location } }));
    const script = `return [
      await external_api_get().catch((error) => error.url),
      (await external_api_get({ $response: true })).headers.location]`;
    expect(await resultOf(script, { tools: source.tools })).toEqual([location, location]);
  });

  it("is followed on request, with no credentials from then on, and no body", async () => {
    const store = await startApi(() => ({ status: 302, headers: { location: `${api.url}/file` } }));
    const answer = ({ url }) =>
      url === "/file"
        ? { body: "content" }
        : { status: 307, headers: { location: `${store.url}/?key=the-query-key&signature=a%2Fb` } };
    const { api, source, last } = await answering(answer, { auth, followRedirects: true });
    expect(await call(source, "get")).toBe("content");
    expect(JSON.stringify([store.requests, last()])).not.toContain("the-");
    await expect(call(source, "post", { body: 1 })).rejects.toMatchObject({
      name: "RedirectError",
      details: { url: `${store.url}/?key=[hidden]&signature=a%2Fb` },
    });
    expect(store.requests.map(({ url }) => url)).toEqual(["/?signature=a%2Fb"]);
  });
});

describe("a patch", () => {
  const [object, array] = [{ schema: { type: "object" } }, { schema: { type: "array" } }];

  it.each([
    [{ "json-patch+json": object, "strategic+json": object, "merge-patch+json": object }, "merge-patch+json"],
    [{ "json-patch+json": array, json: object }, "json"],
    [{ json: object, "json-patch+json": array }, "json"],
    [{ "json-patch+json": object }, "json-patch+json"],
  ])("offered as %j sends a list as a JSON Patch, and an object as %s", async (offers, type) => {
    const content = Object.fromEntries(
      Object.entries(offers).map(([name, one]) => [`application/${name}`, one]),
    );
    const { api, source } = await mockedApi({
      "/": { patch: { operationId: "op", requestBody: { content } } },
    });
    await call(source, "op", { body: [{ op: "remove", path: "/a" }] });
    await call(source, "op", { body: { a: null } });
    expect(api.requests.map(({ headers, text }) => `${headers["content-type"]} ${text}`)).toEqual([
      'application/json-patch+json [{"op":"remove","path":"/a"}]',
      `application/${type} {"a":null}`,
    ]);
  });
});

it.each([
  ["{name}", { allowReserved: true }],
  ["{name}", { "x-multi-segment": true }],
  ["{name}", { "x-ms-skip-url-encoding": true }],
  ["{+name}", {}],
  ["{name+}", {}],
  ["{name=projects/*}", {}],
])(
  "keeps the slashes in the path parameter %s with %j, and stays under its path",
  async (variable, marks) => {
    const get = { operationId: "op", parameters: [{ name: "name", in: "path", ...marks }] };
    const { api, source } = await mockedApi({ [`/v1/${variable}/logs`]: { get } });
    for (const name of ["projects/p1", "/a/b", "a/%2e%2e/..\\b?c#d"]) await call(source, "op", { name });
    for (const name of ["..", "a/../b", "a/..", "./a", "a//b", "a/", "/", "//a"])
      await expect(call(source, "op", { name })).rejects.toThrow("in the path cannot be");
    expect(api.requests.map(({ url }) => url)).toEqual([
      "/v1/projects/p1/logs",
      "/v1/a/b/logs",
      "/v1/a/%252e%252e/..%5Cb%3Fc%23d/logs",
    ]);
  },
);
