import { afterEach, describe, expect, test, vi } from "vitest";
import { createDebugLog } from "../../src/core/debug.ts";
import { hideSecrets, rememberSecret, withoutSecrets } from "../../src/core/secrets.ts";

afterEach(() => vi.restoreAllMocks());

describe("the debug log", () => {
  test.each([
    [undefined, ["errors"]],
    [null, ["errors"]],
    [false, []],
    [true, ["errors", "sandbox", "skills"]],
    [{ sandbox: false }, ["errors", "skills"]],
    [{ errors: false, skills: true }, ["sandbox", "skills"]],
  ])("set to %j writes %j to standard error", (option, expected) => {
    const print = vi.spyOn(console, "error").mockImplementation(() => {});
    const log = createDebugLog(option);
    for (const category of ["errors", "sandbox", "skills"] as const) log(category, "100%", { n: 1n });

    expect(print.mock.calls).toEqual(expected.map((name) => ["%s", `[skillwright:${name}] 100% {"n":"1"}`]));
  });

  test("calls a logger's methods on the logger, at the error level for errors only", () => {
    const logger = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
    const log = createDebugLog({ logger });
    log("tools", "a");
    log("errors", "b");
    expect([...logger.debug.mock.contexts, ...logger.error.mock.contexts]).toEqual([logger, logger]);
  });

  test("outlives a logger that rejects", async () => {
    let calls = 0;
    const reject = () => Promise.reject(new Error(`Rejection ${++calls}`));
    createDebugLog({ logger: { debug: reject, info: reject, warn: reject, error: reject } })("tools", "a");
    // Vitest fails on a rejection that is still unhandled by then.
    await new Promise(setImmediate);
    expect(calls).toBe(1);
  });
});

describe("secrets", () => {
  test("are hidden by their shape", () => {
    const token = "x".repeat(20);
    expect(hideSecrets(`sk-ant-${token}, Bearer ${token}, task-${token}`)).toBe(
      `[hidden], Bearer [hidden], task-${token}`,
    );
  });

  test("are hidden by their value, unless it is short enough to be a word", () => {
    rememberSecret("correct.horse$");
    rememberSecret("ollama");
    expect(hideSecrets("ollama refused correct.horse$")).toBe("ollama refused [hidden]");
  });

  test("are hidden by their field's name at any depth, while token counts stay", () => {
    const cause = { headers: { Authorization: "a", "x-api-key": "b" }, inputTokens: 3 };
    expect(withoutSecrets([new Error("Failed", { cause })])).toMatchObject([
      {
        message: "Failed",
        cause: { headers: { Authorization: "[hidden]", "x-api-key": "[hidden]" }, inputTokens: 3 },
      },
    ]);
  });

  test("are looked for in a value that contains itself", () => {
    const value = { password: "a", self: {} };
    value.self = value;
    expect(withoutSecrets(value)).toEqual({ password: "[hidden]", self: "[circular]" });
  });
});
