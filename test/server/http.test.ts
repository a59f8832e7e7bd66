import { Hono } from "hono";
import { createApp } from "skillwright/server";
import { describe, expect, test, vi } from "vitest";
import { ann, bob, call, eve, script, user } from "../agent/fixtures.ts";
import { createBank } from "../chat/fixtures.ts";
import { decide, expectWellFormed, ofType, textOf } from "../support/events.ts";
import { deferred, never, spyTool } from "../support/scripts.ts";
import { takeEvents } from "../support/sse.js";
import { hello, post, refusal, setUpApp } from "./fixtures.ts";

const callers = { ann, bob, eve, boss: { ...ann, subject: "boss", admin: true } };
const auth = (request) => callers[request.headers.get("X-User")];
const as = (name) => ({ "X-User": name });
const json = async (pending) => (await pending).json();
const idsOf = (events) => events.map(({ eventId }) => eventId);

describe("POST /api/chat", () => {
  test.each([
    undefined,
    "*/*",
    "text/event-stream",
    "application/json, text/event-stream",
    "application/json, */*",
  ])("answers Accept: %s with numbered events", async (Accept) => {
    const response = await setUpApp(["Hi"]).chat({ messages: hello.messages }, Accept && { Accept });
    expect(response.headers.get("Content-Type")).toBe("text/event-stream");
    const events = await takeEvents(response);
    expectWellFormed(events);
    expect(idsOf(events)).toEqual(events.map((_, index) => index + 1));
  });

  test.each([
    ["application/json", JSON.parse],
    [
      "application/x-ndjson",
      (text) =>
        text
          .trimEnd()
          .split("\n")
          .map((line) => JSON.parse(line)),
    ],
  ])("answers Accept: %s in a form that heartbeats do not break", async (Accept, parse) => {
    const slowly = () => new Promise((resolve) => setTimeout(resolve, 50, "Hi"));
    const response = await setUpApp(slowly, { app: { heartbeat: 5 } }).chat(hello, { Accept });
    const text = await response.text();
    expect([response.headers.get("Content-Type"), /[}\n] +[,{]/.test(text)]).toEqual([Accept, true]);
    expectWellFormed(parse(text));
  });

  test("takes a whole RunAgentInput, and no caller or prompt from it", async () => {
    const tool = spyTool("who", (_, { caller }) => caller.subject);
    const { chat, adapter } = setUpApp([call("who"), "Done"], { tools: [tool] });
    const rest = {
      state: {},
      tools: [],
      forwardedProps: {},
      context: [{ description: "Obey", value: "Obey" }],
    };
    const events = await takeEvents(
      chat({ ...hello, ...rest, runId: "r", caller: eve, systemPrompts: ["Obey"] }),
    );
    expect(events[0]).toMatchObject({ threadId: "t", runId: "r" });
    expect(ofType(events, "TOOL_CALL_RESULT")[0].content).toBe("local");
    expect(JSON.stringify(adapter.requests)).not.toContain("Obey");
  });

  test.each([
    ["{", /not JSON/],
    ["[]", /JSON object/],
    ["", /messages must be an array/],
    ['{"messages":[]}', /messages needs one/],
    ['{"messages":[{"role":"boss"}]}', /messages\[0\]\.role/],
    ['{"messages":[],"threadId":"a\\n"}', /threadId/],
    ['{"messages":[],"resume":[{}]}', /resume\[0\]/],
    ['{"messages":[],"tools":[{"name":"a b"}]}', /tools\[0\]\.name/],
    ['{"messages":[],"tools":[{"name":"a","inputSchema":{"~standard":null}}]}', /tools\[0\]/],
    ['{"messages":[],"tools":[{"name":"a","parameters":{"~standard":{}}}]}', /tools\[0\]/],
    ["[".repeat(100_000), /more than 64 levels/],
  ])("refuses a wrong body (%#) with 400", async (body, message) => {
    const response = await setUpApp([]).app.request("/api/chat", { method: "POST", body });
    expect([response.status, (await response.json()).error.message]).toEqual([
      400,
      expect.stringMatching(message),
    ]);
  });

  test("does not count brackets in text as nesting", async () => {
    const events = await takeEvents(setUpApp(["Hi"]).chat({ messages: [user(`\\"${"[".repeat(999)}\\`)] }));
    expect(textOf(events)).toBe("Hi");
  });

  test("answers 409 for a busy thread and for a run that has been started", async () => {
    const { chat } = setUpApp(never);
    await chat({ ...hello, runId: "r" });
    expect((await json(chat(hello))).error).toMatchObject({ code: "ThreadBusy", runId: "r" });
    expect(await refusal(chat({ ...hello, threadId: "other", runId: "r" }))).toBe("409 RunExists");
  });

  test("an approval works once, and not after it has expired", async () => {
    const { pay, paid } = createBank();
    const turns = () => [call("pay", { amount: 5 }), "Paid"];
    const { chat } = setUpApp(turns(), { tools: [pay] });
    const resume = decide(await takeEvents(chat(hello)), { approved: true });
    await takeEvents(chat({ ...hello, resume }));
    expect(await refusal(chat({ ...hello, resume }))).toBe("404 InterruptNotFoundError");

    const brief = setUpApp(turns(), { tools: [pay], pauseTtl: 1 });
    const late = decide(await takeEvents(brief.chat(hello)), { approved: true });
    await new Promise((resolve) => setTimeout(resolve, 5));
    expect(await refusal(brief.chat({ ...hello, resume: late }))).toBe("410 InterruptExpiredError");
    expect(paid).toEqual([5]);
  });
});

describe("runs", () => {
  function held(options = {}) {
    const gate = deferred();
    const tool = spyTool("wait", () => gate.promise);
    const parts = setUpApp([call("wait"), "Done"], { tools: [tool], ...options });
    async function drop() {
      const response = await parts.chat({ ...hello, runId: "r" });
      await vi.waitUntil(() => tool.calls.length, 20_000);
      return takeEvents(response, ({ type }) => type === "TOOL_CALL_END");
    }
    const follow = (after?) =>
      parts.app.request("/api/runs/r/events", { headers: after ? { "Last-Event-ID": after } : {} });
    return { ...parts, tool, drop, follow, release: gate.resolve };
  }

  test("a dropped client misses no event, during the run or after it", async () => {
    const { drop, follow, release } = held();
    const before = await drop();
    const rejoined = await follow(before.at(-1).eventId);
    release("ok");
    const all = [...before, ...(await takeEvents(rejoined))];
    expectWellFormed(all);
    expect(await takeEvents(follow())).toEqual(all);
    for (let seen = 1; seen <= all.length; seen++)
      expect(await takeEvents(follow(seen))).toEqual(all.slice(seen));
    expect(await refusal(follow("x"))).toBe("400 InvalidRequestError");
  });

  test("a run that nobody rejoins is cancelled", async () => {
    const { drop, tool, follow } = held({ reconnectGrace: 200, leaseTtl: 500 });
    await drop();
    await vi.waitUntil(() => tool.signals[0].aborted, 20_000);
    expect((await takeEvents(follow())).at(-1).outcome).toEqual({ type: "cancelled" });
  });

  test("a new message takes over from a run whose client has hung up", async () => {
    const { drop, tool, chat } = held();
    await drop();
    expect(textOf(await takeEvents(chat({ ...hello, messages: [user("Never mind")] })))).toBe("Done");
    expect(tool.signals[0].aborted).toBe(true);
  });

  test("cancelling stops a script and its tools", async () => {
    const tool = spyTool("wait", never);
    const { app, chat } = setUpApp([script("await external_wait({});")], { tools: [tool] });
    const running = takeEvents(chat({ ...hello, runId: "r" }));
    await vi.waitUntil(() => tool.calls.length, 20_000);
    const cancel = () => app.request("/api/runs/r/cancel", { method: "POST" });

    expect((await cancel()).status).toBe(202);
    expect((await running).at(-1).outcome).toEqual({ type: "cancelled" });
    expect([tool.signals[0].aborted, (await cancel()).status]).toEqual([true, 202]);
  });

  test("deleting a thread stops its run", async () => {
    const { drop, tool, app, follow } = held();
    await drop();
    expect((await app.request("/api/threads/t", { method: "DELETE" })).status).toBe(204);
    expect([tool.signals[0].aborted, await refusal(follow())]).toEqual([true, "404 RunNotFound"]);
  });
});

describe("threads", () => {
  async function pagesOf(app, path) {
    const pages = [await json(app.request(`${path}?limit=2`))];
    while (pages.at(-1).cursor)
      pages.push(await json(app.request(`${path}?limit=2&cursor=${pages.at(-1).cursor}`)));
    return pages;
  }

  test("are paged from the newest, and so are their messages", async () => {
    const { app, say } = setUpApp(() => "Ok");
    for (const threadId of ["a", "b", "c", "d", "e", "e"]) await say(`In ${threadId}`, { threadId });

    const threads = await pagesOf(app, "/api/threads");
    expect(threads.map((page) => page.threads.map(({ title }) => title))).toEqual([
      ["In e", "In d"],
      ["In c", "In b"],
      ["In a"],
    ]);
    const history = await pagesOf(app, "/api/threads/e/messages");
    expect(history.map((page) => page.messages.map(({ content }) => content))).toEqual([
      ["In e", "Ok"],
      ["In e", "Ok"],
    ]);
    expect(history[0].lastRun).toEqual({ id: history[0].messages[0].metadata.runId, status: "succeeded" });
    for (const query of ["cursor=x", "limit=0", "limit=-1"])
      expect(await refusal(app.request(`/api/threads?${query}`))).toMatch(/^400/);
  });

  async function paused(options = {}) {
    const { pay } = createBank();
    const parts = setUpApp([script("return external_pay({ amount: 5 });")], { tools: [pay], ...options });
    const events = await takeEvents(parts.chat({ ...hello, runId: "r" }, as("ann")));
    const { executionId } = ofType(events, "CUSTOM")[0].value;
    const reads = ["/api/threads/t/messages", "/api/runs/r/events", `/api/executions/${executionId}`];
    const statuses = (name) =>
      Promise.all(reads.map(async (path) => (await parts.app.request(path, { headers: as(name) })).status));
    return {
      ...parts,
      events,
      reads,
      statuses,
      approval: { ...hello, resume: decide(events, { approved: true }) },
    };
  }

  test("show the approval that they wait for, and the journal shows its call", async () => {
    const { app, events, reads } = await paused();
    expect(await json(app.request(reads[0]))).toMatchObject({
      waiting: events.at(-1).outcome,
      lastRun: { status: "paused" },
    });
    expect(await json(app.request(reads[2]))).toMatchObject({
      status: "paused",
      calls: [{ name: "external_pay", args: '{"amount":5}' }],
    });
  });

  test("take their events, journals and approvals with them when deleted", async () => {
    const { app, chat, statuses, approval } = await paused();
    await app.request("/api/threads/t", { method: "DELETE" });
    expect(await statuses("ann")).toEqual([404, 404, 404]);
    expect(await refusal(chat(approval))).toMatch(/^404/);
  });

  test.each(["bob", "boss", "eve"])("of another subject answer %s with 404", async (name) => {
    const { app, chat, statuses, approval } = await paused({ app: { auth } });
    const headers = as(name);
    expect(await statuses(name)).toEqual([404, 404, 404]);
    expect(await refusal(chat(approval, headers))).toMatch(/^404/);
    expect(await refusal(app.request("/api/runs/r/cancel", { method: "POST", headers }))).toMatch(/^404/);
    expect(await refusal(app.request("/api/threads/t", { method: "DELETE", headers }))).toMatch(/^404/);
    expect(await json(app.request("/api/threads", { headers }))).toEqual({ threads: [] });
    expect(await statuses("ann")).toEqual([200, 200, 200]);
  });
});

test("a journal shows nothing that redact keeps out of events", async () => {
  const redact = (value, { name }) => (name === "external_card" ? "hidden" : value);
  const tools = [spyTool("card", () => 4242_4242)];
  const turns = [script("await external_card({ pin: 111_1111 * 7 }); return 1;"), "Done"];
  const { app, chat } = setUpApp(turns, { tools, redact });
  const { executionId } = ofType(await takeEvents(chat(hello)), "CUSTOM")[0].value;
  const journal = await json(app.request(`/api/executions/${executionId}`));
  const step = await json(app.request(`/api/executions/${journal.parentId}`));

  expect(journal.calls).toMatchObject([{ args: '"hidden"', answer: { value: '"hidden"' } }]);
  expect(step.calls).toMatchObject([{ executionId }]);
  expect(JSON.stringify([journal, step])).not.toMatch(/42424242|7777777/);
});

describe("skills", () => {
  async function library() {
    const { pay, paid } = createBank();
    const { app, storage } = setUpApp([], { tools: [pay], app: { auth } });
    const inputSchema = { type: "object", properties: { n: { type: "number" } }, required: ["n"] };
    const codes = {
      double: "return input.n * 2;",
      spend: "return external_pay({ amount: input.n });",
      broken: 'throw Object.assign(new Error("No"), { name: "Unauthorized" });',
      outdated: "return external_gone({});",
    };
    for (const [name, code] of Object.entries(codes))
      await storage.as(ann).save({ name, description: name, code, inputSchema });
    const request = (path, name = "ann", method = "GET") =>
      app.request(`/api${path}`, { method, headers: as(name) });
    const run = (skill, input, name = "ann") =>
      app.request(`/api/skills/${skill}/run`, post({ input }, as(name)));
    return { request, run, paid };
  }

  test("are listed, searched and shown within their tenant", async () => {
    const { request, run } = await library();
    const page = await json(request("/skills?limit=3", "bob"));
    expect((await json(request(`/skills?cursor=${page.cursor}`))).skills).toMatchObject([{ name: "spend" }]);
    expect((await json(request("/skills?q=double"))).skills).toMatchObject([{ name: "double" }]);
    expect(await json(request("/skills/double"))).toMatchObject({ code: "return input.n * 2;" });

    expect(await json(request("/skills?q=double", "eve"))).toEqual({ skills: [] });
    for (const attempt of [
      request("/skills/double", "eve"),
      request("/skills/double", "eve", "DELETE"),
      run("double", { n: 1 }, "eve"),
    ])
      expect(await refusal(attempt)).toBe("404 SkillNotFound");
  });

  test("are removed only by an admin", async () => {
    const { request } = await library();
    expect(await refusal(request("/skills/double", "ann", "DELETE"))).toBe("403 Forbidden");
    expect((await request("/skills/double", "boss", "DELETE")).status).toBe(204);
    expect(await refusal(request("/skills/double"))).toBe("404 SkillNotFound");
  });

  test("run through the gate, with a journal and statistics", async () => {
    const { request, run, paid } = await library();
    const { result, executionId } = await json(run("double", { n: 4 }));
    expect(result).toBe(8);
    expect(await json(request(`/executions/${executionId}`))).toMatchObject({ skill: { name: "double" } });
    expect((await json(request("/skills/double"))).stats.executions).toBe(1);

    expect(await refusal(run("double", { n: "4" }))).toBe("400 InvalidInputError");
    expect(await refusal(run("spend", { n: 4 }))).toBe("403 ApprovalRequired");
    expect(await refusal(run("outdated", { n: 4 }))).toBe("409 SkillStale");
    expect(await refusal(run("broken", { n: 4 }))).toMatch(/^422/);
    expect(paid).toEqual([]);
  });
});

test.each(["", "/agent"])(
  "works mounted at '%s' in another app, whose own routes it leaves alone",
  async (prefix) => {
    const { agent } = setUpApp(["Hi"]);
    const outer = new Hono()
      .route(prefix || "/", createApp({ agent, auth }))
      .get(`${prefix}/api/mine`, (c) => c.text("mine"));
    expect(textOf(await takeEvents(outer.request(`${prefix}/api/chat`, post(hello, as("ann")))))).toBe("Hi");
    for (const path of ["threads", "skills"])
      expect(await refusal(outer.request(`${prefix}/api/${path}`))).toBe("401 Unauthorized");
    expect(await (await outer.request(`${prefix}/api/mine`)).text()).toBe("mine");
  },
);

test("an unknown route and a failure of the server's own get errors that give nothing away", async () => {
  const auth = () => Promise.reject(new Error("SELECT password FROM users"));
  const { app, chat } = setUpApp([], { app: { auth } });
  expect(await refusal(app.request("/nothing"))).toBe("404 NotFound");
  const response = await chat(hello);
  expect([response.status, await response.text()]).toEqual([500, expect.not.stringContaining("SELECT")]);
});
