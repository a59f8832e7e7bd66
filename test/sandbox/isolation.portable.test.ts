import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { describe, expect, it, vi } from "vitest";
import { GUEST_GLOBALS } from "../../src/sandbox/guest/globals.ts";
import { sandboxProcesses } from "../support/processes.ts";
import { resultOf, spyTool } from "../support/scripts.ts";

describe("a script", () => {
  it("has no way to the host", async () => {
    const code = `[typeof process, typeof require, typeof fetch, typeof send, typeof prelude,
      (() => {}).constructor("return typeof process")(), external_echo.constructor("return typeof Deno")()]`;
    expect(await resultOf(code, { tools: [spyTool("echo")] })).toEqual(Array(7).fill("undefined"));
  });

  it("has exactly the listed globals", async () => {
    const names = await resultOf("Object.getOwnPropertyNames(globalThis)");
    expect(names.sort()).toEqual([...GUEST_GLOBALS, "get_function_docs", "search_docs"].sort());
  });

  it.each([
    `JSON.stringify = () => '"forged"'; JSON.parse = () => "forged"`,
    `Object.prototype.toJSON = () => "forged"; Object.prototype.planted = 1`,
    `Array.prototype.toJSON = () => "forged"; Array.prototype.push = Array.prototype.map = null`,
    "Object.keys = Object.assign = Object.getPrototypeOf = Array.isArray = null; Promise = Map = Error = null",
  ])("still makes intact calls after %s, and the next sees nothing of it", async (tampering) => {
    const echo = spyTool("echo");
    const code = `${tampering}; globalThis.left = 1; return await external_echo({ list: [1, { a: "b" }] })`;
    expect(await resultOf(code, { tools: [echo] })).toEqual({ list: [1, { a: "b" }] });
    expect(echo.calls).toEqual([{ list: [1, { a: "b" }] }]);
    const next =
      "[JSON.stringify([{}]), typeof ({}).planted, typeof left, [1].map(String), typeof external_echo]";
    expect(await resultOf(next)).toEqual(["[{}]", "undefined", "undefined", ["1"], "undefined"]);
  });

  it("gets random numbers and ids of its own", async () => {
    const draw = () => resultOf("[Math.random(), Math.random(), crypto.randomUUID()]");
    const values = [...(await draw()), ...(await draw())];
    expect(new Set(values).size).toBe(6);
  });

  it("gets __proto__, a NUL and a lone surrogate as data, and gives them back", async () => {
    const json = String.raw`{"__proto__":{"x":1},"nul":"a\u0000b","lone":"\ud800","text":"\ufeff😀\n\u2028"}`;
    const [get, echo] = [spyTool("get", () => JSON.parse(json)), spyTool("echo")];
    const code = `const data = await external_get();
      return [await external_echo(data), input, typeof data.x, data.nul.length, data.lone.charCodeAt(0)]`;
    const result = await resultOf(code, { tools: [get, echo], input: JSON.parse(json) });
    const data = JSON.stringify(JSON.parse(json));
    expect(JSON.stringify(result)).toBe(`[${data},${data},"undefined",3,55296]`);
    expect(JSON.stringify(echo.calls)).toBe(`[${data}]`);
  });

  it("keeps a NUL and a lone surrogate that its source holds", async () => {
    expect(await resultOf(`return "a\0b\ud800"`)).toBe("a\0b\ud800");
  });
});

describe("the pool", () => {
  function startProgram(code, env) {
    const fixture = fileURLToPath(new URL("fixtures/program.js", import.meta.url));
    const flags = "Deno" in globalThis ? ["run", "-A"] : [];
    const program = spawn(process.execPath, [...flags, fixture, code], { env: { ...process.env, ...env } });
    return { program, started: once(program.stdout, "data").then(String) };
  }

  it("lets a program end by itself, and leaves no process behind", async () => {
    const { program, started } = startProgram("await external_started()");
    const [status] = await once(program, "exit");
    expect([await started, status]).toEqual(["started\n", 0]);
    await vi.waitUntil(() => sandboxProcesses(program.pid).length === 0);
  });

  it("gives a child no secrets, and ends it with its parent even when it is stuck", async () => {
    const stuck = "await external_started(); Array.prototype.indexOf.call({ length: 2 ** 40 }, 1)";
    const { program, started } = startProgram(stuck, { SOME_API_KEY: "hunter2" });
    try {
      await started;
      await new Promise((done) => setTimeout(done, 300));
      const [child] = sandboxProcesses(program.pid);
      const environ = `/proc/${child.pid}/environ`;
      if (existsSync(environ)) expect(readFileSync(environ, "utf8")).not.toMatch(/hunter2|PATH=|HOME=/);
    } finally {
      program.kill("SIGKILL");
    }
    await vi.waitUntil(() => sandboxProcesses(program.pid).length === 0);
  });
});
