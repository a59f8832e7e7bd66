import { execFile } from "node:child_process";
import { setImmediate } from "node:timers/promises";
import { promisify } from "node:util";
import fc from "fast-check";
import { createCodeMode, createQuickJSIsolateDriver } from "skillwright";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import * as children from "../../src/sandbox/host/child-process.ts";
import { parseReport } from "../../src/sandbox/host/parse-report.ts";
import { poolFor } from "../../src/sandbox/host/pool.ts";
import { withSlot } from "../../src/sandbox/host/slot.ts";
import { emptyReport, encodeFrame, FrameReader } from "../../src/sandbox/protocol.ts";
import { skippableClock } from "../support/clock.ts";
import { sandboxProcesses } from "../support/processes.ts";
import { deferred, resultOf, runScript, spyTool } from "../support/scripts.ts";

describe("the pool", () => {
  it("starts no process until a script runs", async () => {
    const { tool } = createCodeMode({ tools: [], driver: createQuickJSIsolateDriver() });
    expect(sandboxProcesses()).toEqual([]);
    await tool.execute({ typescriptCode: "1" });
    expect(sandboxProcesses()).toHaveLength(1);
  });

  it("queues when it is full, then refuses, and recovers", async () => {
    const driver = createQuickJSIsolateDriver({ maxScripts: 2, maxQueued: 1 });
    const release = deferred();
    const wait = spyTool("wait", () => release.promise);
    const runs = [1, 2, 3, 4].map(() => runScript("await external_wait()", { driver, tools: [wait] }));

    expect((await runs[3]).error).toMatchObject({
      name: "SandboxBusyError",
      message: expect.stringMatching(/full/),
    });
    await vi.waitUntil(() => wait.calls.length === 2);
    release.resolve();
    expect((await Promise.all(runs)).map(({ success }) => success)).toEqual([true, true, true, false]);
    expect(await resultOf("1", { driver })).toBe(1);
  });

  it("gives up on a place that does not come, or when cancelled", async () => {
    const driver = createQuickJSIsolateDriver({ isolation: "process", maxScripts: 1, queueTimeout: 200 });
    // The wait for the first process to start counts against the same limit.
    await vi.waitFor(() => resultOf("1", { driver }));
    const release = deferred();
    const wait = spyTool("wait", () => release.promise);
    const first = runScript("await external_wait()", { driver, tools: [wait] });
    const cancelled = runScript("1", { driver, context: { signal: AbortSignal.timeout(50) } });
    expect((await cancelled).error.name).toBe("AbortError");
    expect((await runScript("1", { driver })).error.name).toBe("SandboxBusyError");
    release.resolve();
    expect((await first).success).toBe(true);
  });

  it("finishes every script when more of them compute at length than there are processes", async () => {
    const driver = createQuickJSIsolateDriver({ maxProcesses: 2 });
    const before = sandboxProcesses().length;
    const ping = spyTool("ping");
    const code =
      "await external_ping(); const until = Date.now() + 250; while (Date.now() < until); return 1";
    const results = await Promise.all([1, 2, 3, 4].map(() => resultOf(code, { driver, tools: [ping] })));
    expect(results).toEqual([1, 1, 1, 1]);
    expect(ping.calls).toHaveLength(4);
    expect(sandboxProcesses().length - before).toBeLessThanOrEqual(2);
  });

  it("does not charge a script for the time that it spends behind another", async () => {
    const skip = skippableClock();
    const driver = createQuickJSIsolateDriver({ maxProcesses: 1, queueTimeout: 600_000 });
    await resultOf("1", { driver });
    const hog = runScript("for (;;) {}", { driver, timeout: 25_000 });
    const behind = runScript("2", { driver, timeout: 20_000 });
    await setImmediate();
    await skip(25_000);
    expect(await behind).toMatchObject({ result: 2 });
    expect((await hog).error.name).toBe("TimeoutError");
  });

  it("holds 200 waiting scripts at once", async () => {
    const release = deferred();
    const wait = spyTool("wait", ({ i }) => release.promise.then(() => i));
    const runs = [...Array(200).keys()].map((i) =>
      resultOf("external_wait(input)", { tools: [wait], input: { i }, timeout: 170_000 }),
    );
    await vi.waitUntil(() => wait.calls.length === 200);
    release.resolve();
    expect(await Promise.all(runs)).toEqual([...Array(200).keys()]);
  });

  it("finishes a script that is evicted again and again, as on a machine where every turn is slow", async () => {
    const skip = skippableClock();
    // These children answer at once, except for a script named "slow", which they answer when they are told to.
    let finishSlowTurn = () => {};
    const start = vi.spyOn(children, "startChild").mockImplementation((onReport) => {
      let queue = Promise.resolve().then(() => onReport(emptyReport()));
      const answer = async ({ source }) => {
        if (source === "slow") await new Promise((resolve) => (finishSlowTurn = resolve));
        onReport(emptyReport());
      };
      return {
        send({ message }) {
          if (message.type !== "drop") queue = queue.then(() => answer(message));
        },
        kill() {},
      };
    });
    onTestFinished(() => start.mockRestore());
    const pool = poolFor({ maxProcesses: 1 }, { name: "scripted" });
    const { signal } = new AbortController();
    const task = (source) => ({ type: "inspect", source });

    let attempts = 0;
    await withSlot(pool, { nested: false, signal }, async (slot) => {
      attempts++;
      const neighbour = await pool.takeSlot(true, signal);
      const turns = Promise.allSettled([neighbour.send(task("slow"), []), slot.send(task("quick"), [])]);
      await skip(150);
      await setImmediate();
      finishSlowTurn();
      const [, own] = await turns;
      neighbour.release();
      if (own.reason) throw own.reason;
    });
    expect(attempts).toBeGreaterThan(1);
  });

  it("fails a script while the host has no file descriptor for a process, and then recovers", async () => {
    const program = `import { closeSync, openSync } from "node:fs";
      import { createQuickJSIsolateDriver } from "skillwright";
      const context = await createQuickJSIsolateDriver().createContext({ bindings: {} });
      const files = [];
      try { for (;;) files.push(openSync("/dev/null")) } catch {}
      const { error } = await context.execute("1");
      files.forEach((file) => closeSync(file));
      console.log(error.message, (await context.execute("6 * 7")).value);`;
    const command = 'ulimit -n 256 && exec "$0" --input-type=module --eval "$1"';
    const { stdout } = await promisify(execFile)("sh", ["-c", command, process.execPath, program]);
    expect(stdout).toMatch(/could not start: .*EMFILE 42/);
  });

  it.each([[{ maxProcesses: 0 }], [{ maxScripts: 1.5 }], [{ isolation: "thread" }]])(
    "refuses %j",
    (options) => {
      expect(() => createQuickJSIsolateDriver(options)).toThrow(Object.keys(options)[0]);
    },
  );
});

describe("what a child sends", () => {
  it("arrives whole however the pipe splits it", () => {
    const packet = fc.record({ message: fc.string({ unit: "binary" }), values: fc.array(fc.json()) });
    const property = fc.property(fc.array(packet), fc.integer({ min: 1, max: 64 }), (packets, size) => {
      const [bytes, reader, read] = [Buffer.concat(packets.map(encodeFrame)), new FrameReader(), []];
      for (let at = 0; at < bytes.length; at += size)
        read.push(...reader.read(bytes.subarray(at, at + size)));
      expect(read).toEqual(packets);
    });
    fc.assert(property, { seed: 7 });
  });

  it("is refused if its frame is absurd", () => {
    expect(() => new FrameReader().read(Buffer.from([255, 255, 255, 255]))).toThrow("claims to hold");
  });

  it.each([
    [{ calls: [1], logs: [], facts: [] }, ["{}"]],
    [{ calls: ["external_pay"], logs: [], facts: [] }, []],
    [{ calls: [], logs: [{ level: "shout", message: "" }], facts: [] }, []],
    [null, []],
  ])("is refused if it is not a report", (message, values) => {
    expect(() => parseReport({ message, values })).toThrow();
  });

  it("cannot excuse a failure as an outage", () => {
    const error = { name: "Error", message: "", kind: "unavailable" };
    const { message } = parseReport({ message: { calls: [], logs: [], facts: [], error }, values: [] });
    expect(message.error).toEqual({ name: "Error", message: "" });
  });
});
