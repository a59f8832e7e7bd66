import { mcpTools } from "skillwright/sources";
import { describe, expect, it, vi } from "vitest";
import { setUpServer } from "../server/fixtures.ts";
import { newStorage, openRequest } from "../skills/fixtures.ts";
import { skippableClock } from "../support/clock.ts";
import { resultOf, spyTool } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { startMcpServer } from "./mcp-http-server.ts";
import { call, isRunning, stdioSource, until } from "./support.ts";

const as = (tenant, subject = "someone", more = {}) => ({ caller: { tenant, subject }, ...more });

/** A server whose tool `visit` counts its calls in each session. */
async function connect(options = {}, era = "legacy") {
  const server = await startMcpServer(era, 0, () => {
    let visits = 0;
    return { visit: () => ({ content: [{ type: "text", text: String(++visits) }] }) };
  });
  const logger = { debug() {}, info() {}, warn() {}, error: vi.fn() };
  const source = closedAfter(await mcpTools({ name: "web", url: server.url, debug: { logger }, ...options }));
  const warnings = () => logger.error.mock.calls.filter(([line]) => line.includes("share one session"));
  return { server, source, warnings, visit: (context) => call(source, "visit", {}, context) };
}

describe("a session for each caller", () => {
  const sessions = "per-caller";

  it("keeps tenants, subjects and accounts apart, and ends with the source", async () => {
    const { server, source, visit } = await connect({ sessions });
    const owners = [
      as("a"),
      as("b"),
      as("a", "other"),
      as("a", "someone", { credentials: { web: "token" } }),
    ];
    const counts = await Promise.all(owners.map((owner) => Promise.all([visit(owner), visit(owner)])));
    expect(counts.map((pair) => pair.sort())).toEqual(owners.map(() => [1, 2]));
    await source.close();
    expect(server.sessions.size).toBe(0);
  });

  it("ends the session that has been idle longest to make room", async () => {
    const { server, visit } = await connect({ sessions, maxSessions: 2 });
    const counts = [];
    for (const tenant of "abacab") counts.push(await visit(as(tenant)));
    expect(counts).toEqual([1, 1, 2, 1, 3, 1]);
    // The source's own connection lists the tools.
    await until(() => server.sessions.size === 3);
  });

  it("makes a new caller wait while every session is busy", async () => {
    const { server, source, visit } = await connect({ sessions, maxSessions: 1 });
    const controller = new AbortController();
    const busy = call(source, "hang", {}, as("a", "someone", { signal: controller.signal })).catch(
      (error) => error,
    );
    await until(() => server.state.started);
    const waiting = visit(as("b"));
    expect([await visit(as("a")), server.sessions.size]).toEqual([1, 2]);
    controller.abort();
    expect([(await busy).kind, await waiting]).toEqual(["cancelled", 1]);
  });

  it("is kept for a script between its calls", async () => {
    const { source, visit } = await connect({ sessions, maxSessions: 1 });
    let other;
    const interrupt = spyTool("interrupt", () => {
      other = visit(as("b"));
    });
    const script =
      "await external_web_visit({}); await external_interrupt({}); return external_web_visit({})";
    expect(await resultOf(script, { tools: [...source.tools, interrupt], context: as("a") })).toBe(2);
    expect(await other).toBe(1);
  });

  it("expires when idle, and is replaced if the server forgets it", async () => {
    const skip = skippableClock();
    const { server, visit } = await connect({ sessions });
    await visit(as("a"));
    for (const count of [2, 3]) {
      await skip(400_000);
      expect(await visit(as("a"))).toBe(count);
    }
    await skip(600_000);
    await until(() => server.sessions.size === 1);
    expect(await visit(as("a"))).toBe(1);
    server.sessions.clear();
    expect(await visit(as("a"))).toBe(1);
  });

  it("is a process of its own over stdio", async () => {
    const source = await stdioSource({ sessions, maxSessions: 1 });
    const pidOf = async (tenant) => (await call(source, "state", {}, as(tenant))).pids[0];
    const [first, again, second] = [await pidOf("a"), await pidOf("a"), await pidOf("b")];
    expect([again, isRunning(first), isRunning(second)]).toEqual([first, false, true]);
    await source.close();
    expect(isRunning(second)).toBe(false);
  });
});

it("keeps one session for a script with a request's credentials, and for the skills that it calls", async () => {
  const { source, visit } = await connect();
  const request = await openRequest(newStorage(), { config: { tools: source.tools } });
  await request.register("visit", { code: "return external_web_visit({})" });
  const typescriptCode =
    "return [await external_web_visit({}), await skill_visit({}), await external_web_visit({})]";
  const run = (token) =>
    request.call("execute_typescript", { typescriptCode }, { credentials: { web: token } });
  expect(await run("token-of-ann")).toMatchObject({ result: [1, 2, 3] });
  expect(await run("token-of-bob")).toMatchObject({ result: [1, 2, 3] });
  expect(await visit()).toBe(1);
});

describe("the warning that callers share a session", () => {
  it.each([
    [{}, "legacy", 1],
    [{ sessions: "shared" }, "legacy", 0],
    [{}, "modern", 0],
  ])("with %j and a %s server comes %i times", async (options, era, count) => {
    const { visit, warnings } = await connect(options, era);
    await visit(as("a"));
    expect(warnings()).toEqual([]);
    for (const tenant of "bc") await visit(as(tenant));
    expect(warnings()).toHaveLength(count);
  });

  it("comes when a server with auth starts", async () => {
    const { source, warnings } = await connect();
    await setUpServer([], {
      tools: source.tools,
      sources: [source],
      app: { auth: { tokens: { a: "a".repeat(32) } } },
    });
    expect((await until(() => warnings()[0]))[0]).toContain('"per-caller"');
  });
});
