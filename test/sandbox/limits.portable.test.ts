import { createQuickJSIsolateDriver } from "skillwright";
import { describe, expect, it, vi } from "vitest";
import { sandboxProcesses } from "../support/processes.ts";
import { deferred, never, resultOf, runScript, spyTool } from "../support/scripts.ts";

const STUCK_IN_A_BUILT_IN = "Array.prototype.indexOf.call({ length: 2 ** 40 }, 1)";

describe.each(["process", "inline"])("with %s isolation", (isolation) => {
  const driver = createQuickJSIsolateDriver({ isolation });
  const errorOf = async (code, options) => (await runScript(code, { driver, ...options })).error;
  const stillWorks = async () => expect(await resultOf("return 1 + 1", { driver })).toBe(2);

  it.each([
    ["a loop", "while (true) {}"],
    ["a backtracking regex", `/^(a+)+$/.test("a".repeat(64) + "!")`],
    ["a chain of promises", "const spin = () => Promise.resolve().then(spin); await spin()"],
    ["a loop that awaits", "for (;;) await null"],
    ["a loop that catches", "for (;;) { try { await (async () => { for (;;) {} })() } catch {} }"],
    ["a chain of timers", "await new Promise(() => setInterval(() => {}, 0))"],
    ["a long timer", "await new Promise((done) => setTimeout(done, 1e12))"],
    ["a getter in the result", "return { get value() { for (;;) {} } }"],
  ])("times out %s", async (_what, code) => {
    expect(await errorOf(code, { timeout: 150 })).toMatchObject({ name: "TimeoutError" });
    await stillWorks();
  });

  it("times out a tool that never settles, and aborts its signal", async () => {
    const hang = spyTool("hang", never, { readOnly: true });
    // On a busy machine, a short limit can pass before the call is made.
    for (let timeout = 100; hang.calls.length === 0; timeout *= 2) {
      expect(await errorOf("await external_hang()", { tools: [hang], timeout })).toMatchObject({
        name: "TimeoutError",
      });
    }
    expect(hang.signals.map((signal) => signal.aborted)).toEqual([true]);
  });

  it("fails at once when nothing can wake the script", async () => {
    expect(await errorOf("await new Promise(() => {})", { timeout: 600_000 })).toMatchObject({
      name: "StalledError",
    });
  });

  it.each([
    [
      "typed arrays",
      "const kept = []; for (let i = 0; i < 400; i++) kept.push(new Uint8Array(2 ** 20).fill(1))",
    ],
    ["small objects", "let list = null; for (;;) list = { list }"],
    ["one string", `return "x".repeat(2 ** 29).toUpperCase().length`],
    ["one buffer", "new ArrayBuffer(2 ** 31 - 1)"],
    [
      "a script that catches",
      "const kept = []; try { for (;;) kept.push(new Uint8Array(1e6)) } catch {} return 1",
    ],
  ])("holds the memory limit against %s", async (_what, code) => {
    expect(await errorOf(code, { memoryLimit: 32 })).toMatchObject({ name: "MemoryLimitError" });
    await stillWorks();
  });

  it("names the memory limit when a tool's result does not fit", async () => {
    const big = spyTool("big", () => "x".repeat(20 * 2 ** 20));
    expect(await errorOf("await external_big()", { tools: [big], memoryLimit: 16 })).toMatchObject({
      name: "MemoryLimitError",
    });
  });

  it("lets a script use the memory that it is allowed", async () => {
    const code = "return Array.from({ length: 20 }, () => new Uint8Array(2 ** 20).fill(1)).length";
    expect(await resultOf(code, { driver, memoryLimit: 32 })).toBe(20);
  });

  it.each([
    ["a function", "const d = n => d(n + 1) + 1; d(0)"],
    ["a getter", "const o = { get x() { return this.x } }; o.x"],
    ["a callback", "const d = () => [1].map(d); d()"],
    ["a deep result", "let o = {}; for (let i = 0; i < 1e5; i++) o = { o }; return o"],
    ["JSON.parse", `JSON.parse("[".repeat(1e6))`],
    ["JSON.stringify", "let o = []; for (let i = 0; i < 1e5; i++) o = [o]; JSON.stringify(o)"],
  ])("reports a stack overflow in %s", async (_what, code) => {
    expect(await errorOf(code)).toMatchObject({ name: "StackOverflowError" });
    await stillWorks();
  });

  it("allows honest recursion", async () => {
    expect(await resultOf("const d = n => n && d(n - 1) + 1; d(500)", { driver })).toBe(500);
  });

  it("allows exactly the limit of calls, and the script cannot catch passing it", async () => {
    const ping = spyTool("ping");
    const code = "for (let i = 0; i < input.n; i++) { try { await external_ping() } catch {} } return 'done'";
    expect(await resultOf(code, { driver, tools: [ping], maxCalls: 5, input: { n: 5 } })).toBe("done");
    expect(await errorOf(code, { tools: [ping], maxCalls: 5, input: { n: 99 } })).toMatchObject({
      name: "CallLimitError",
    });
    expect(ping.calls).toHaveLength(10);
  });

  it("stops a flood of calls before any of them runs", async () => {
    const ping = spyTool("ping");
    expect(await errorOf("for (;;) external_ping()", { tools: [ping] })).toMatchObject({
      name: "CallLimitError",
    });
    expect(ping.calls).toEqual([]);
  });

  it("makes calls past the concurrency limit wait their turn", async () => {
    let [running, most] = [0, 0];
    const slow = spyTool("slow", async ({ i }) => {
      most = Math.max(most, ++running);
      await new Promise((done) => setTimeout(done, 2));
      running--;
      return i;
    });
    const code = "return Promise.all(Array.from({ length: 20 }, (_, i) => external_slow({ i })))";
    expect(await resultOf(code, { driver, tools: [slow], maxConcurrentCalls: 3 })).toEqual([
      ...Array(20).keys(),
    ]);
    expect(most).toBe(3);
  });

  it("refuses a source past its limit", async () => {
    expect(await errorOf(`return 1 // ${"é".repeat(131_072)}`)).toMatchObject({ name: "SourceLimitError" });
  });

  it.each([
    ["an argument", `await external_echo({ text: "x".repeat(2000) })`],
    ["a tool's result", "try { await external_big() } catch {}"],
    ["the script's result", `return "x".repeat(2000)`],
  ])("refuses %s past the limit for one value", async (_what, code) => {
    const tools = [spyTool("echo"), spyTool("big", () => "x".repeat(2000))];
    expect(await errorOf(code, { tools, maxValueBytes: 1000 })).toMatchObject({ name: "ValueLimitError" });
    expect(tools[0].calls).toEqual([]);
  });

  it("refuses an input past the limit for one value", async () => {
    expect(
      await errorOf("return 1", { input: { text: "x".repeat(2000) }, maxValueBytes: 1000 }),
    ).toMatchObject({
      name: "ValueLimitError",
    });
  });

  it("stops when all the values together pass their limit", async () => {
    const big = spyTool("big", () => "x".repeat(900));
    expect(
      await errorOf("for (;;) await external_big()", { tools: [big], maxTransferBytes: 3000 }),
    ).toMatchObject({
      name: "TransferLimitError",
    });
    expect(big.calls).toHaveLength(4);
  });

  it("cuts the log at its limit, says so, and keeps the result", async () => {
    const code = `for (let i = 0; i < 5000; i++) console.log("é".repeat(50)); return "done"`;
    const { result, logs } = await runScript(code, { driver });
    expect(result).toBe("done");
    expect(logs.at(-1)).toContain("LogLimitError");
    expect(Buffer.byteLength(logs.slice(0, -1).join("\n"))).toBeLessThanOrEqual(64 * 1024);
    expect(logs.length).toBeGreaterThan(600);
  });

  it.each([
    ["returns", "return Promise.race([...calls, external_quick()])"],
    ["throws", "await external_quick(); throw new Error('no')"],
  ])("aborts running calls and starts no more when the script %s", async (_how, ending) => {
    const [hang, quick, events] = [spyTool("hang", never), spyTool("quick"), []];
    await runScript(`const calls = [1, 2].map(() => external_hang()); ${ending}`, {
      driver,
      tools: [hang, quick],
      context: { emitCustomEvent: (name, { callIndex }) => events.push(`${name} ${callIndex}`) },
    });
    expect(hang.signals.map((signal) => signal.aborted)).toEqual([true, true]);
    for (const index of [0, 1]) {
      expect(events.filter((event) => event.endsWith(` ${index}`))).toEqual([
        `code_mode:external_call ${index}`,
        `code_mode:external_error ${index}`,
      ]);
    }
  });

  it("starts none of the waiting calls once it is cancelled", async () => {
    const controller = new AbortController();
    const hang = spyTool("hang", never);
    const running = runScript("await Promise.all([1, 2, 3, 4].map(() => external_hang()))", {
      driver,
      tools: [hang],
      maxConcurrentCalls: 2,
      context: { signal: controller.signal },
    });
    await vi.waitUntil(() => hang.calls.length === 2);
    controller.abort();
    expect((await running).error.name).toBe("AbortError");
    expect(hang.signals.map((signal) => signal.aborted)).toEqual([true, true]);
  });
});

describe("a child process", () => {
  it.each([
    ["a built-in", STUCK_IN_A_BUILT_IN],
    ["the parser", `${"<T>(a = ".repeat(60)}1${")".repeat(60)}`],
  ])("is killed when a script is stuck in %s, with no core left spinning", async (_where, code) => {
    expect((await runScript(code, { timeout: 300 })).error.name).toBe("TimeoutError");
    await vi.waitUntil(() => sandboxProcesses().every(({ isRunning }) => !isRunning));
    expect(await resultOf("return 1")).toBe(1);
  });

  it("keeps a script's memory out of the host", async () => {
    const before = process.memoryUsage().rss;
    const code = "const kept = []; for (let i = 0; i < 400; i++) kept.push(new Uint8Array(2 ** 20).fill(1))";
    expect((await runScript(code, { memoryLimit: 32 })).error.name).toBe("MemoryLimitError");
    expect(process.memoryUsage().rss - before).toBeLessThan(100 * 2 ** 20);
    for (const { megabytes } of sandboxProcesses()) expect(megabytes).toBeLessThan(350);
  });

  it.each([
    ["loops", "for (;;) {}"],
    ["is stuck in a built-in", STUCK_IN_A_BUILT_IN],
  ])("lets neighbours finish, with no call repeated, while a script %s", async (_how, hog) => {
    // A pool of its own, in which the first process is the only one until the hog takes it.
    const driver = createQuickJSIsolateDriver({ maxQueued: hog.length });
    const [release, controller] = [deferred(), new AbortController()];
    const [pay, wait] = [spyTool("pay"), spyTool("wait", () => release.promise)];
    const code = `const id = Math.random(); console.log("once"); await external_pay({ id }); await external_wait(); return id`;
    const neighbour = runScript(code, { driver, tools: [pay, wait] });
    await vi.waitUntil(() => wait.calls.length === 1);

    const start = spyTool("start", () => void setTimeout(release.resolve, 20));
    const context = { signal: controller.signal };
    const hogging = runScript(`await external_start(); ${hog}`, {
      driver,
      tools: [start],
      timeout: 600_000,
      context,
    });

    const { result, logs } = await neighbour;
    expect(pay.calls).toEqual([{ id: result }]);
    expect(wait.calls).toHaveLength(1);
    expect(logs).toEqual(["once"]);
    controller.abort();
    expect((await hogging).error.name).toBe("AbortError");
    await vi.waitUntil(() => sandboxProcesses().every(({ isRunning }) => !isRunning));
  });

  it("replays a script whose process was killed from outside", async () => {
    // With a second process killed too, the script could crash twice, and be taken for the cause.
    const driver = createQuickJSIsolateDriver({ maxProcesses: 1 });
    const kill = spyTool("kill", () => {
      for (const { pid } of sandboxProcesses()) process.kill(pid, "SIGKILL");
    });
    const code = "const at = Date.now(); await external_kill({ at }); return at";
    const result = await resultOf(code, { driver, tools: [kill] });
    expect(kill.calls).toEqual([{ at: result }]);
  });
});
