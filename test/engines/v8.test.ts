import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { createNodeIsolateDriver } from "skillwright/v8";
import { describe, expect, it, vi } from "vitest";
import { projectDir } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";
import { sandboxProcesses } from "../support/processes.ts";
import { resultOf, runScript, spyTool } from "../support/scripts.ts";
import { describeContract } from "./contract.ts";

const driver = createNodeIsolateDriver({ directory: import.meta.dirname });

describeContract(() => driver);

// These are mostly about compiling, which the engines share. On workerd they would take five times as long.
describe("scripts", () => import("../sandbox/scripts.test.ts"));

describe("parking", () => import("../sandbox/parking.test.ts"));

describe("V8", () => {
  it.each([
    ["typed arrays", "const kept = []; for (;;) kept.push(new Uint8Array(2 ** 20))"],
    [
      "objects, though the script catches",
      "const kept = []; try { for (;;) kept.push(Array(1e4).fill(0)) } catch {}",
    ],
    ["one allocation that ends its process", "Array(3e7).fill(1.5)"],
  ])("holds the memory limit against %s", async (_what, code) => {
    expect((await runScript(code, { memoryLimit: 8, timeout: 600_000 })).error.name).toBe("MemoryLimitError");
    expect(await resultOf("1")).toBe(1);
  });

  it("has no buffer that the limit would miss", async () => {
    const code = `[ArrayBuffer, SharedArrayBuffer, new Uint8Array().buffer.constructor].map((Buffer) => {
      try { new Buffer(1, { maxByteLength: 2 ** 30 }) } catch (error) { return error.name } })`;
    expect(await resultOf(code)).toEqual(Array(3).fill("TypeError"));
  });

  it("takes its limits from the driver's options", async () => {
    const small = createNodeIsolateDriver({ directory: import.meta.dirname, memoryLimit: 16 });
    expect((await runScript("new ArrayBuffer(5e7)", { driver: small })).error.message).toContain("16 MB");
    expect(await resultOf("new ArrayBuffer(5e7).byteLength")).toBe(5e7);
  });

  it("stops a script that is stuck in a built-in, with no core left spinning", async () => {
    const stuck = "Array.prototype.indexOf.call({ length: 2 ** 40 }, 1)";
    expect((await runScript(stuck, { timeout: 60 })).error.name).toBe("TimeoutError");
    await vi.waitUntil(() => sandboxProcesses().every(({ isRunning }) => !isRunning));
  });

  it("replays a script whose process was killed", async () => {
    // With a second process killed too, the script could crash twice, and be taken for the cause.
    const driver = createNodeIsolateDriver({ directory: import.meta.dirname, maxProcesses: 1 });
    const kill = spyTool("kill", () => {
      for (const { pid } of sandboxProcesses()) process.kill(pid, "SIGKILL");
    });
    const result = await resultOf("const id = Math.random(); await external_kill({ id }); id", {
      driver,
      tools: [kill],
    });
    expect(kill.calls).toEqual([{ id: result }]);
  });

  it("is chosen by a config, and found beside it", async () => {
    const cwd = projectDir({ "app/skillwright.toml": '[sandbox]\nengine = "v8"' });
    symlinkSync(join(import.meta.dirname, "node_modules"), join(cwd, "app/node_modules"));
    // The default is V8 in this file too, so only a driver that was not asked for proves the choice.
    const { createQuickJSIsolateDriver } = await import("skillwright");
    vi.mocked(createQuickJSIsolateDriver).mockClear();
    const args = ["eval", "--config", "app/skillwright.toml", "typeof InternalError"];
    expect(await callCli(args, { cwd })).toMatchObject({ status: 0, stdout: '"undefined"\n' });
    expect(createQuickJSIsolateDriver).not.toHaveBeenCalled();
  });
});
