import { createCloudflareIsolateDriver } from "skillwright/cloudflare";
import { afterAll, describe, expect, it } from "vitest";
import { PROTOCOL } from "../../src/sandbox/cloudflare/wire.ts";
import { startApi } from "../support/api-server.ts";
import { projectDir } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { resultOf, runScript, spyTool } from "../support/scripts.ts";
import { describeContract } from "./contract.ts";
import { SECRET, startWorker } from "./workerd.js";

const worker = await startWorker();
afterAll(worker.close);

const driverFor = (workerUrl, authorization = `Bearer ${SECRET}`) =>
  createCloudflareIsolateDriver({ workerUrl, authorization });

describeContract(() => driverFor(worker.url));

/** Stands between the driver and the Worker. `change` may rewrite each delivery. */
async function startRelay(change = (delivery) => delivery) {
  const deliveries = [];
  const { url } = await startApi(async ({ text, headers: { authorization } }) => {
    deliveries.push(JSON.parse(text));
    const headers = { authorization, [PROTOCOL.header]: PROTOCOL.version };
    const body = JSON.stringify(change(JSON.parse(text), deliveries.length));
    const response = await fetch(worker.url, { method: "POST", headers, body });
    return { status: response.status, headers, body: await response.text() };
  });
  return { url, deliveries };
}

describe("a script on the Worker", () => {
  const code = `const seen = [];
    for (let n = 0; n < 3; n++) { console.log(n); seen.push(await external_echo({ id: Math.random(), n: n.toLocaleString() })) }
    return seen`;

  async function runThrough(change) {
    const [{ url, deliveries }, echo] = [await startRelay(change), spyTool("echo")];
    const { result, logs } = await runScript(code, { driver: driverFor(url), tools: [echo] });
    expect([result, logs]).toEqual([echo.calls, ["0", "1", "2"]]);
    return deliveries.map(({ tasks }) => tasks.length);
  }

  it("sends each turn once while its isolate lasts", async () => {
    expect(await runThrough()).toEqual([1, 1, 1, 1]);
  });

  it("ends, with no call repeated, though every request reaches another machine", async () => {
    const elsewhere = (delivery) => ({ ...delivery, id: crypto.randomUUID() });
    expect(await runThrough(elsewhere)).toEqual([1, 1, 2, 1, 3, 1, 4]);
  });

  it("is not given a turn in an isolate that is at another point", async () => {
    const stale = (delivery, count) => (count === 3 ? { ...delivery, played: 1 } : delivery);
    expect(await runThrough(stale)).toEqual([1, 1, 1, 3, 1]);
  });

  it("cannot make code from text, which is the only way round the check for import()", async () => {
    const attempts = `[() => eval("1"), () => Function("1"), () => (async () => {}).constructor("1")]`;
    const code = `${attempts}.map((attempt) => { try { attempt() } catch (error) { return error.name } })`;
    expect(await resultOf(code)).toEqual(Array(3).fill("EvalError"));
  });

  it("is blamed itself if it breaks a built-in that the engine needs", async () => {
    const { error } = await runScript("Array.prototype.push = Array.prototype.map = null; return 1");
    expect(error).toMatchObject({ name: "TypeError" });
  });

  it("means the same with a guard in each loop and function", async () => {
    const code = `let n = 0; do n++; while (n < 2); outer: for (const a of [1, 2]) inner: for (;;) { n++; continue outer }
      if (n) for (const key in { a: 1 }) while (n < 5) n++
      else n = 0
      function strict() { "use strict"\n return this }
      return [n, strict() === undefined, ((a) => (b) => ({ a, b }))(1)(2), (() => {})()]`;
    expect(await resultOf(code)).toEqual([5, true, { a: 1, b: 2 }, null]);
  });
});

describe("the Worker", () => {
  it("refuses a wrong secret, as an outage", async () => {
    const { error } = await runScript("1", { driver: driverFor(worker.url, `${SECRET}!`), debug: false });
    expect(error.message).toMatch(/HTTP 401. The driver's authorization is not its SKILLWRIGHT_SECRET/);
  });

  it("is chosen by a config, with its secret in the environment", async () => {
    const { url, deliveries } = await startRelay();
    const cwd = projectDir({
      "skillwright.toml": `[sandbox]\nengine = "cloudflare"\nworker_url = "${url}"\nauthorization = "\${SANDBOX_SECRET}"`,
    });
    const ended = await callCli(["eval", "6 * 7"], { cwd, env: { SANDBOX_SECRET: SECRET } });
    expect([ended.stdout, deliveries.length]).toEqual(["42\n", 1]);
  });
});
