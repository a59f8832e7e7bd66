/** What the V8 and Cloudflare drivers do when their engine is not there or misbehaves. It needs neither installed. */
import { createCloudflareIsolateDriver } from "skillwright/cloudflare";
import worker from "skillwright/cloudflare/worker";
import { createNodeIsolateDriver } from "skillwright/v8";
import { describe, expect, it, vi } from "vitest";
import { DEFAULT_LIMITS } from "../../src/core/limits.ts";
import { isNode } from "../../src/core/runtime.ts";
import { PROTOCOL } from "../../src/sandbox/cloudflare/wire.ts";
import { inspectOn } from "../../src/sandbox/dispatch.ts";
import { draft, newStorage, openRequest } from "../skills/fixtures.ts";
import { startApi } from "../support/api-server.ts";
import { projectDir } from "../support/cli.ts";
import { skippableClock } from "../support/clock.ts";

const SECRET = "a-secret-for-the-tests";
const headers = { [PROTOCOL.header]: PROTOCOL.version };

async function execute(driver) {
  const context = await driver.createContext({ bindings: { f: { execute: async () => 1 } } });
  return (await context.execute("return 1")).error;
}

describe("the V8 driver", () => {
  it("says what it needs", () => {
    expect(() => createNodeIsolateDriver({ directory: projectDir() })).toThrow(
      isNode ? "needs the package isolated-vm, which is not installed" : "needs Node",
    );
  });

  it.runIf(isNode)("reports an addon that does not load as an outage, with the cause", async () => {
    const directory = projectDir({ "node_modules/isolated-vm/index.js": 'require("./out/isolated_vm")' });
    expect(await execute(createNodeIsolateDriver({ directory }))).toEqual({
      name: "SandboxError",
      kind: "unavailable",
      message: expect.stringMatching(/npm rebuild isolated-vm.*Cannot find module '.\/out\/isolated_vm'$/),
    });
  });
});

describe("the Cloudflare driver", () => {
  const driverFor = ({ url }, options) =>
    createCloudflareIsolateDriver({ workerUrl: `${url}/?key=${SECRET}`, authorization: SECRET, ...options });
  const reporting = (message, values = []) => ({
    headers,
    body: [{ message: { calls: [], logs: [], facts: [], ...message }, values }],
  });
  const outage = (message) => ({
    name: "SandboxError",
    kind: "unavailable",
    message: expect.stringMatching(message),
  });

  it.each([
    [{ workerUrl: "sandbox.example" }, "workerUrl"],
    [{ workerUrl: `https://me:${SECRET}@sandbox.example` }, "workerUrl"],
    [{ workerUrl: "https://sandbox.example", authorization: `${SECRET}\nx` }, "authorization"],
    [undefined, "workerUrl"],
  ])("refuses the options %j", (options, name) => {
    expect(() => createCloudflareIsolateDriver(options)).toThrow(
      new RegExp(`^${name} must be (?!.*${SECRET})`),
    );
  });

  it.each([
    ["a proxy's failure", { status: 503, body: SECRET }, /failed with HTTP 503/, 3],
    ["another site", { body: `<html>${SECRET}` }, /something else's answer.*Check workerUrl/, 1],
    ["a redirect", { status: 307, headers: { location: "/other" } }, /redirect, which is not followed/, 1],
    ["a refusal", { status: 401, headers, body: `Not ${SECRET}` }, /HTTP 401\. Not \[hidden\]/, 1],
    ["endless losses", { status: 409, headers }, /keeps losing the script/, 3],
    ["a long complaint", { status: 500, headers, body: "x".repeat(5000) }, /more than 4 KB/, 1],
    ["no report", { headers, body: [] }, /invalid message/, 1],
    ["a call of another function", reporting({ calls: ["g"] }, [""]), /over the script's limits/, 1],
    ["a result that is no JSON", reporting({ returned: true }, ["{"]), /invalid message/, 1],
    [
      "too many calls",
      reporting({ calls: Array(1001).fill("f") }, Array(1001).fill("")),
      /over the script's limits/,
      1,
    ],
    [
      "too long a log",
      reporting({ logs: [{ level: "log", message: "x".repeat(1e5) }] }),
      /over the script's limits/,
      1,
    ],
  ])("takes %s for an outage", async (_what, reply, message, requests) => {
    const server = await startApi(() => reply);
    const error = await execute(driverFor(server));
    expect(error).toEqual(outage(message));
    expect(error.message).not.toContain(SECRET);
    expect(server.requests).toHaveLength(requests);
  });

  it("does not count an outage against a skill", async () => {
    const [storage, server] = [newStorage(), await startApi(() => ({ status: 503, body: "" }))];
    await storage.save(draft("one", { code: "return 1" }));
    const config = { tools: [], driver: driverFor(server), debug: false };
    const { call } = await openRequest(storage, { config, ask: "one" });
    await expect(call("one", {})).rejects.toThrow("HTTP 503");
    expect((await storage.get("one")).stats.executions).toBe(0);
  });

  it("tries again when a connection is lost", async () => {
    const server = await startApi((_request, response) =>
      server.requests.length === 1 ? void response.destroy() : reporting({ returned: true }, ["1"]),
    );
    expect(await execute(driverFor(server))).toBeUndefined();
    await server.close();
    expect(await execute(driverFor(server))).toEqual(outage(/could not be reached/));
  });

  it("takes silence for an outage, and not for a slow script", async () => {
    const [server, skip] = [await startApi(() => undefined), skippableClock()];
    const driver = driverFor(server);
    const running = execute(driver);
    await vi.waitUntil(() => server.requests.length === 1);
    await skip(41_000);
    expect(await running).toEqual(outage(/gave no answer/));

    const inspecting = inspectOn(driver, "1", { ...DEFAULT_LIMITS, timeout: 1 });
    await skip(11_000);
    expect((await inspecting).error).toEqual(outage(/gave no answer/));
  });
});

describe("the Worker", () => {
  /** Serves it from this process, with a Worker Loader whose isolates all fail. */
  async function serve(env, failure = "internal error") {
    const loaded = [];
    const LOADER = {
      get(_id, getCode) {
        loaded.push(getCode());
        return { getEntrypoint: () => ({ fetch: () => Promise.reject(new Error(failure)) }) };
      },
    };
    const { url } = await startApi(async ({ text, headers: sent }) => {
      const request = new Request("http://worker/", { method: "POST", headers: sent, body: text });
      const response = await worker.fetch(request, { LOADER, ...env });
      return { status: response.status, headers, body: await response.text() };
    });
    return {
      loaded,
      run: (authorization) => execute(createCloudflareIsolateDriver({ workerUrl: url, authorization })),
    };
  }

  it.each([
    [undefined, undefined, /no SKILLWRIGHT_SECRET/],
    [" ", "Bearer ", /no SKILLWRIGHT_SECRET/],
    [SECRET, undefined, /HTTP 401/],
    [SECRET, SECRET.slice(0, -1), /HTTP 401/],
  ])("with the secret %j loads nothing for %j", async (SKILLWRIGHT_SECRET, authorization, message) => {
    const { run, loaded } = await serve({ SKILLWRIGHT_SECRET });
    expect(await run(authorization)).toMatchObject({
      kind: "unavailable",
      message: expect.stringMatching(message),
    });
    expect(loaded).toEqual([]);
  });

  it.each([
    ["Worker exceeded CPU time limit.", "TimeoutError", undefined],
    ["Worker exceeded memory limit.", "MemoryLimitError", undefined],
    ["internal error", "SandboxError", "unavailable"],
  ])("gives an isolate no network, binding or secret, and reports %j", async (failure, name, kind) => {
    const { run, loaded } = await serve({ SKILLWRIGHT_SECRET: `${SECRET}\n` }, failure);
    const error = await run(`Bearer ${SECRET}`);
    expect([error.name, error.kind]).toEqual([name, kind]);
    expect(loaded[0]).toMatchObject({ globalOutbound: null, limits: { cpuMs: 30_000 } });
    expect(loaded[0]).not.toHaveProperty("env");
    expect(JSON.stringify(loaded)).not.toContain(SECRET);
  });
});
