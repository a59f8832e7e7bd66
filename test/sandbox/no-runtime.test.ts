import { createQuickJSIsolateDriver } from "skillwright";
import { afterEach, expect, it, vi } from "vitest";
import { sandboxProcesses } from "../support/processes.ts";

const { getBuiltinModule } = process;
const sea = (name) => (name === "node:sea" ? { isSea: () => true } : getBuiltinModule(name));

afterEach(() => {
  vi.restoreAllMocks().unstubAllEnvs();
  delete process.versions.electron;
  delete process.pkg;
});

async function execute(options) {
  return (await createQuickJSIsolateDriver(options).createContext({ bindings: {} })).execute("6 * 7");
}

it.each([
  [
    "a Node single executable",
    () => vi.spyOn(process, "getBuiltinModule").mockImplementation(sea),
    /single exec/,
  ],
  ["pkg", () => Object.assign(process, { pkg: {} }), /single executable/],
  ["Electron", () => Object.assign(process.versions, { electron: "40.0.0" }), /ELECTRON_RUN_AS_NODE=1/],
  [
    "an application that was started as the child",
    () => vi.stubEnv("SKILLWRIGHT_BOOTSTRAP", "1"),
    /instead of a script/,
  ],
])("in %s, starts no process, and names the cause and a remedy that works", async (_name, pretend, cause) => {
  pretend();
  const { error } = await execute();
  expect(error).toMatchObject({ name: "SandboxError", message: expect.stringMatching(cause) });
  expect(error.message).toMatch(/\. Run it with node, deno or bun, or use .*"inline"/);
  expect(sandboxProcesses()).toEqual([]);
  expect(await execute({ isolation: "inline" })).toMatchObject({ value: 42 });
});
