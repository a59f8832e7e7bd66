import { Hono } from "hono";
import { describe, expect, it, vi } from "vitest";
import { createShop, newStorage, REFUND } from "../skills/fixtures.ts";
import { accept, connect, httpTransport, REVISIONS } from "../support/mcp-client.ts";
import { startReplica } from "../support/replica.js";
import { never, spyTool } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { bearer, post, setUpApp, setUpServer } from "./fixtures.ts";

const [OLD, NEW] = REVISIONS;
const TOKENS = { auth: { tokens: { acme: "acme-token", globex: "globex-token" } } };
const METADATA = "/.well-known/oauth-protected-resource/mcp";

const rpc = (body, headers = {}) => post(body, { Accept: "application/json, text/event-stream", ...headers });
const ping = (headers?) => rpc({ jsonrpc: "2.0", id: 1, method: "ping" }, headers);

describe("/mcp", () => {
  it("refuses a request without a token, and says where its metadata is", async () => {
    const auth = { authority: "https://login.example", audience: "skillwright" };
    const { app } = setUpApp([], { app: { auth } });
    const refused = await app.request("/mcp", ping());

    expect([refused.status, refused.headers.get("WWW-Authenticate")]).toEqual([
      401,
      `Bearer resource_metadata="http://localhost${METADATA}"`,
    ]);
    for (const path of [METADATA, METADATA.replace("/mcp", "")]) {
      expect(await (await app.request(path)).json()).toEqual({
        resource: "http://localhost/mcp",
        authorization_servers: ["https://login.example"],
        bearer_methods_supported: ["header"],
      });
    }
  });

  it("gives its public address behind a proxy, under a prefix, or from the audience", async () => {
    const outer = new Hono().route("/agent", setUpApp([], { app: TOKENS }).app);
    const headers = { "X-Forwarded-Proto": "https", "X-Forwarded-Host": "tools.example" };
    const refused = await outer.request("/agent/mcp", ping({ ...headers, ...bearer("wrong") }));
    expect(refused.headers.get("WWW-Authenticate")).toBe(
      `Bearer error="invalid_token", resource_metadata="https://tools.example/agent${METADATA}"`,
    );
    expect((await (await outer.request(`/agent${METADATA}`, { headers })).json()).resource).toBe(
      "https://tools.example/agent/mcp",
    );

    const auth = { authority: "https://login.example", audience: "https://api.example/mcp" };
    expect((await (await setUpApp([], { app: { auth } }).app.request(METADATA)).json()).resource).toBe(
      auth.audience,
    );
  });

  it("refuses another site's Origin, with auth or without, and another Host without", async () => {
    const open = setUpApp([]).app;
    const guarded = setUpApp([], { app: { ...TOKENS, cors: ["https://app.example"] } }).app;
    const responses = await Promise.all([
      open.request("/mcp", ping()),
      open.request("/mcp", ping({ Origin: "https://other.example" })),
      open.request("/mcp", ping({ Host: "other.example" })),
      guarded.request("/mcp", ping({ ...bearer("acme-token"), Origin: "https://other.example" })),
      guarded.request("/mcp", ping({ ...bearer("acme-token"), Origin: "https://app.example" })),
      open.request(METADATA),
    ]);
    expect(responses.map(({ status }) => status)).toEqual([200, 403, 403, 403, 200, 404]);
    expect(responses[4].headers.get("Access-Control-Expose-Headers")).toContain("Mcp-Session-Id");
  });

  it("answers a body that is broken or too large in the protocol's own form, and GET with 405", async () => {
    const { app } = setUpApp([], { app: { maxBodyBytes: 100 } });
    const broken = await app.request("/mcp", { ...ping(), body: "{" });
    const large = await app.request("/mcp", rpc({ text: "z".repeat(200) }));

    expect([broken.status, (await broken.json()).error.code]).toEqual([400, -32700]);
    expect([large.status, (await app.request("/mcp")).status]).toEqual([413, 405]);
  });

  it.each(REVISIONS)("keeps tenants' skills and observed shapes apart in revision %s", async (revision) => {
    const tools = [spyTool("look", () => ({ nickname: "x" }))];
    const { url } = await setUpServer([], { tools, app: TOKENS });
    const [acme, globex] = await Promise.all(
      ["acme-token", "globex-token"].map((token) => connect(httpTransport(url, bearer(token)), { revision })),
    );
    await acme.run("return external_look({})", { saveAs: { name: "look_up", description: "Looks" } });

    expect((await acme.call("get_function_docs", { name: "look" })).text).toContain("nickname");
    expect((await globex.call("get_function_docs", { name: "look" })).text).not.toContain("nickname");
    expect((await globex.call("run_skill", { name: "look_up" })).text).toContain("SkillNotFound");
  });

  it("counts calls among the agent's runs, and cancels them at shutdown", async () => {
    const hang = spyTool("hang", never);
    const { url, server } = await setUpServer([], { tools: [hang], maxRuns: 1 });
    const { run } = await connect(httpTransport(url));
    const running = run("await external_hang({})");
    await vi.waitUntil(() => hang.signals[0], 20_000);

    expect((await run("return 1")).text).toContain("TooManyRuns");
    await server.close({ grace: 0 });
    expect([(await running).data.error.name, hang.signals[0].aborted]).toEqual(["AbortError", true]);
  });

  it.each(REVISIONS)(
    "lets a question lapse, and the late answer runs nothing, in revision %s",
    async (revision) => {
      const shop = createShop({ needsApproval: true });
      const { url } = await setUpServer([], { tools: shop.tools, pauseTtl: 1 });
      const answer = () => new Promise((resolve) => setTimeout(resolve, 20, accept()));
      const { run } = await connect(httpTransport(url), { revision, answer });
      expect([(await run(REFUND, { input: { id: "a" } })).isError, shop.payments]).toEqual([true, []]);
    },
  );
});

describe("two replicas", () => {
  /** `route` picks the replica for each request, and sees its body. */
  async function setUpReplicas(route, client, app = {}) {
    const shop = createShop({ needsApproval: true });
    const options = { tools: shop.tools, storage: newStorage(), app };
    const urls = [(await setUpServer([], options)).url, (await setUpServer([], options)).url];
    const sent = [];
    const balance = (_url, init) => {
      const body = JSON.parse(init.body ?? "{}");
      return fetch(`${urls[route(sent.push({ body, headers: init.headers }), body)]}/mcp`, init);
    };
    const transport = httpTransport(urls[0], bearer("acme-token"), { fetch: balance });
    return { shop, urls, sent, ...(await connect(transport, client)) };
  }

  const inTurn = (count) => count % 2;

  it.each(REVISIONS)("share a client of revision %s with no affinity", async (revision) => {
    const { run, call } = await setUpReplicas(inTurn, { revision });
    const [code, input] = ["return (await external_getOrder(input)).total", { id: "a" }];
    await run(code, { input });
    const saved = await call("register_skill", {
      name: "total",
      description: "A total",
      code,
      exampleInput: input,
    });
    expect([saved.data.verified, (await call("run_skill", { name: "total", input })).data]).toEqual([
      true,
      10,
    ]);
  });

  it("finish on one an approval that the other asked for, once, for that call and that caller", async () => {
    const retries = [];
    const { shop, urls, sent, run } = await setUpReplicas(inTurn, { revision: NEW, answer: accept }, TOKENS);
    const send = async ({ body, headers }, changes = {}, token = "acme-token") => {
      const init = post({ ...body, params: { ...body.params, ...changes } });
      init.headers = { ...Object.fromEntries(new Headers(headers)), authorization: `Bearer ${token}` };
      const text = await (await fetch(`${urls[0]}/mcp`, init)).text();
      return JSON.parse(/^data: (.*)/m.exec(text)[1]).result;
    };
    expect((await run(REFUND, { input: { id: "a" } })).data.result).toEqual({ receipt: 1 });
    const [first, second] = sent.slice(-2);
    retries.push(await send(second));

    const { requestState } = await send(first);
    const answer = { requestState, inputResponses: { [requestState]: accept() } };
    retries.push(await send(first, answer, "globex-token"));
    retries.push(await send(first, { ...answer, arguments: { typescriptCode: "return 1" } }));
    for (const { content } of retries) expect(content[0].text).toContain("InterruptNotFoundError");
    expect((await send(first, { requestState })).resultType).toBe("input_required");
    expect(shop.payments).toHaveLength(1);

    await Promise.all([send(first, answer), send(first, answer)]);
    expect(shop.payments).toHaveLength(2);
  });

  it("tell a client of 2025 that its answer went to the wrong one, and run nothing", async () => {
    const route = (_count, body) => ("result" in body ? 1 : 0);
    const { shop, client, run } = await setUpReplicas(route, { revision: OLD, answer: accept });
    const errors = [];
    client.onerror = ({ message }) => errors.push(message);
    run(REFUND, { input: { id: "a" } }).catch(() => {});

    await vi.waitUntil(
      () => errors.some((message) => message.includes("route requests by Mcp-Session-Id")),
      20_000,
    );
    expect(shop.payments).toEqual([]);
  });
});

it.each(["deno", "bun"])("asks for approval in both revisions on %s's own server", async (runtime) => {
  const { url } = closedAfter(await startReplica({ database: ":memory:", runtime, native: true }));
  for (const revision of REVISIONS) {
    const { run, asked } = await connect(httpTransport(url), { revision, answer: accept });
    const { data } = await run("return external_pay({ id: 1, wait: 100 })");
    expect([data.result, asked.length]).toEqual(["pay 1 done", 1]);
  }
});
